"""Time scales, on-board time codes and time correlation."""
