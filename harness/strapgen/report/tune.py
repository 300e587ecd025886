"""The outcome of a search, as labelled lines."""

from __future__ import annotations

from collections.abc import Iterator

from strapgen.report.columns import figure
from strapgen.study.tune import Tuned


def lines(tuned: Tuned) -> Iterator[tuple[str, str]]:
    if tuned.binds:
        yield "none passes", f"the limit on {tuned.binds} binds: {tuned.explanation}"
    if tuned.spec and (cost := tuned.cost):
        shown = " ".join(f"{key.partition('.')[2]}={value}" for key, value in tuned.settings.items())
        yield "cheapest" if tuned.passed else "nearest", shown
        yield (
            "drift",
            ", ".join(f"{figure(run.drift_dph)} on {run.motion}" for run in tuned.runs) + ", in deg/h",
        )
        if cost.cycles_estimate is not None:
            yield "cycles", f"{cost.mean:g} on average, {cost.worst} at worst, modelled for {cost.core}"
        if cost.instructions is not None:
            yield (
                "instructions",
                f"{cost.instructions:g} on average, {cost.instructions_worst} at worst, emulated {cost.core}",
            )
        yield "code", f"{cost.code_bytes} bytes"
        if (samples := tuned.spec.attitude.samples) > 1:
            yield (
                "note",
                f"it steps once in {samples} samples; --vary attitude.coning=none,previous forbids that",
            )
    yield "searched", f"{tuned.designs:,} design{'s' * (tuned.designs != 1)}, and built {tuned.tried:,}"
    if tuned.output:
        yield "wrote", str(tuned.output)
