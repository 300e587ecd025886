"""The command line. Each command imports its work when it runs, so that --help is instant."""

import atexit
import gc
import os
import signal
import sys
from typing import Annotated

import typer

from strapgen.cli import (
    allan,
    budget,
    calibrate,
    check,
    cost,
    derive,
    frames,
    generate,
    hil,
    init,
    inspect,
    replay,
    response,
    simulate,
    study,
    tune,
    vibration,
)
from strapgen.cli.options import printable
from strapgen.errors import InputError, SpecError, ToolError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    init.init,
    generate.generate,
    check.check,
    cost.cost,
    replay.replay,
    inspect.inspect,
    allan.allan,
    calibrate.calibrate,
    vibration.vibration,
    derive.derive,
    budget.budget,
    response.response,
    study.study,
    tune.tune,
    simulate.simulate,
    hil.hil,
):
    app.command()(command)
app.add_typer(frames.app, name="frames")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"strapgen {version('strapgen')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Strapdown IMU kernels in C, derived by SymPy and checked bit for bit.

    Exit status: 0 done, 1 a check or limit not met, 2 bad input.
    """


def main() -> None:
    gc.set_threshold(200_000)  # SymPy makes many small objects, and few of them are garbage
    atexit.register(gc.freeze)  # nor need they be searched on the way out
    # Ending by an exception lets half-written outputs be cleared away.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        try:
            app(prog_name="strapgen")
        finally:
            sys.stdout.flush()
    except SystemExit as end:
        if not isinstance(end.__context__, BrokenPipeError):
            raise
        sys.exit(2)  # the parser's own status for a closed pipe is 1, which here means a failed check
    except (SpecError, InputError, ToolError) as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python flushes it again
        if not isinstance(error, BrokenPipeError):
            where = f"{error.filename}: " if error.filename else ""
            print(f"error: {printable(where)}{error.strerror or error}", file=sys.stderr)
        sys.exit(2)
