"""strapgen replay"""

import sys
from collections.abc import Iterable
from dataclasses import asdict
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from strapgen.cli import log_options as flags
from strapgen.cli.options import JsonOption, SetOption, SpecArgument, labelled, print_json, warn
from strapgen.errors import InputError
from strapgen.files import standard_descriptor
from strapgen.logs.options import LogOptions

if TYPE_CHECKING:
    from strapgen.replay.result import ReplayResult

_FORMS = {"position": "LAT,LON,ALT", "velocity": "N,E,D", "attitude": "ROLL,PITCH,YAW", "initial": "W,X,Y,Z"}
_FORMS["outage"] = "START,LENGTH,EVERY"


def _start(flag: str, help: str) -> Any:
    return typer.Option(metavar=_FORMS[flag], help=help)


@flags.with_log_flags
def replay(
    spec: SpecArgument,
    log: flags.LogArgument,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="OUT.csv", help="Write the attitude, and any track and errors."
        ),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a .png, .svg or .pdf.")] = None,
    position: Annotated[
        str | None, _start("position", "At the start: degrees, and metres over WGS-84.")
    ] = None,
    velocity: Annotated[str | None, _start("velocity", "At the start, in m/s.")] = None,
    attitude: Annotated[
        str | None, _start("attitude", "At the start, in degrees from north-east-down.")
    ] = None,
    initial: Annotated[
        str | None, _start("initial", "The same as a quaternion, in the output's frames.")
    ] = None,
    align: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Find it from this long at rest: gyrocompass, or else level."),
    ] = None,
    heading: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="For --align, where it finds no north.")
    ] = None,
    frame: Annotated[
        str, typer.Option(metavar="NAME", help="The output's reference: ned, enu, nwu..., ecef or inertial.")
    ] = "ned",
    body_frame: Annotated[
        str, typer.Option(metavar="NAME", help="The output's body axes: frd, flu, rfu...")
    ] = "frd",
    gnss: flags.GnssOption = None,
    outage: Annotated[
        str | None, _start("outage", "Withhold fixes, in seconds from the first, and score the result.")
    ] = None,
    gnss_delay: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Give the filter each fix this long after its stamp."),
    ] = None,
    gnss_offset: Annotated[float, typer.Option(metavar="SECONDS", help="Add this to the fixes' stamps.")] = 0,
    gnss_scale: Annotated[
        str | None, typer.Option(metavar="gps|utc", help="The time scale of the fixes.")
    ] = None,
    log_scale: Annotated[
        str | None, typer.Option(metavar="gps|utc", help="That of the log's stamps.")
    ] = None,
    no_gnss_velocity: Annotated[
        bool, typer.Option("--no-gnss-velocity", help="Fuse the positions alone.")
    ] = False,
    gnss_velocity_lag: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How much older a velocity is; by default measured."),
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    *,
    log_options: LogOptions,
) -> None:
    """Run a recording through the compiled C."""
    from strapgen.report.replay import replay as run

    is_piped = output is not None and standard_descriptor(output) == 1
    if is_piped and as_json:
        raise InputError("--json and the CSV cannot share standard output; name a file for -o")
    with flags.progress_bar("replaying") as progress:
        result = run(
            spec,
            log,
            log_options,
            overrides=overrides or (),
            output=output,
            plot=plot,
            position=_numbers("position", position),
            velocity=_numbers("velocity", velocity),
            attitude=_numbers("attitude", attitude),
            initial=_numbers("initial", initial),
            align=align,
            heading=heading,
            frame=frame,
            body_frame=body_frame,
            gnss=gnss,
            outage=_numbers("outage", outage),
            gnss_delay=gnss_delay,
            gnss_offset=gnss_offset,
            gnss_scale=gnss_scale,
            log_scale=log_scale,
            no_gnss_velocity=no_gnss_velocity,
            gnss_velocity_lag=gnss_velocity_lag,
            progress=progress,
        )
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(asdict(result))
    else:
        print(_describe(result), file=sys.stderr if is_piped else sys.stdout)


