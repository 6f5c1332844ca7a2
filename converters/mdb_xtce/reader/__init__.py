"""XTCE files to the model: parse, index the names, then read each item with its references resolved."""
