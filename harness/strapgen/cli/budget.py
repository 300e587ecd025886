"""strapgen budget"""

from dataclasses import asdict
from typing import Annotated

import typer

from strapgen.cli import log_options as flags
from strapgen.cli.options import JsonOption, SetOption, SpecArgument, print_json, printable, warn
from strapgen.logs.options import LogOptions


def budget(
    spec: SpecArgument,
    motions: Annotated[
        list[str] | None,
        typer.Option(
            "--motion",
            "--log",
            "--scenario",
            metavar="MOTION",
            help="spin, cone, earth, rest, a scenario or a log. May be repeated; by default the first four.",
        ),
    ] = None,
    each: Annotated[
        bool, typer.Option("--each", help="Show every motion's causes, not only the worst.")
    ] = False,
    position_s: Annotated[
        float, typer.Option(metavar="SECONDS", help="With navigation: how long those four are navigated.")
    ] = 60,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    time_column: flags.TimeColumn = None,
    gyro_columns: flags.GyroColumns = None,
    time_unit: flags.TimeUnit = None,
    gyro_unit: flags.GyroUnit = None,
    accel_columns: flags.AccelColumns = None,
    accel_unit: flags.AccelUnit = None,
    imu: flags.ImuName = None,
    log_rate: flags.LogRate = None,
    max_gap: flags.MaxGap = 1.0,
) -> None:
    """Show the drift by cause, predicted and measured."""
    from strapgen.budget.run import budget as run
    from strapgen.report.budget import describe

    options = LogOptions(
        time_column, gyro_columns, accel_columns, time_unit, gyro_unit, accel_unit, imu, log_rate, max_gap
    )
    with flags.progress_bar("measuring") as progress:
        result = run(
            spec, motions or (), options, overrides=overrides or (), position_s=position_s, progress=progress
        )
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(asdict(result))
    else:
        print(printable(describe(result, each)))
    raise typer.Exit(0 if result.passed else 1)
