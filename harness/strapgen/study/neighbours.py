"""The small study that a budget's page shows: a spec, and the designs that differ from it in one key."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from strapgen.budget.motions.base import Motion
from strapgen.spec.model import Spec
from strapgen.study.grid import Grid
from strapgen.study.plan import Plan
from strapgen.study.point import evaluate
from strapgen.study.rows import Row
from strapgen.study.workers import local_workers


def neighbours(spec: Spec, motions: Sequence[Motion]) -> list[Row]:
    """The spec itself is point 1."""
    attitude, arithmetic = spec.attitude, spec.arithmetic
    near: Grid = {
        "attitude.coning": [c for c in ("none", "previous", 2, 3, 4) if c != attitude.coning],
        "attitude.order": [n for n in (attitude.order - 1, attitude.order + 1) if 1 <= n <= 12],
        "arithmetic.format": [f for f in ("float32", "fixed32") if f != arithmetic.format],
        "arithmetic.rounding": ["nearest" if arithmetic.rounding == "carry" else "carry"],
    }
    plan = Plan(
        spec.name, spec, ({}, *({key: values} for key, values in near.items())), tuple(motions), (0,), ()
    )
    points = [point for point in plan.points() if point.spec]
    with local_workers(partial(evaluate, motions=motions), None) as mapper:
        outcomes = dict(mapper((point.number, point.spec) for point in points))
    return [Row(plan, point, outcomes[point.number]) for point in points]
