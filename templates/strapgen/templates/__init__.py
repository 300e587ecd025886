"""The layout of the emitted files. No mathematics lives here."""
