"""Named coordinate frames: the graph, users' own frames, and any frame to any other."""