def _numbers(flag: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f"--{flag}: {text!r} is not numbers with commas between, as {_FORMS[flag].lower()}"
        ) from None


def _named(names: Iterable[str], numbers: Iterable[float], *digits: int) -> str:
    return "  ".join(
        f"{name} {number:z.{places}f}" for name, number, places in zip(names, numbers, cycle(digits))
    )


def _filter_lines(result: "ReplayResult") -> list[tuple[str, str]]:
    biases = (("gyro bias", result.gyro_bias_dps, "deg/s"), ("accel bias", result.accel_bias_mps2, "m/s2"))
    lines = [(label, f"{_named('xyz', bias, 4)} {unit}") for label, bias, unit in biases if bias]
    if raised := [f"{name} {share:.1%}" for name, share in result.flags.items() if share]:
        lines.append(("flags", f"{', '.join(raised)} of the rows"))
    if result.mag_samples:
        lines.append(("mag", f"{result.mag_samples:,} samples"))
    if result.clocks:
        withheld = f"; {result.fixes_withheld:,} withheld" * bool(result.fixes_withheld)
        lines.append(("clocks", result.clocks))
        lines.append(
            ("fixes", f"{result.fixes:,} given, {result.fixes_rejected:,} of them rejected{withheld}")
        )
    if lag := result.velocity_lag_s:
        lines.append(("", f"their velocities lag by {lag:g} s: add that to the age of fuse_velocity"))
    if outages := result.outages:
        worst = max(outage.error_m for outage in outages)
        sizes = f"{result.outage_rms_m:.3g} m rms, {worst:.3g} m at worst; NEES {result.outage_nees:.2g}"
        lines.append(("outages", f"{len(outages)}, after {outages[0].scored_s:.3g} s: {sizes}"))
    return lines


def _describe(result: "ReplayResult") -> str:
    rate = f" at {result.log_rate_hz:.5g} Hz" if result.log_rate_hz else ""
    start, place = result.start, ("lat", "lon", "alt")
    lines = [
        ("samples", f"{result.samples:,} over {result.duration_s:.6g} s{rate}, {result.rejected:,} rejected"),
        ("method", result.method),
    ]
    if start.position or start.sources["attitude"] != "default":
        angles = _named(("roll", "pitch", "yaw"), start.attitude, 4)
        lines.append(("start", f"{angles}  ({start.sources['attitude']})"))
    if start.position and start.velocity:
        lines.append(("", f"{_named(place, start.position, 8, 8, 3)}  ({start.sources['position']})"))
        lines.append(("", f"{_named('ned', start.velocity, 4)} m/s  ({start.sources['velocity']})"))
    if (result.body_frame, result.frame) != ("frd", "ned"):
        lines.append(("frames", f"{result.body_frame} to {result.frame}"))
    lines.append(("quaternion", _named("wxyz", result.quaternion, 7)))
    lines.append(("degrees", _named(result.euler_deg, result.euler_deg.values(), 4)))
    if result.position and result.velocity and result.moved_ned_m:
        axes = result.frame if len(result.frame) == 3 else "xyz"
        lines.append(("position", _named(place, result.position, 8, 8, 3)))
        lines.append(("velocity", f"{_named(axes, result.velocity, 4)} m/s"))
        lines.append(("moved", f"{_named('ned', result.moved_ned_m, 3)} m"))
    lines += _filter_lines(result)
    for label, errors in (("error", result.error), ("from device", result.from_device)):
        for index, (key, error) in enumerate(errors.items()):
            name, unit = key.replace("mps", "m/s").split("_")
            sizes = f"{error.worst:.3g} {unit} at worst, {error.rms:.3g} rms, {error.final:.3g} at the end"
            lines.append(("" if index else label, f"{name} {sizes}"))
    if cost := result.fixed_step_cost:
        lines.append(
            ("fixed step", f"costs up to {cost.worst_deg:.4f} deg, and {cost.final_deg:.4f} at the end")
        )
    lines += [("wrote", str(path)) for path in (result.output, result.plot) if path]
    return labelled(lines)
