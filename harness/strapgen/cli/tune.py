"""strapgen tune"""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from strapgen.cli import log_options as flags
from strapgen.cli.options import CoreOption, JsonOption, SetOption, SpecArgument, labelled, print_json, warn
from strapgen.cli.study import JobsOption
from strapgen.errors import InputError
from strapgen.files import standard_descriptor
from strapgen.logs.options import LogOptions


@flags.with_log_flags
def tune(
    spec: SpecArgument,
    max_drift_dph: Annotated[
        float | None, typer.Option(metavar="X", help="The most drift, in deg/h; by default [requirement]'s.")
    ] = None,
    motions: flags.MotionOption = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the spec that is found.")
    ] = None,
    core: CoreOption = None,
    max_cycles: Annotated[float | None, typer.Option(metavar="N", help="The most for an update.")] = None,
    max_instructions: Annotated[
        float | None, typer.Option(metavar="N", help="The most for an update; tunes by instructions instead.")
    ] = None,
    max_flash_bytes: Annotated[
        int | None, typer.Option(metavar="N", help="The most code for update.")
    ] = None,
    by: Annotated[str, typer.Option(metavar="mean|worst", help="Which count of cycles matters.")] = "mean",
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="Search only these values of a key. May be repeated."),
    ] = None,
    allow_singular: Annotated[
        bool, typer.Option("--allow-singular", help="Also search the designs that can return SINGULAR.")
    ] = False,
    exhaustive: Annotated[
        bool, typer.Option("--exhaustive", help="Build every design, and prune none.")
    ] = False,
    trials: Annotated[int, typer.Option(metavar="N", help="Build at most this many designs.")] = 80,
    jobs: JobsOption = None,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    *,
    log_options: LogOptions,
) -> None:
    """Find the spec of fewest cycles that meets a drift limit."""
    from strapgen.report.tune import lines
    from strapgen.study.tune import tune as run

    is_piped = output is not None and standard_descriptor(output) == 1
    if is_piped and as_json:
        raise InputError("--json and the spec cannot share standard output; name a file for -o")
    with flags.progress_bar("searching") as progress:
        result = run(
            spec,
            max_drift_dph,
            output,
            motions=motions or (),
            options=log_options,
            overrides=overrides or (),
            core=core,
            max_cycles=max_cycles,
            max_instructions=max_instructions,
            max_flash_bytes=max_flash_bytes,
            by=by,
            vary=vary or (),
            allow_singular=allow_singular,
            exhaustive=exhaustive,
            trials=trials,
            jobs=jobs,
            progress=progress,
        )
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(asdict(result) | {"spec": result.spec and result.spec.model_dump()})
    else:
        print(labelled(lines(result)), file=sys.stderr if is_piped else sys.stdout)
    raise typer.Exit(0 if result.passed else 1)
