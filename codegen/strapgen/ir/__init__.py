"""The typed straight-line program: its nodes, its lowering from SymPy, its bounds and its interpreter."""
