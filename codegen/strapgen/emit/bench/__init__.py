"""Prints the bench's firmware, and defines what it and the host say to each other."""
