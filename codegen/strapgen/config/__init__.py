"""Loads and validates every kind of TOML file: specs, scenarios, frame files and studies."""
