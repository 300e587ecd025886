"""The four checks: bits, algebra, round-off and truth."""
