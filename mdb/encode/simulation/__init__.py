"""Made-up packets for any dictionary."""
