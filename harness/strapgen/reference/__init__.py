"""The textbook's algorithms in mpmath, for the round-off check.

Nothing here imports `derive` or `ir`, so a wrong derivation cannot be wrong here in the same way.
"""
