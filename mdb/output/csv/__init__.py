"""CSV that a spreadsheet can open without running anything."""
