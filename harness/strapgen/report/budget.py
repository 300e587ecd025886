"""An error budget as text."""

from __future__ import annotations

from collections.abc import Iterator

from strapgen.budget.ablation import Term
from strapgen.budget.position import Distance, PositionBudget
from strapgen.budget.run import Budget
from strapgen.report.columns import columns, figure

_THEORY = ("estimate", "bound", "measured")


def describe(budget: Budget, each_motion: bool = False) -> str:
    terms = [term for part in budget.motions for term in part.terms] if each_motion else budget.terms
    rows: list[tuple[str, ...]] = [("drift in deg/h", "motion" if each_motion else "worst on", *_THEORY)]
    rows += [
        _row(t.name, t) for t in terms if t.source == "algorithm" and not (each_motion and _is_absent(t))
    ]
    rows += [(), *(_row("all causes", part.total) for part in budget.motions if part.total)]
    if sensor := [_row(term.name, term) for term in terms if term.source == "sensor"]:
        rows += [(), *sensor]
    rows += _position(budget, each_motion)
    if budget.figures:
        rows += [(), ("other figures", "unit", *_THEORY)]
    for item in budget.figures:
        rows.append((item.name, item.unit, *_cells(item.predicted, item.kind, item.measured)))
    return "\n\n".join([columns(rows, left=2), "\n".join(_verdict(budget))])


def _cells(predicted: float | None, kind: str | None, measured: float | None) -> list[str]:
    return [*(figure(predicted if kind == column else None) for column in _THEORY[:2]), figure(measured)]


def _position(budget: Budget, each_motion: bool) -> Iterator[tuple[str, ...]]:
    found = [(part, term) for part in budget.position for term in part.terms]
    if found:
        yield from ((), ("position in m", "motion" if each_motion else "worst on", *_THEORY))
    for part, term in found if each_motion else _worst_of_each(found):
        label = "all causes" if term.name == "total" else term.name
        yield (
            label,
            f"{part.motion}, {part.duration_s:.4g} s",
            *_cells(term.predicted_m, term.kind, term.measured_m),
        )


def _worst_of_each(found: list[tuple[PositionBudget, Distance]]) -> Iterator[tuple[PositionBudget, Distance]]:
    for name in dict.fromkeys(term.name for _, term in found):
        yield max((pair for pair in found if pair[1].name == name), key=lambda pair: pair[1].measured_m or 0)


def _is_absent(term: Term) -> bool:
    return term.bound_dph == 0


def _row(label: str, term: Term) -> tuple[str, ...]:
    if _is_absent(term):
        return label, "none"
    return label, term.motion, *map(figure, (term.estimate_dph, term.bound_dph, term.measured_dph))


def _verdict(budget: Budget) -> Iterator[str]:
    largest = next(term for term in budget.terms if term.name == budget.largest)
    if not largest.measured_dph:
        yield "The algorithm makes no error here."
        return
    yield f"The largest cause is {largest.name}: {figure(largest.measured_dph)} deg/h on {largest.motion}."
    yield f"To reduce it, {budget.remedy}."
    if (ratio := budget.sensor_ratio) is not None:
        sensor = max((t for t in budget.terms if t.source == "sensor"), key=lambda term: term.measured_dph)
        meaning = "the algorithm no longer matters" if ratio >= 10 else "the algorithm still matters"
        yield f"The sensor's worst, {sensor.name}, is {figure(ratio)} times the algorithm's total: {meaning}."
        if all(t.name.endswith(" register") for t in budget.terms if t.source == "sensor"):
            yield "That leaves out its bias and noise, which the spec's [sensor] section would give."
