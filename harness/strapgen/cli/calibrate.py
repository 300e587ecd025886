"""strapgen calibrate"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from strapgen.cli import log_options as flags
from strapgen.cli.options import EditOption, JsonOption, print_json, printable, warn
from strapgen.logs.options import LogOptions


@flags.with_log_flags
def calibrate(
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="The unit, turned and set down in several poses.")
    ],
    output: EditOption = None,
    gravity: Annotated[float, typer.Option(metavar="M/S2", help="Where it was recorded.")] = 9.80665,
    as_json: JsonOption = False,
    *,
    log_options: LogOptions,
) -> None:
    """Find the offsets, scales and misalignments of a unit, for a spec's [calibration]."""
    from strapgen.report.calibration import describe
    from strapgen.sensors.calibrate import calibrate as run

    result = run(logs, output, log_options, gravity=gravity)
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(asdict(result))
    else:
        print(printable(describe(result)))
