"""strapgen budget"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from strapgen.cli import log_options as flags
from strapgen.cli.options import JsonOption, SetOption, SpecArgument, print_json, printable, warn
from strapgen.logs.options import LogOptions


@flags.with_log_flags
def budget(
    spec: SpecArgument,
    motions: flags.MotionOption = None,
    each: Annotated[
        bool, typer.Option("--each", help="Show every motion's causes, not only the worst.")
    ] = False,
    position_s: Annotated[
        float, typer.Option(metavar="SECONDS", help="With navigation: how long those four are navigated.")
    ] = 60,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIMES", help="Give the 50% and 95% errors of a whole unit at, say, 10s,5min,1h."
        ),
    ] = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="For those: draws of the sensor's errors; by default 100.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the review page, as HTML.")
    ] = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    *,
    log_options: LogOptions,
) -> None:
    """Show the drift by cause, predicted and measured, against any requirement."""
    from strapgen.report.budget import budget as run
    from strapgen.report.budget import describe

    with flags.progress_bar("measuring") as progress:
        result = run(
            spec,
            motions or (),
            log_options,
            overrides=overrides or (),
            position_s=position_s,
            at=at,
            runs=runs,
            report=report,
            progress=progress,
        )
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(asdict(result))
    else:
        print(printable(describe(result, each)))
    raise typer.Exit(0 if result.passed else 1)
