"""Coning and sculling error against frequency, as a table and a plot."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from strapgen.budget.response import RESOLUTION, Response, measure
from strapgen.files import StrPath, atomic_output
from strapgen.report.columns import columns, figure
from strapgen.report.plotting import COLOURS, check_plot_name, save
from strapgen.spec.load import SpecSource


def response(
    spec: SpecSource,
    *,
    overrides: Sequence[str] = (),
    plot: StrPath | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Response:
    """Find the share of coning and of sculling that a spec and its alternatives miss at each frequency."""
    check_plot_name(plot)
    if plot is None:
        return measure(spec, overrides, progress)
    with atomic_output(plot, [spec] if isinstance(spec, str | Path) else []) as temporary:
        _draw(result := measure(spec, overrides, progress), temporary)
    return replace(result, plot=Path(plot))


def describe(result: Response) -> str:
    def cell(share: float) -> str:
        return "-" if math.isnan(share) else f"{share:.2e}"

    others = result.alternatives
    curves = result.coning, result.coning_measured, result.sculling_measured, *(o.coning for o in others)
    rows = [
        ("", result.name, "measured", "measured", *(o.name for o in others)),
        ("Hz", "derived", "coning", "sculling", *["derived"] * len(others)),
        *((figure(hz), *map(cell, shares)) for hz, *shares in zip(result.frequency_hz, *curves)),
    ]
    note = (
        f"Each figure is the share of the true coning, or sculling, that is missed at "
        f"{result.rate_hz:g} samples a second.\nA dash is under {RESOLUTION:g}, too small to measure."
    )
    return "\n\n".join([columns(rows, left=0), note + f"\nWrote {result.plot}." * bool(result.plot)])


def _draw(result: Response, path: Path) -> None:
    from matplotlib.figure import Figure

    picture, hz = Figure(figsize=(12, 5), layout="constrained"), result.frequency_hz
    picture.suptitle(f"At {result.rate_hz:g} samples a second. Lines are derived; dots are measured in the C")
    for chart, kind in zip(picture.subplots(1, 2, sharey=True), ("coning", "sculling")):
        for colour, curve in zip((*COLOURS, "black"), (result, *result.alternatives)):
            label, width = (f"{curve.name}: this spec", 3) if curve is result else (curve.name, 1)
            chart.loglog(hz, np.abs(getattr(curve, kind)), color=colour, lw=width, label=label)
            chart.loglog(hz, np.abs(getattr(curve, f"{kind}_measured")), "o", color=colour, ms=2.5 + width)
        chart.axvline(result.rate_hz / 2, color="grey", ls=":", label="half the sample rate")
        chart.set(
            xlabel="frequency (Hz)", ylabel=f"share of the {kind} that is missed", ylim=(RESOLUTION / 10, 10)
        )
        chart.grid(alpha=0.25)
    chart.legend(loc="lower right", fontsize="small")
    save(picture, path, 130)
