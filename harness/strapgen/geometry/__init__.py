"""Rotations, WGS-84 and mountings, on arrays."""
