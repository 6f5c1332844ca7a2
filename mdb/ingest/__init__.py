"""From the wire to timed packets: links, splitters, pre-processors and their configuration."""
