"""Ways for people to see a packet, a dictionary, a change or a trend."""
