"""Ranges and round-off: what is proven of each value of a program."""
