"""Decoded packets as a readable table, JSON Lines, CSV or Parquet."""
