"""An XTCE-compatible mission database."""
