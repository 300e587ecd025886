"""What the checks found."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    name: str  #: bits, algebra, round-off or truth
    subject: str  #: what it was run on
    passed: bool
    measured: float
    limit: float
    unit: str
    detail: str  #: of a failure, the first thing that differs
    #: False where a kernel that never moves would pass too, so that a pass shows nothing.
    conclusive: bool = True

    @property
    def verdict(self) -> str:
        return "FAIL" if not self.passed else "pass" if self.conclusive else "void"

    def __str__(self) -> str:
        figures = f"{self.measured:.3g} {self.unit}, limit {self.limit:.3g}"
        head = f"{self.verdict}  {self.name:10} {self.subject:15} {figures}"
        return f"{head}; {self.detail}" if self.passed else f"{head}\n      {self.detail}"


@dataclass(frozen=True)
class CheckResult:
    name: str  #: of the module
    passed: bool
    checks: tuple[Check, ...]
    compilers: dict[str, str]  #: by target
    warnings: tuple[str, ...] = ()

    @staticmethod
    def of(
        name: str, checks: Iterable[Check], compilers: dict[str, str], warnings: Sequence[str] = ()
    ) -> CheckResult:
        listed = tuple(checks)
        return CheckResult(name, all(check.passed for check in listed), listed, compilers, tuple(warnings))

    def __str__(self) -> str:
        failed = sum(not check.passed for check in self.checks)
        verdict = f"{failed} of {len(self.checks)} checks failed" if failed else "all checks passed"
        if void := sum(check.verdict == "void" for check in self.checks):
            verdict += f" ({void} void)"
        return "\n".join([*map(str, self.checks), f"{self.name}: {verdict}"])
