"""A study's results as CSV."""

from __future__ import annotations

import csv
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import astuple, fields
from pathlib import Path

from strapgen.study.plan import Plan
from strapgen.study.point import Run
from strapgen.study.recommend import least_margin
from strapgen.study.rows import Row

_COST = ("instructions", "instructions_worst", "code_bytes", "state_bytes", "stack_bytes")
_CYCLES = ("cycles_estimate", "cycles_worst")
_FIGURES = ("drift_dph", "estimate_dph", "bound_dph")
_FILTER_FIGURES = ("rms_deg", "inclination_rms_deg")


def point_table(plan: Plan, rows: Iterable[Row], front: Collection[int]) -> Iterator[Sequence[object]]:
    """A motion's columns are those of its worst seed."""
    figures = (*(_FILTER_FIGURES if plan.is_filter else _FIGURES), *["position_m"] * plan.navigates)
    each = [f"{motion.name}_{figure}" for motion in plan.motions for figure in figures]
    yield [
        "point",
        *plan.keys,
        figures[0],
        "worst_motion",
        *_COST,
        "pareto",
        *each,
        "reason",
        "warnings",
        *_CYCLES,
        "cpu_percent",
        "meets_requirement",
        "margin_percent",
    ]
    for row in rows:
        outcome, number = row.outcome, row.point.number
        worst = [next(iter(row.runs(motion.name)), None) for motion in plan.motions]
        yield [
            number,
            *map(row.value, plan.keys),
            outcome.score,
            outcome.worst and outcome.worst.motion,
            *(getattr(outcome.cost, name, None) for name in _COST),
            number in front,
            *(getattr(run, figure, None) for run in worst for figure in figures),
            outcome.reason,
            "; ".join(outcome.warnings),
            *(getattr(outcome.cost, name, None) for name in _CYCLES),
            outcome.cost and outcome.cost.cpu_percent,
            row.meets if row.margins else None,
            least_margin(row) if row.margins and not outcome.reason else None,
        ]


def run_table(plan: Plan, rows: Iterable[Row]) -> Iterator[Sequence[object]]:
    yield ["point", *plan.keys, *(field.name for field in fields(Run))]
    for row in rows:
        yield from ([row.point.number, *map(row.value, plan.keys), *astuple(run)] for run in row.outcome.runs)


def write_csv(path: Path, table: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        csv.writer(file).writerows(map(_cell, line) for line in table)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    if not isinstance(value, str):
        return value
    # A spreadsheet runs a cell that starts like a formula, and may start a cell at a semicolon.
    parts = "".join(c if c.isprintable() else " " for c in value).split(";")
    return ";".join("'" * part.lstrip(' "').startswith(("=", "+", "-", "@")) + part for part in parts)
