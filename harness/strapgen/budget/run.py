"""An error budget: drift by cause, from theory and from the compiled C."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from strapgen.budget import probes
from strapgen.budget.ablation import MotionBudget, Term, split
from strapgen.budget.ablation_variants import AblationVariants, widened
from strapgen.budget.compiled import Compiled
from strapgen.budget.motions import standard
from strapgen.budget.motions.lookup import check_names, named_motion, warnings_of
from strapgen.budget.navigation import STANDARD_S
from strapgen.budget.position import PositionBudget, split_position
from strapgen.budget.probes import Figure
from strapgen.budget.remedies import remedy
from strapgen.errors import InputError
from strapgen.files import StrPath
from strapgen.logs.options import LogOptions
from strapgen.spec.load import SpecSource, load_spec


@dataclass(frozen=True)
class Budget:
    name: str
    passed: bool  #: every motion was followed, and no bound was passed
    terms: tuple[Term, ...]  #: each cause, on the motion where it is worst
    total: Term  #: of the algorithm, likewise
    largest: str  #: of the algorithm's causes
    remedy: str
    sensor_ratio: float | None  #: the sensor's largest term over the algorithm's total
    figures: tuple[Figure, ...]
    motions: tuple[MotionBudget, ...]
    position: tuple[PositionBudget, ...]  #: with navigation
    warnings: tuple[str, ...]


def budget(
    spec: SpecSource,
    motions: Sequence[StrPath] = (),
    options: LogOptions | None = None,
    *,
    overrides: Sequence[str] = (),
    position_s: float = STANDARD_S,
    progress: Callable[[float], None] | None = None,
) -> Budget:
    """Split a spec's drift by cause, on each of `motions`: by default the spin, the cone, earth and rest.

    A motion is one of those, a scenario or a log, which `options` may explain. With navigation, the first
    four are also navigated for `position_s`, and a scenario for its own duration.
    """
    if not 0 < position_s <= 1e5:
        raise InputError(f"--position-s: must be above 0 and at most 100000, not {position_s:g}")
    spec = load_spec(spec, overrides)
    chosen = [named_motion(name, spec, options=options) for name in motions or standard.NAMES]
    check_names([motion.name for motion in chosen])
    real = Compiled(spec)
    variants, parts = AblationVariants.of(real.for_attitude()), list[MotionBudget]()

    def report(share: float) -> None:
        if progress:
            progress((len(parts) + share) / len(chosen))

    for motion in chosen:
        parts.append(split(variants, motion, report))
    problems = [f"{part.motion}: {part.reason}" for part in parts if part.reason]
    totals = [part.total for part in parts if part.total]
    if not totals:
        raise InputError("; ".join(problems))
    every = [term for part in parts for term in part.terms]
    problems += [
        f"{term.motion}: {term.name} is {term.measured_dph:.3g} deg/h, past its bound of {term.bound_dph:.3g}"
        for term in (*every, *totals)
        if not term.is_within_bound
    ]
    wide = widened(real) if spec.navigation else None
    position = [split_position(real, wide, motion, position_s) for motion in chosen] if wide else []
    problems += [
        f"{part.motion}: the position's {term.name} is {term.measured_m:.3g} m, past its bound"
        for part in position
        for term in part.terms
        if not term.is_within_bound
    ]
    notes = [f"{part.motion}: no position, since {part.reason}" for part in position if part.reason]
    names = dict.fromkeys(term.name for term in every)
    terms = tuple(_worst([term for term in every if term.name == name]) for name in names)
    total, largest = _worst(totals), _worst([term for term in terms if term.source == "algorithm"]).name
    sensor = [term.measured_dph for term in terms if term.source == "sensor"]
    figures = (
        probes.dead_band(variants.real),
        probes.pulse_variance(variants),
        probes.norm_figure(variants.real, max(part.norm_excess for part in parts)),
    )
    return Budget(
        spec.name,
        not problems,
        terms,
        total,
        largest,
        remedy(spec, largest),
        max(sensor) / total.measured_dph if sensor and total.measured_dph else None,
        tuple(filter(None, figures)),
        tuple(parts),
        tuple(position),
        (*real.design.warnings, *warnings_of(chosen), *notes, *problems),
    )


def _worst(terms: Sequence[Term]) -> Term:
    return max(terms, key=lambda term: term.measured_dph)
