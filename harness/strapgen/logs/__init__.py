"""Reads recordings of an IMU as a stream of chunks in SI units. Start at `reader.open_log`."""
