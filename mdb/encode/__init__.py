"""Values to bytes: commands, tables and telemetry packets. The kernel is loaded only to decode."""
