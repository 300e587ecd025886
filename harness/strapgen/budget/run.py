"""An error budget: drift by cause, from theory and from the compiled C."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from strapgen.budget import probes
from strapgen.budget.ablation import MotionBudget, Term, split
from strapgen.budget.ablation_variants import AblationVariants, widened
from strapgen.budget.compiled import Compiled
from strapgen.budget.envelopes import RUNS, ErrorEnvelope, envelope
from strapgen.budget.motions.base import Motion
from strapgen.budget.motions.lookup import warnings_of
from strapgen.budget.motions.standard import Standard
from strapgen.budget.motions.vibration import NAME as VIBRATION
from strapgen.budget.navigation import STANDARD_S
from strapgen.budget.position import PositionBudget, split_position
from strapgen.budget.probes import Figure
from strapgen.budget.remedies import remedy
from strapgen.budget.requirement import Margin, margins
from strapgen.budget.spectrum import VibrationBudget, sculling, vibration_budget
from strapgen.errors import InputError
from strapgen.runtime.filters import has_filter, without_filter
from strapgen.runtime.trajectory import Unworkable
from strapgen.spec.model import Spec

_UNAIDED = "this is the budget of the integration alone, without the filter; replay and study score a filter"


@dataclass(frozen=True)
class Budget:
    name: str
    passed: bool  #: every motion was followed, no bound was passed, and any requirement is met
    terms: tuple[Term, ...]  #: each cause, on the motion where it is worst
    total: Term  #: of the algorithm, likewise
    largest: str  #: of the algorithm's causes
    remedy: str
    sensor_ratio: float | None  #: the sensor's largest term over the algorithm's total
    figures: tuple[Figure, ...]
    motions: tuple[MotionBudget, ...]
    position: tuple[PositionBudget, ...]  #: with navigation
    warnings: tuple[str, ...]
    requirement: tuple[Margin, ...] = ()
    vibration: VibrationBudget | None = None
    envelopes: tuple[ErrorEnvelope, ...] = ()
    report: Path | None = None


@dataclass(frozen=True)
class Draws:
    """Which envelopes are wanted."""

    times: Sequence[float]
    runs: int = RUNS
    motions: Sequence[Motion] = (Standard("rest"),)


def budget_of(
    spec: Spec,
    motions: Sequence[Motion],
    position_s: float = STANDARD_S,
    draws: Draws | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Budget:
    whole, spec = spec, without_filter(spec)
    real, stages = Compiled(spec), len(motions) + (len(draws.motions) if draws else 0)
    variants, parts = AblationVariants.of(real.for_attitude()), list[MotionBudget]()
    envelopes = list[ErrorEnvelope]()

    def report(share: float) -> None:
        progress((len(parts) + len(envelopes) + share) / stages)

    needs_cost = spec.requirement and spec.requirement.max_cpu_percent
    cost = (Compiled(whole) if has_filter(whole) else real).cost() if needs_cost else None
    for motion in motions:
        parts.append(split(variants, motion, report))
    refusals = [f"{part.motion}: {part.reason}" for part in parts if part.reason]
    totals = [part.total for part in parts if part.total]
    if not totals:
        raise InputError("; ".join(refusals))
    wide = widened(real) if spec.navigation else None
    position = [split_position(real, wide, motion, position_s) for motion in motions] if wide else []
    problems = [*refusals, *_past_bounds(parts, position)]
    notes = [_UNAIDED] * has_filter(whole)
    notes += [f"{part.motion}: {part.note}" for part in parts if part.note]
    notes += [f"{part.motion}: no position, since {part.reason}" for part in position if part.reason]
    for motion in draws.motions if draws else ():
        assert draws is not None
        try:
            envelopes.append(envelope(real, motion, draws.times, draws.runs, report))
        except Unworkable as error:
            notes.append(f"{motion.name}: no envelope, since {error}")
            continue
        if (end := envelopes[-1].curve[-1].time_s) < draws.times[-1] - float(spec.step_period):
            notes.append(f"{motion.name}: it ends at {end:g} s, so a later time of --at is left out")

    every = [term for part in parts for term in part.terms]
    names = dict.fromkeys(term.name for term in every)
    terms = tuple(_worst([term for term in every if term.name == name]) for name in names)
    total, largest = _worst(totals), _worst([term for term in terms if term.source == "algorithm"]).name
    sensor = [term.measured_dph for term in terms if term.source == "sensor"]
    is_shaken = any(m.identity == VIBRATION and not part.reason for m, part in zip(motions, parts))
    figures = (
        sculling(spec) if is_shaken else None,
        probes.dead_band(variants.real),
        probes.pulse_variance(variants),
        probes.norm_figure(variants.real, max(part.norm_excess for part in parts)),
    )
    verdict = margins(spec, None if refusals else total.measured_dph, cost)
    notes += _by_luck(totals, verdict)
    return Budget(
        spec.name,
        not problems and all(margin.passed for margin in verdict),
        terms,
        total,
        largest,
        remedy(spec, largest),
        max(sensor) / total.measured_dph if sensor and total.measured_dph else None,
        tuple(filter(None, figures)),
        tuple(parts),
        tuple(position),
        (*real.design.warnings, *warnings_of(motions), *notes, *problems),
        verdict,
        vibration_budget(spec) if is_shaken else None,
        tuple(envelopes),
    )


def _by_luck(totals: Sequence[Term], verdict: Sequence[Margin]) -> Iterator[str]:
    worst = max(totals, key=lambda term: term.estimate_dph or 0)
    if any(m.name == "drift" and m.passed and (worst.estimate_dph or 0) > m.limit for m in verdict):
        yield (
            f"by the laws this design drifts {worst.estimate_dph:.3g} deg/h on {worst.motion}, so it may "
            "meet the requirement only by how that very motion rounds"
        )


def _past_bounds(parts: Sequence[MotionBudget], position: Sequence[PositionBudget]) -> Iterator[str]:
    for term in (term for part in parts for term in (*part.terms, part.total)):
        if term and not term.is_within_bound:
            measured = f"{term.name} is {term.measured_dph:.3g} deg/h"
            yield f"{term.motion}: {measured}, past its bound of {term.bound_dph:.3g}"
    for part in position:
        for distance in (distance for distance in part.terms if not distance.is_within_bound):
            measured = f"{distance.name} is {distance.measured_m:.3g} m"
            yield f"{part.motion}: the position's {measured}, past its bound"


def _worst(terms: Sequence[Term]) -> Term:
    return max(terms, key=lambda term: term.measured_dph)
