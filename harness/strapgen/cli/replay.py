"""strapgen replay"""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from strapgen.cli import log_options as flags
from strapgen.cli.options import JsonOption, SetOption, SpecArgument, labelled, print_json, warn
from strapgen.errors import InputError
from strapgen.files import standard_descriptor
from strapgen.logs.options import LogOptions

if TYPE_CHECKING:
    from strapgen.replay import ReplayResult


def replay(
    spec: SpecArgument,
    log: flags.LogArgument,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT.csv", help="Write time, quaternion and Euler angles."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a .png, .svg or .pdf.")] = None,
    initial: Annotated[
        str | None, typer.Option(metavar="W,X,Y,Z", help="The first attitude; by default the identity.")
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    time_column: flags.TimeColumn = None,
    gyro_columns: flags.GyroColumns = None,
    accel_columns: flags.AccelColumns = None,
    time_unit: flags.TimeUnit = None,
    gyro_unit: flags.GyroUnit = None,
    accel_unit: flags.AccelUnit = None,
    imu: flags.ImuName = None,
    log_rate: flags.LogRate = None,
    max_gap: flags.MaxGap = 1.0,
) -> None:
    """Run a recording through the compiled C."""
    from strapgen.replay import replay as run

    options = LogOptions(
        time_column, gyro_columns, accel_columns, time_unit, gyro_unit, accel_unit, imu, log_rate, max_gap
    )
    is_piped = output is not None and standard_descriptor(output) == 1
    if is_piped and as_json:
        raise InputError("--json and the CSV cannot share standard output; name a file for -o")
    with flags.progress_bar("replaying") as progress:
        result = run(
            spec,
            log,
            options,
            overrides=overrides or (),
            output=output,
            plot=plot,
            initial=None if initial is None else _numbers(initial),
            progress=progress,
        )
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(asdict(result))
    else:
        print(_describe(result), file=sys.stderr if is_piped else sys.stdout)


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--initial: {text!r} is not four numbers, as w,x,y,z") from None


def _describe(result: "ReplayResult") -> str:
    rate = f" at {result.log_rate_hz:.5g} Hz" if result.log_rate_hz else ""
    lines = [
        ("samples", f"{result.samples:,} over {result.duration_s:.6g} s{rate}, {result.rejected:,} rejected"),
        ("method", result.method),
        ("quaternion", "  ".join(f"{name} {part:z.7f}" for name, part in zip("wxyz", result.quaternion))),
        ("degrees", "  ".join(f"{name} {angle:z.4f}" for name, angle in result.euler_deg.items())),
    ]
    if cost := result.fixed_step_cost:
        lines.append(
            ("fixed step", f"costs up to {cost.worst_deg:.4f} deg, and {cost.final_deg:.4f} at the end")
        )
    lines += [("wrote", str(path)) for path in (result.output, result.plot) if path]
    return labelled(lines)
