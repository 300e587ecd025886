"""The rotations and origins of coordinate frames, as equations."""
