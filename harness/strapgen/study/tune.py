"""The cheapest spec that meets a drift limit."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from strapgen.budget.motions.base import Motion
from strapgen.budget.motions.lookup import named_motions, usual_names, warnings_of
from strapgen.budget.motions.standard import Standard
from strapgen.config.values import toml_value
from strapgen.cores import CORES
from strapgen.errormodel import coning, rate_rule, truncation
from strapgen.errors import InputError
from strapgen.files import StrPath, atomic_output
from strapgen.logs.options import LogOptions
from strapgen.runtime.filters import has_filter
from strapgen.runtime.trajectory import Unworkable, whole_steps
from strapgen.spec.load import SpecSource, load_spec
from strapgen.spec.model import HEADROOM, Spec
from strapgen.spec.review import Requirement
from strapgen.spec.write import to_toml
from strapgen.study.grid import Value
from strapgen.study.point import Outcome, Run
from strapgen.study.search import USUAL_MOTIONS, Goal, Search, try_design, worst_estimate, worst_run
from strapgen.study.space import Choice, choices
from strapgen.study.workers import local_workers
from strapgen.targets.cost import Cost

TRIALS = 80

#: Where none passes, at most this many designs are run to the end, to say how near they come.
_RERUNS = 4

#: What is left to change once every design has been searched.
_BEYOND = {
    coning.NAME: "raise imu.rate_hz",
    rate_rule.NAME: "raise imu.rate_hz, or read increments",
    truncation.NAME: "raise imu.rate_hz",
}


@dataclass(frozen=True)
class Tuned:
    passed: bool
    binds: str | None  #: drift, cycles, instructions or flash, where nothing passes
    explanation: str | None
    spec: Spec | None  #: the answer; or the nearest miss, if it misses only in cost
    settings: dict[str, Value]  #: its searched keys
    cost: Cost | None
    drift_dph: float | None
    runs: tuple[Run, ...]
    designs: int  #: in the space
    tried: int  #: of those, built and costed
    complete: bool  #: false where the search ended at its limit of trials
    warnings: tuple[str, ...]
    output: Path | None


def tune(
    spec: SpecSource,
    max_drift_dph: float | None = None,
    output: StrPath | None = None,
    *,
    motions: Sequence[StrPath] = (),
    options: LogOptions | None = None,
    overrides: Sequence[str] = (),
    core: str | None = None,
    max_cycles: float | None = None,
    max_instructions: float | None = None,
    max_flash_bytes: int | None = None,
    by: str = "mean",
    vary: Sequence[str] = (),
    allow_singular: bool = False,
    exhaustive: bool = False,
    trials: int = TRIALS,
    jobs: int | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Tuned:
    """Find the design of fewest cycles whose drift is within the limit on every motion.

    The motions are those of `budget`. A limit that is not given is that of the spec's `[requirement]`.
    `by` is "mean" or "worst": which count is made least, and held to `max_cycles`. Instructions take the
    place of cycles where `max_instructions` is given, or the core's timings are not published.
    `output` is written only if a design passes.
    """
    limits = {
        "--max-drift-dph": max_drift_dph,
        "--max-cycles": max_cycles,
        "--max-instructions": max_instructions,
        "--max-flash-bytes": max_flash_bytes,
        "--trials": trials,
    }
    for flag, limit in limits.items():
        if limit is not None and not 0 < limit < math.inf:
            raise InputError(f"{flag}: must be a finite number above 0, not {limit:g}")
    if by not in ("mean", "worst"):
        raise InputError(f"--by: must be mean or worst, not {by!r}")
    base = load_spec(spec, overrides, core)
    if has_filter(base):
        raise InputError(
            "tune holds a design to its drift, and a filter has none; compare its settings by study"
        )
    required = base.requirement or Requirement()
    if (max_drift_dph := max_drift_dph or required.max_drift_dph) is None:
        raise InputError("--max-drift-dph: give it, or max_drift_dph under the spec's [requirement]")
    if required.max_cpu_percent and base.target.clock_mhz and not (max_cycles or max_instructions):
        max_cycles = required.max_cpu_percent * 1e4 * base.target.clock_mhz / base.imu.rate_hz
    _check_unit(base.target.core, max_cycles, max_instructions)
    chosen = named_motions(motions or usual_names(base, USUAL_MOTIONS), base, options)
    _check_motions(base, chosen)
    space = choices(base, vary, allow_singular)
    goal = Goal(max_drift_dph, max_flash_bytes or math.inf, by, max_instructions is not None, chosen)

    def searched() -> Tuned:
        with local_workers(partial(try_design, base=base, goal=goal), jobs) as mapper:
            search, complete = Search(base, space, goal, mapper), True
            if exhaustive:
                search.exhaustively(progress)
            else:
                complete = search.by_pruning(trials, progress)
        return _verdict(base, search, goal, max_cycles or max_instructions or math.inf, len(space), complete)

    if output is None:
        return searched()
    try:  # The file is opened first, so that a wrong name does not cost a search.
        with atomic_output(output, [spec] if isinstance(spec, str | Path) else []) as temporary:
            result = searched()
            if not result.passed or result.spec is None:
                raise _Unmet
            names = ", ".join(toml_value(motion.name) for motion in chosen)
            heading = f"# Tuned by strapgen for at most {max_drift_dph:g} deg/h on {names}.\n"
            temporary.write_bytes((heading + to_toml(result.spec)).encode())
    except _Unmet:
        return result
    return replace(result, output=Path(output))


def _check_unit(core: str, max_cycles: float | None, max_instructions: float | None) -> None:
    if max_cycles and max_instructions:
        raise InputError(
            "--max-cycles and --max-instructions each choose what is made least; give one of them"
        )
    if max_cycles and not CORES[core].has_cycles:
        raise InputError(f"--max-cycles: no timings are published for {core}; use --max-instructions")
    if max_instructions and CORES[core].has_timer:
        raise InputError(f"--max-instructions: the simulator of {core} counts only cycles; use --max-cycles")


def _check_motions(base: Spec, motions: Sequence[Motion]) -> None:
    """No design can follow a motion that the sensor cannot."""
    for name in (motion.name for motion in motions if motion.identity in ("spin", "cone")):
        rates = Standard(name).motion(base).rate(np.linspace(0, 1 / (base.environment.coning_hz or 1), 5))
        if (peak := math.degrees(np.abs(rates).max())) > HEADROOM * base.imu.gyro_range_dps:
            raise InputError(
                f"environment: the {name} reaches {peak:.4g} deg/s on one axis, past imu.gyro_range_dps = "
                f"{base.imu.gyro_range_dps:g}; slow it, or raise the range"
            )
    try:
        whole_steps(base, base.environment.duration_s)
    except Unworkable as error:
        raise InputError(f"environment.duration_s: {error}") from None
    for motion in motions:
        try:
            motion.trajectory(base.model_copy(update={"navigation": None}))
        except Unworkable as error:
            raise InputError(f"{motion.name}: {error}") from None


class _Unmet(Exception):
    """Leaves the output as it was."""


def _verdict(base: Spec, search: Search, goal: Goal, most: float, designs: int, complete: bool) -> Tuned:
    choice, binds, why = search.best, None, None
    sizes = {c: o.cost.code_bytes for c, o in sorted(search.tried.items()) if o.cost and goal.drift_is_met(o)}
    if choice is None and sizes:
        choice, binds = min(sizes, key=sizes.__getitem__), "flash"
        why = f"the smallest design found that meets the drift takes {sizes[choice]:,} bytes"
    outcome = search.tried[choice] if choice else Outcome()
    if choice is None:
        binds, why = "drift", _why_none_drifts_less(base, search)
    elif not binds and outcome.cost and (price := goal.price(outcome.cost)) > most:
        binds = "instructions" if goal.by_instructions else "cycles"
        why = f"the cheapest design that meets the drift takes {price:g} {binds}"
    warnings = [*warnings_of(goal.motions), *outcome.warnings]
    estimate, motion = worst_estimate(choice.spec(base), goal.motions) if choice else (0, "")
    if estimate > goal.drift_dph:
        warnings.append(
            f"by the laws this design drifts {estimate:.3g} deg/h on {motion}, so it may pass only by how "
            "that very motion rounds; ask for a lower limit to leave room"
        )
    if not complete:
        warnings.append(
            f"the search ended after {len(search.tried)} designs; raise --trials, or narrow it by --vary"
        )
    return Tuned(
        binds is None,
        binds,
        why,
        choice.spec(base) if choice else None,
        choice.values if choice else {},
        outcome.cost,
        outcome.drift_dph,
        outcome.runs,
        designs,
        len(search.tried),
        complete,
        tuple(warnings),
        None,
    )


def _nearest_run(base: Spec, search: Search) -> tuple[float, str] | None:
    """A trial ends at the first motion that fails, which may not be its worst. So the likeliest run again."""
    least = {c: max(o.drift_dph, search.law(c).gross_dph) for c, o in search.tried.items() if o.drift_dph}
    runs: dict[Choice, Run] = {}
    for choice in sorted(least, key=lambda c: (least[c], c))[:_RERUNS]:
        if all(least[choice] < (run.drift_dph or 0) for run in runs.values()):
            runs[choice] = worst_run(choice.spec(base), search.goal.motions)
    if not runs:
        return None
    choice = min(runs, key=lambda c: runs[c].drift_dph or 0)
    run, law, advice = runs[choice], search.law(choice), "`strapgen budget` shows the causes"
    drift = run.drift_dph or 0
    if law.cause in _BEYOND and law.motion == run.motion and law.dph > drift / 2:
        advice = f"most of that is {law.cause}, so {_BEYOND[law.cause]}"
    return drift, f"the nearest design tried drifts {drift:.3g} deg/h on {run.motion}; {advice}"


def _why_none_drifts_less(base: Spec, search: Search) -> str:
    """Say how near the nearest design comes, by a run or by the laws."""
    outcomes = [outcome for _, outcome in sorted(search.tried.items())]
    misses = [*filter(None, [_nearest_run(base, search)])]
    if outcomes and not misses:
        reasons = [outcome.reason for outcome in outcomes]
        return f"no design that the laws allow can work: {max(reasons, key=reasons.count)}"
    for least in search.ruled_out.values():
        dph, advice = (
            max(least.dph, least.gross_dph),
            _BEYOND.get(least.cause, "widen the search or the limit"),
        )
        misses.append(
            (dph, f"by the laws, {least.cause} on {least.motion} is at least {dph:.3g} deg/h; {advice}")
        )
    return min(misses)[1]
