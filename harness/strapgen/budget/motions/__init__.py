"""The motions that a budget or a study runs a design along."""
