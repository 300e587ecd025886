"""Runs a compiled module on batches of samples, and measures its errors."""
