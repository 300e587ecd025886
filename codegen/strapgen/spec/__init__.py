"""What the user wants: the spec's model, its presets and its file format."""
