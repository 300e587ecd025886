"""Runs a recording through the compiled C."""
