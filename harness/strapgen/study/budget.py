"""An error budget: drift by cause, from theory and from the compiled C."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from strapgen.errors import InputError
from strapgen.files import StrPath
from strapgen.logs.options import LogOptions
from strapgen.spec.load import SpecSource, load_spec
from strapgen.study import probes, standard
from strapgen.study.ablation import MotionBudget, Term, split
from strapgen.study.lanes import Compiled
from strapgen.study.motions import check_names, named_motion, warnings_of
from strapgen.study.probes import Figure
from strapgen.study.remedies import remedy
from strapgen.study.twins import Twins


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
    warnings: tuple[str, ...]


def budget(
    spec: SpecSource,
    motions: Sequence[StrPath] = (),
    options: LogOptions | None = None,
    *,
    overrides: Sequence[str] = (),
    progress: Callable[[float], None] | None = None,
) -> Budget:
    """Split a spec's drift by cause, on each of `motions`: by default the spin, the cone, earth and rest.

    A motion is one of those, a scenario or a log, which `options` may explain.
    """
    spec = load_spec(spec, overrides)
    chosen = [named_motion(name, spec, options=options) for name in motions or standard.NAMES]
    check_names(chosen)
    twins, parts = Twins.of(Compiled(spec)), list[MotionBudget]()

    def report(share: float) -> None:
        if progress:
            progress((len(parts) + share) / len(chosen))

    for motion in chosen:
        parts.append(split(twins, motion, report))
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
    names = dict.fromkeys(term.name for term in every)
    terms = tuple(_worst([term for term in every if term.name == name]) for name in names)
    total, largest = _worst(totals), _worst([term for term in terms if term.source == "algorithm"]).name
    sensor = [term.measured_dph for term in terms if term.source == "sensor"]
    figures = (
        probes.dead_band(twins.real),
        probes.pulse_variance(twins),
        probes.norm_figure(twins.real, max(part.norm_excess for part in parts)),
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
        (*twins.real.design.warnings, *warnings_of(chosen), *problems),
    )


def _worst(terms: Sequence[Term]) -> Term:
    return max(terms, key=lambda term: term.measured_dph)
