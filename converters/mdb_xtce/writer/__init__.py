"""The model to XTCE."""
