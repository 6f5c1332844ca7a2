"""Parameters over time, as a picture."""
