"""From SymPy to nodes, in each number format. Every choice that changes the bits is made here."""
