"""strapgen cost"""

from dataclasses import asdict
from typing import Annotated

import typer

from strapgen.cli.options import (
    CcOption,
    CflagsOption,
    CoreOption,
    JsonOption,
    SetOption,
    SpecArgument,
    labelled,
    print_json,
)


def cost(
    spec: SpecArgument,
    core: CoreOption = None,
    function: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Such as get_euler; by default the one that takes samples."),
    ] = None,
    burst: Annotated[int, typer.Option(metavar="N", help="Count for one sample of a burst of N.")] = 0,
    profile: Annotated[
        bool, typer.Option("--profile", help="List each instruction with its cycles.")
    ] = False,
    cc: CcOption = None,
    cflags: CflagsOption = "",
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Model a call's cycles and count its bytes, on an emulated core."""
    from strapgen.cost import cost as run

    result = run(
        spec,
        overrides=overrides or (),
        core=core,
        function=function,
        burst=burst,
        cc=cc,
        cflags=cflags,
        profile=profile,
    )
    if as_json:
        print_json(asdict(result))
        return
    from strapgen.report.cost import cost_rows, profile_text

    print(labelled(cost_rows(result)))
    if profile:
        print(f"\n{profile_text(result)}")
