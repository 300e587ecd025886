"""strapgen study"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from strapgen.cli.log_options import progress_bar
from strapgen.cli.options import JsonOption, SetOption, labelled, print_json, warn
from strapgen.errors import InputError

JobsOption = Annotated[
    int | None, typer.Option("--jobs", "-j", metavar="N", help="Local cores to use; by default all.")
]

_LINE_EVERY_S = 10


def study(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A study's file, or a shipped one: truncation, word_length, coning."
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="The folder to write into, or resume."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    jobs: JobsOption = None,
    show: Annotated[bool, typer.Option("--show", help="Print a shipped study's file, to edit.")] = False,
    overrides: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a trade study, and write its tables and its report."""
    if show:
        from strapgen.study.plan import study_text

        print(study_text(file), end="")
        return
    if output is None:
        raise InputError("-o: name a folder for the results")
    from strapgen.report.study import answer
    from strapgen.report.study import study as run

    with _progress() as progress:
        result = run(
            file,
            output,
            overrides=overrides or (),
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            warn=warn,
        )
    if result.past_bound:
        warn(f"the error passed its bound at point {', '.join(map(str, result.past_bound))}")
    if as_json:
        print_json(asdict(result))
    else:
        counts = f"{result.computed:,} run now, {result.resumed:,} before; {result.unworkable:,} cannot work"
        lines = [("points", f"{result.points:,}: {counts}"), ("on the front", f"{len(result.pareto):,}")]
        print(labelled([*lines, *answer(result), *(("wrote", str(path)) for path in result.files)]))
    raise typer.Exit(0 if result.passed else 1)


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and elsewhere a line now and then."""
    due = 0.0

    def report(done: int, total: int) -> None:
        nonlocal due
        bar(done / max(total, 1))
        if not sys.stderr.isatty() and (time.monotonic() >= due or done == total):
            print(f"{done:,} of {total:,} points done", file=sys.stderr, flush=True)
            due = time.monotonic() + _LINE_EVERY_S

    with progress_bar("points") as bar:
        yield report
