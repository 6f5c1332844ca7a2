"""Model and selection to program."""
