"""The binary formats, each through its own library."""
