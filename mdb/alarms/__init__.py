"""The life cycle of alarms, and the store that carries them over a restart."""
