"""An error budget: its run from end to end, and its text."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from strapgen.budget.ablation import Term
from strapgen.budget.envelopes import RUNS, times_of, usual_times
from strapgen.budget.motions.lookup import named_motions, usual_names
from strapgen.budget.navigation import STANDARD_S
from strapgen.budget.run import Budget, Draws, budget_of
from strapgen.budget.sensor_errors import has_sensor_errors
from strapgen.errors import InputError, ToolError
from strapgen.files import StrPath, atomic_output
from strapgen.logs.options import LogOptions
from strapgen.report import findings
from strapgen.report.columns import columns, figure
from strapgen.report.page import write_page
from strapgen.report.review import review_of_budget
from strapgen.runtime.filters import has_filter
from strapgen.runtime.trajectory import MOST_SAMPLES
from strapgen.spec.load import SpecSource, load_spec
from strapgen.study.neighbours import neighbours

_MOST_RUNS = 2000


def budget(
    spec: SpecSource,
    motions: Sequence[StrPath] = (),
    options: LogOptions | None = None,
    *,
    overrides: Sequence[str] = (),
    position_s: float = STANDARD_S,
    at: str | Sequence[float | str] | None = None,
    runs: int | None = None,
    report: StrPath | None = None,
    progress: Callable[[float], None] | None = None,
) -> Budget:
    """Split a spec's drift by cause, on each of `motions`: by default spin, cone, earth, rest, any vibration.

    A motion is one of those, a scenario or a log, which `options` may explain. With navigation, the first
    five are also navigated for `position_s`, and a scenario for its own duration. `at` asks for the envelopes
    of the error at those times, over `runs` draws of the sensor. `report` names a file for the review page.
    """
    if not 0 < position_s <= 1e5:
        raise InputError(f"--position-s: must be above 0 and at most 100000, not {position_s:g}")
    if runs is not None and not 1 <= runs <= _MOST_RUNS:
        raise InputError(f"--runs: must be from 1 to {_MOST_RUNS:,}, not {runs}")
    loaded = load_spec(spec, overrides)
    chosen = named_motions(motions or usual_names(loaded), loaded, options)
    draws = None
    if at is not None or runs or (report and has_sensor_errors(loaded)):
        draws = Draws(usual_times(loaded) if at is None else times_of(at), runs or RUNS)
        draws = replace(draws, motions=chosen) if motions and at is not None else draws
    if draws and (work := draws.runs * draws.times[-1] * loaded.imu.rate_hz) > MOST_SAMPLES:
        raise InputError(
            f"--at and --runs: ask for {work:.3g} samples, over {MOST_SAMPLES:.0e}; lower either"
        )
    if report is None:
        return budget_of(loaded, chosen, position_s, draws, progress or (lambda share: None))
    with atomic_output(report, [*motions, *([spec] if isinstance(spec, str | Path) else [])]) as temporary:
        result = budget_of(loaded, chosen, position_s, draws, progress or (lambda share: None))
        try:
            rows = [] if has_filter(loaded) else neighbours(loaded, chosen)
        except ToolError as error:
            rows, result = [], replace(result, warnings=(*result.warnings, f"the page has no trade: {error}"))
        write_page(temporary, review_of_budget(loaded, chosen, result, rows))
    return replace(result, report=Path(report))


def describe(budget: Budget, each_motion: bool = False) -> str:
    terms = [term for part in budget.motions for term in part.terms] if each_motion else budget.terms
    rows: list[tuple[str, ...]] = [
        ("drift in deg/h", "motion" if each_motion else "worst on", *findings.THEORY)
    ]
    rows += [
        _row(t.name, t) for t in terms if t.source == "algorithm" and not (each_motion and _is_absent(t))
    ]
    rows += [(), *(_row("all causes", part.total) for part in budget.motions if part.total)]
    if sensor := [_row(term.name, term) for term in terms if term.source == "sensor"]:
        rows += [(), *sensor]
    if position := findings.position_table(budget, each_motion):
        rows += [(), *position]
    if budget.figures:
        rows += [(), ("other figures", "unit", *findings.THEORY)]
    for item in budget.figures:
        rows.append((item.name, item.unit, *findings.cells(item.predicted, item.kind, item.measured)))
    tables = [columns(rows, left=2), *(columns(findings.envelope_table(each)) for each in budget.envelopes)]
    sentences = [*findings.causes(budget), *findings.vibration(budget), *findings.envelopes(budget)]
    ending = [
        *map(findings.margin, budget.requirement),
        *([f"Wrote {budget.report}."] if budget.report else []),
    ]
    text = "\n".join(textwrap.fill(sentence, 120) for sentence in sentences)
    return "\n\n".join(filter(None, [*tables, text, "\n".join(ending)]))


def _is_absent(term: Term) -> bool:
    return term.bound_dph == 0


def _row(label: str, term: Term) -> tuple[str, ...]:
    if _is_absent(term):
        return label, "none"
    return label, term.motion, *map(figure, (term.estimate_dph, term.bound_dph, term.measured_dph))
