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
    cc: CcOption = None,
    cflags: CflagsOption = "",
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Count instructions and bytes, on an emulated core."""
    from strapgen.cost import cost as run

    result = run(
        spec, overrides=overrides or (), core=core, function=function, burst=burst, cc=cc, cflags=cflags
    )
    if as_json:
        print_json(asdict(result))
        return
    cycles = result.cycles_estimate
    rows = [
        ("function", f"{function or 'one sample'} on an emulated {result.core}, by {result.compiler}"),
        ("instructions", f"{result.instructions:g} on average, {result.instructions_worst} at worst"),
        ("floor", f"{result.floor} operations, loads and stores in the program"),
        ("cycles", f"about {cycles:.0f}, an estimate" if cycles else "no published timings for this core"),
        ("code", f"{result.code_bytes} bytes, with the compiler's helpers"),
        ("state", f"{result.state_bytes} bytes"),
        ("stack", f"{result.stack_bytes} bytes"),
    ]
    print(labelled(rows))
