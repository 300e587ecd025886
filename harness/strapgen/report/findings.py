"""What a budget has found, in the sentences and tables that the terminal and the review page share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import astuple

from strapgen.budget.envelopes import ErrorEnvelope
from strapgen.budget.position import Distance, PositionBudget
from strapgen.budget.requirement import Margin
from strapgen.budget.run import Budget
from strapgen.report.columns import figure

THEORY = ("estimate", "bound", "measured")


def causes(budget: Budget) -> Iterator[str]:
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


def vibration(budget: Budget) -> Iterator[str]:
    if (found := budget.vibration) is None:
        return
    if found.coning_dph:
        yield f"The vibration truly turns the body by {figure(found.coning_dph)} deg/h, which is its coning."
    shares = {"angular": found.angular_share_above, "linear": found.linear_share_above}
    above = [f"{100 * share:.3g}% of the {name} power" for name, share in shares.items() if share]
    half = f"half the sample rate, {found.half_rate_hz:g} Hz"
    if not above:
        yield f"None of the vibration lies above {half}."
    elif found.drift_above_dph is None:
        yield (
            f"Above {half}, lies {' and '.join(above)}. Sampled rates fold it down, with "
            f"{figure(found.aliased_noise_deg_rth)} deg/rt-h of noise: "
            "filter it before sampling, or read increments."
        )
    else:
        yield (
            f"Above {half}, lies {' and '.join(above)}. It costs {figure(found.drift_above_dph)} deg/h, "
            "which only a higher imu.rate_hz or a softer mount removes."
        )


def envelope_table(envelope: ErrorEnvelope) -> list[tuple[str, ...]]:
    heading = (
        f"{envelope.runs} runs on {envelope.motion}",
        "attitude 50%, deg",
        "95%",
        "position 50%, m",
        "95%",
    )
    rows = [(duration(at.time_s), *map(figure, astuple(at)[1:])) for at in envelope.at]
    return [row[: 5 if envelope.has_position else 3] for row in (heading, *rows)]


def envelopes(budget: Budget) -> Iterator[str]:
    if any("-" in row for each in budget.envelopes for row in envelope_table(each)):
        yield "A dash in an envelope is an error so large that the kernel refused to go on."
    if budget.envelopes and not any(term.source == "sensor" for term in budget.terms):
        yield "The spec's [sensor] gives no errors, so every run of an envelope is the algorithm's alone."


def duration(seconds: float) -> str:
    unit, size = next(
        pair for pair in (("h", 3600), ("min", 60), ("s", 0)) if not pair[1] or not seconds % pair[1]
    )
    return f"{seconds / (size or 1):.6g} {unit}"


def margin(found: Margin) -> str:
    verdict, limit = "PASS" if found.passed else "FAIL", f"a limit of {figure(found.limit)}"
    if found.value is None:
        return f"{verdict}: the {found.name} has {limit} {found.unit}, and the design cannot work."
    unit = found.unit if found.unit.startswith("%") else f" {found.unit}"
    name = "update takes" if found.name == "cpu" else f"the {found.name} is"
    return f"{verdict}: {name} {figure(found.value)}{unit}, against {limit}: {room(found)}."


def room(found: Margin) -> str:
    if found.value is None or found.margin_percent is None:
        return "no figure"
    if found.value > 2 * found.limit:
        return f"{figure(found.value / found.limit)} times the limit"
    return (
        f"a margin of {found.margin_percent:.3g}%" if found.passed else f"{-found.margin_percent:.3g}% over"
    )


def cells(predicted: float | None, kind: str | None, measured: float | None) -> list[str]:
    return [*(figure(predicted if kind == column else None) for column in THEORY[:2]), figure(measured)]


def position_table(budget: Budget, each_motion: bool = False) -> list[tuple[str, ...]]:
    found = [(part, term) for part in budget.position for term in part.terms]
    rows = [
        (
            "all causes" if term.name == "total" else term.name,
            f"{part.motion}, {part.duration_s:.4g} s",
            *cells(term.predicted_m, term.kind, term.measured_m),
        )
        for part, term in (found if each_motion else _worst_of_each(found))
    ]
    return [("position in m", "motion" if each_motion else "worst on", *THEORY), *rows] if rows else []


def _worst_of_each(found: list[tuple[PositionBudget, Distance]]) -> Iterator[tuple[PositionBudget, Distance]]:
    for name in dict.fromkeys(term.name for _, term in found):
        yield max((pair for pair in found if pair[1].name == name), key=lambda pair: pair[1].measured_m or 0)
