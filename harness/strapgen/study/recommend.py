"""Which of a study's points to fly."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable

from strapgen.study.plan import Plan
from strapgen.study.rows import Row


def near(plan: Plan) -> float:
    """Without a limit on drift, a design within this many times the least error is as good."""
    return 1.05 if plan.is_filter else 2


def recommended(rows: Iterable[Row]) -> list[Row]:
    """Return one point for each group that has a working one, those that meet the requirement first.

    It is the cheapest that meets the requirement; or where none does, the one that misses by least.
    """
    groups: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        if row.load is not None and row.outcome.score is not None:
            groups[row.group].append(row)
    return sorted(map(_best, groups.values()), key=lambda row: not row.meets)


def _best(rows: list[Row]) -> Row:
    meeting = [row for row in rows if row.meets]
    if not meeting:
        return max(rows, key=lambda row: (least_margin(row), -row.point.number))
    if not any(margin.name == "drift" for margin in meeting[0].margins):
        least = min(row.outcome.score or 0 for row in meeting)
        meeting = [row for row in meeting if (row.outcome.score or 0) <= near(row.plan) * least]
    return min(meeting, key=lambda row: (row.load, row.outcome.score, row.point.number))


def least_margin(row: Row) -> float:
    return min(-math.inf if m.margin_percent is None else m.margin_percent for m in row.margins)
