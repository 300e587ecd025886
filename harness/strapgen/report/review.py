"""What a review page says: the requirement, the design to fly and why, its margin, and the assumptions."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

from strapgen.budget.motions.base import Motion
from strapgen.budget.requirement import Margin
from strapgen.budget.run import Budget
from strapgen.config.values import toml_value
from strapgen.report import findings
from strapgen.report.columns import figure
from strapgen.spec.model import Spec
from strapgen.study.grid import text_of
from strapgen.study.plan import Plan
from strapgen.study.recommend import near, recommended
from strapgen.study.rows import Row, is_by_time, pareto_front
from strapgen.study.trials import Trial


@dataclass(frozen=True)
class Trade:
    plan: Plan
    rows: Callable[[], Iterator[Row]]  #: called for each pass, so that none is kept
    front: Collection[int]
    chosen: int | None  #: the point that is recommended, or nearest
    has_trends: bool  #: whether drift is drawn against each key


@dataclass(frozen=True)
class Review:
    title: str
    passed: bool | None  #: None without a requirement
    headline: str
    why: Sequence[str]
    margins: Sequence[Margin]
    spec: Spec  #: of the design that the margins and the budget are for
    motions: Sequence[tuple[str, str]]  #: each one's name, and what it is
    budget: Budget | None
    trade: Trade | None


def review_of_budget(spec: Spec, motions: Sequence[Motion], budget: Budget, rows: Sequence[Row]) -> Review:
    """`rows` are the spec itself and its neighbours."""
    best, total = next(iter(recommended(rows)), None), budget.total
    drift = f"It drifts {figure(total.measured_dph)} deg/h at worst, on {total.motion}"
    why = [f"{method_of(spec)}. {drift}" + (f", for {_load(rows[0])}." if rows and rows[0].load else ".")]
    other = best if best and best.meets and best.point.number != 1 and budget.requirement else None
    chosen = 1 if rows and budget.passed else other.point.number if other else None
    if not budget.requirement:
        headline = f"{spec.name} drifts {figure(total.measured_dph)} deg/h"
    elif budget.passed:
        headline = f"Fly {spec.name} as it stands"
        if other and (other.load or 0) < (rows[0].load or 0):
            why.append(f"With {_changes(other)} it would meet the requirement too, {_figures(other)}.")
        elif rows:
            why.append(f"None of the {len(rows) - 1} designs beside it meets the requirement for less.")
    elif other:
        headline = f"{spec.name} fails as it stands: fly it with {_changes(other)}"
        margin = " and ".join(f"{findings.room(m)} on {m.name}" for m in other.margins)
        reason = f"That is the cheapest change of one key that passes, {_figures(other)}, with {margin}."
        why = [reason, f"The rest of this page is about the spec as it stands: {why[0]}"]
    else:
        headline = f"Do not fly {spec.name}: it fails the requirement"
        why.append(
            f"{'No change of one key that was tried passes. ' * bool(rows)}strapgen tune searches further."
        )
    why += [f"It cannot follow {part.motion}: {part.reason}." for part in budget.motions if part.reason]
    trade = Trade(rows[0].plan, lambda: iter(rows), pareto_front(rows), chosen, False) if rows else None
    passed = budget.passed if budget.requirement else None
    described = list(_motions(spec, motions, ()))
    return Review(
        f"Design review: {spec.name}",
        passed,
        headline,
        why,
        budget.requirement,
        spec,
        described,
        budget,
        trade,
    )


def review_of_study(
    plan: Plan,
    rows: Callable[[], Iterator[Row]],
    front: Collection[int],
    explain: Callable[[Spec], Budget | None],
) -> Review:
    """`explain` gives the budget of the design that is chosen."""
    described, choices = list(_motions(plan.base, plan.motions, plan.keys)), recommended(rows())
    trade = Trade(plan, rows, front, choices[0].point.number if choices else None, True)
    if not choices:
        why = ["The table gives each point's reason."]
        return Review(plan.title, False, "No point can work", why, (), plan.base, described, None, trade)
    best, spec = choices[0], choices[0].point.spec
    assert spec is not None
    peers = [row.meets for row in rows() if row.group == best.group]
    name = f"point {best.point.number}" + f": {_changes(best)}" * bool(best.point.values)
    if not best.meets:
        headline, reason = f"No point meets the requirement; the nearest is {name}", "misses by least"
    elif any(margin.name == "drift" for margin in best.margins):
        headline = f"Fly {name}"
        reason = f"is the cheapest of the {sum(peers):,} in {len(peers):,} that meet the requirement"
    else:
        headline = f"With no limit on the error, we would fly {name}"
        reason = f"is the cheapest whose error is within {near(plan)} times the least"
    why = [f"{method_of(spec)}. It {reason}, {_figures(best)}."]
    why += [
        f"For {row.group}, {'fly' if row.meets else 'none passes, and the nearest is'} "
        f"point {row.point.number}: {_changes(row)}, {_figures(row)}."
        for row in choices[1:9]
    ]
    passed = best.meets if best.margins else None
    return Review(plan.title, passed, headline, why, best.margins, spec, described, explain(spec), trade)


def method_of(spec: Spec) -> str:
    attitude, imu = spec.attitude, spec.imu
    coning = {"none": "no", "previous": "the previous-sample"}.get(
        str(attitude.coning), f"the {attitude.coning}"
    )
    return (
        f"{spec.arithmetic.format} on a {spec.target.core} at {imu.rate_hz:g} Hz, as a "
        f"{attitude.representation.replace('_', ' ')} of order {attitude.order} with "
        f"{coning}{'-sample' * isinstance(attitude.coning, int)} coning correction"
    )


def _changes(row: Row) -> str:
    return ", ".join(f"{key} = {text_of(value)}" for key, value in row.point.values.items())


def _load(row: Row) -> str:
    assert row.outcome.cost is not None
    return f"{figure(row.load)} {row.outcome.cost.unit} {'a second' if is_by_time(row.plan) else 'an update'}"


def _figures(row: Row) -> str:
    return f"at {figure(row.outcome.score)} {'deg RMS' if row.plan.is_filter else 'deg/h'} for {_load(row)}"


def _motions(
    spec: Spec, motions: Sequence[Motion | Trial], varied: Collection[str]
) -> Iterator[tuple[str, str]]:
    given = {
        name: "varied" if f"environment.{name}" in varied else f"{value:g}"
        for name, value in spec.environment.model_dump().items()
    }
    words = {
        "spin": "{rate_dps} deg/s",
        "cone": "{coning_deg} deg at {coning_hz} Hz",
        "earth": "15.04 deg/h",
        "rest": "still",
        "vibration": "the PSD of [vibration]",
    }
    for motion in motions:
        standard = words.get(motion.identity)
        yield motion.name, f"{standard}, for {{duration_s}} s".format(**given) if standard else "as given"


def assumptions(review: Review) -> Iterator[str]:
    spec = review.spec
    is_filter = review.trade is not None and review.trade.plan.is_filter
    yield (
        "A point's error is the mean over the motions of the filter's root mean square error: the whole "
        "attitude's, or the inclination's where it has no heading."
        if is_filter
        else "Drift is the worst attitude error of the compiled C along a motion, divided by its duration. "
        "The requirement holds the algorithm's drift, and the sensor's errors come on top."
    )
    if review.trade and (cost := next((r.outcome.cost for r in review.trade.rows() if r.outcome.cost), None)):
        clock = f" The core runs at {spec.target.clock_mhz:g} MHz." if spec.target.clock_mhz else ""
        yield (
            f"Cycles are modelled, and instructions counted, on an emulated core, from {cost.compiler}. "
            f"They are the mean of update alone, and no board has confirmed them.{clock}"
        )
        if (seeds := len(review.trade.plan.seeds)) > 1:
            yield f"Each point's error is that of the worst of {seeds} seeds."
    if spec.vibration:
        yield (
            f"The vibration is the same on each axis, with a coherence of {spec.vibration.coherence:g}, "
            "where 1 is the worst for coning and sculling. It reaches the sensor unfiltered."
        )
    errors = [f"{key} = {toml_value(value)}" for key, value in spec.sensor.model_dump().items() if value]
    if errors and not is_filter:
        yield (
            f"The sensor has {', '.join(errors)}, and no other error. An envelope draws each from a normal "
            "distribution, and starts from the true state."
        )
    elif not is_filter:
        yield "The sensor is perfect, since the spec's [sensor] gives no errors; allan measures them."
