"""A study's points together with their outcomes, as its tables and its report show them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from strapgen.budget.requirement import Margin, margins
from strapgen.study.grid import text_of
from strapgen.study.plan import Plan, Point
from strapgen.study.point import Outcome, Run

#: Costs on unlike cores, or errors on unlike motions, are no trade.
_APART = ("target.core", "environment.", "ahrs.magnetometer", "vibration.", "requirement.")


@dataclass(frozen=True)
class Row:
    plan: Plan
    point: Point
    outcome: Outcome

    def value(self, key: str) -> object:
        if key in self.point.values:
            return self.point.values[key]
        value: object = self.plan.base
        for name in key.split("."):
            value = getattr(value, name, None)
        return value

    @property
    def texts(self) -> list[str]:
        return [text_of(self.value(key)) for key in self.plan.keys]

    @property
    def group(self) -> str:
        """Names the points that share a Pareto front with this one."""
        keys = self.plan.keys
        return ", ".join(f"{key} = {text}" for key, text in zip(keys, self.texts) if key.startswith(_APART))

    @property
    def load(self) -> float | None:
        """Cycles an update, or instructions where the core has no timings.

        Where the study varies the rate, they are counted over a second.
        """
        if self.outcome.cost is None or self.point.spec is None:
            return None
        return self.outcome.cost.mean * (self.point.spec.imu.rate_hz if is_by_time(self.plan) else 1)

    @property
    def margins(self) -> tuple[Margin, ...]:
        """A filter does not drift, so only its cost has a margin."""
        found = margins(self.point.spec or self.plan.base, self.outcome.drift_dph, self.outcome.cost)
        return tuple(margin for margin in found if margin.name == "cpu" or not self.plan.is_filter)

    @property
    def meets(self) -> bool:
        """Whether it works, and meets any requirement."""
        return self.outcome.reason is None and all(margin.passed for margin in self.margins)

    def runs(self, motion: str) -> list[Run]:
        """Return the runs that have figures, the worst seed first."""
        found = [run for run in self.outcome.runs if run.motion == motion and run.reason is None]
        return sorted(found, key=lambda run: -(run.score or 0))


def is_by_time(plan: Plan) -> bool:
    return "imu.rate_hz" in plan.keys


def pareto_front(rows: Iterable[Row]) -> set[int]:
    """Return the numbers of the points that no other of their group beats in both load and score."""
    groups: dict[str, list[tuple[float, float, int]]] = defaultdict(list)
    for row in rows:
        if row.load is not None and (drift := row.outcome.score) is not None:
            groups[row.group].append((row.load, drift, row.point.number))
    return {number for group in groups.values() for number in _unbeaten(group)}


def _unbeaten(points: Sequence[tuple[float, float, int]]) -> Iterable[int]:
    best = None
    for load, drift, number in sorted(points):
        if best is None or drift < best[1] or (load, drift) == best:
            best = load, drift
            yield number
