"""Where the generated C runs: on the host through cffi, and on emulated cores."""
