"""The hardware-in-the-loop bench: generated firmware, and the host that checks its every reply."""
