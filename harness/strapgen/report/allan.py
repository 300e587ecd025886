"""The Allan analysis of a recording: its table, its plot, and its figures written into a spec."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from strapgen.errors import InputError
from strapgen.files import StrPath, atomic_output
from strapgen.logs.options import LogOptions
from strapgen.report.columns import columns, figure
from strapgen.report.plotting import COLOURS, check_plot_name, printable, save
from strapgen.sensors.allan import AllanResult, analyse
from strapgen.sensors.noise import TRUSTED_SHARE
from strapgen.sensors.recording import Window
from strapgen.spec.edit import check_editable, edit_spec

_ROWS = {
    "gyro_noise_deg_rth": ("angle random walk", "deg/rt-h"),
    "gyro_instability_dph": ("gyro bias instability", "deg/h"),
    "gyro_walk_dph_rth": ("rate random walk", "deg/h/rt-h"),
    "accel_noise_ug_rthz": ("velocity random walk", "ug/rt-Hz"),
    "accel_instability_ug": ("accel bias instability", "ug"),
    "accel_walk_ug_rth": ("acceleration random walk", "ug/rt-h"),
}


def allan(
    log: StrPath,
    output: StrPath | None = None,
    options: LogOptions | None = None,
    *,
    window: Window = None,
    plot: StrPath | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> AllanResult:
    """Find each axis's noise from a recording at rest, or from the `window` of one, in seconds.

    `output` is a spec, whose `[sensor]` gets the worst axis of each figure that the recording shows.
    """
    check_plot_name(plot, output, "spec")
    check_editable(output, [log])
    with ExitStack() as stack:
        picture = None if plot is None else stack.enter_context(atomic_output(plot, [log]))
        result = analyse(log, options, window, progress)
        if picture:
            _draw(result, Path(log).name, picture)
        if output is not None:
            if not result.worst:
                causes = "".join(f"; {warning}" for warning in result.warnings)
                raise InputError(f"{log}: shows no figure, so {output} is left as it was{causes}")
            edit_spec(output, {f"sensor.{key}": value for key, value in result.worst.items()})
    return replace(result, output=Path(output) if output else None, plot=Path(plot) if plot else None)


def describe(result: AllanResult) -> str:
    sensors = {curve.sensor for curve in result.curves}
    rows = [
        (*labels, *map(figure, getattr(result, key)))
        for key, labels in _ROWS.items()
        if key.partition("_")[0] in sensors
    ]
    heading = f"{result.samples:,} samples at {result.rate_hz:.5g} Hz, {figure(result.duration_s)} s"
    return "\n\n".join([heading, columns([("", "", "x", "y", "z"), *rows], left=2), *_notes(result, rows)])


def _notes(result: AllanResult, rows: list[tuple[str, ...]]) -> Iterator[str]:
    lines = []
    if result.at_rest and any("-" in row for row in rows):
        longest = figure(TRUSTED_SHARE * result.duration_s)
        lines.append(f"A dash is a term that does not stand out by {longest} s, a tenth of the recording.")
    if result.output:
        lines.append(f"Wrote {', '.join(result.worst)} into {result.output}.")
    if result.plot:
        lines.append(f"Wrote {result.plot}.")
    if lines:
        yield "\n".join(lines)


def _draw(result: AllanResult, name: str, path: Path) -> None:
    from matplotlib.figure import Figure

    units = {curve.sensor: curve.unit for curve in result.curves}
    picture = Figure(figsize=(1 + 5.5 * len(units), 4.8), layout="constrained")
    picture.suptitle(f"Allan deviation of {printable(name)}", parse_math=False)
    for chart, (sensor, unit) in zip(picture.subplots(1, len(units), squeeze=False)[0], units.items()):
        for colour, curve in zip(COLOURS, (curve for curve in result.curves if curve.sensor == sensor)):
            if curve.deviation.any():
                chart.loglog(result.tau_s, curve.deviation, "o", color=colour, ms=3.5, label=curve.axis)
                chart.fill_between(result.tau_s, curve.low, curve.high, color=colour, alpha=0.15, lw=0)
            if curve.fitted is not None:
                chart.loglog(result.tau_s, curve.fitted, color=colour, lw=1)
        chart.axvline(TRUSTED_SHARE * result.duration_s, color="grey", ls=":", label="a tenth of the log")
        chart.set(xlabel="averaging time (s)", ylabel=f"{sensor} ({unit.replace('u', 'µ')})")
        chart.grid(which="both", alpha=0.25)
        chart.legend(title="95% band; lines are fitted", fontsize="small", title_fontsize="small")
    save(picture, path, 130)
