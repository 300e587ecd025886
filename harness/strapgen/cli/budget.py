"""strapgen budget"""

from dataclasses import asdict
from typing import Annotated

import typer

from strapgen.cli import log_options as flags
from strapgen.cli.options import JsonOption, SetOption, SpecArgument, print_json, printable, warn
from strapgen.logs.options import LogOptions


@flags.with_log_flags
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
    *,
    log_options: LogOptions,
) -> None:
    """Show the drift by cause, predicted and measured."""
    from strapgen.budget.run import budget as run
    from strapgen.report.budget import describe

    with flags.progress_bar("measuring") as progress:
        result = run(
            spec,
            motions or (),
            log_options,
            overrides=overrides or (),
            position_s=position_s,
            progress=progress,
        )
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(asdict(result))
    else:
        print(printable(describe(result, each)))
    raise typer.Exit(0 if result.passed else 1)
