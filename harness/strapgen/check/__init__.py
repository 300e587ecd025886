"""The four checks: bits, algebra, round-off and truth."""

from strapgen.check.result import Check, CheckResult
from strapgen.check.run import check

__all__ = ["Check", "CheckResult", "check"]
