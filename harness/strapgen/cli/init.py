"""strapgen init"""

import io
from pathlib import Path
from typing import Annotated

import typer

from strapgen.cli import log_options as flags
from strapgen.cli.options import SetOption, warn
from strapgen.errors import InputError
from strapgen.files import write_files
from strapgen.logs.options import LogOptions


@flags.with_log_flags
def init(
    preset: Annotated[
        str, typer.Argument(metavar="PRESET", help="The preset, or spec, to start from.")
    ] = "m4f",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default, standard output.")
    ] = None,
    from_log: Annotated[
        Path | None, typer.Option(metavar="LOG", help="Take the rate and the ranges from a recording.")
    ] = None,
    overrides: SetOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
    *,
    log_options: LogOptions,
) -> None:
    """Write a commented spec."""
    from strapgen.spec.load import load_spec
    from strapgen.spec.write import to_toml

    spec = load_spec(preset, overrides or ())
    if from_log is not None:
        from strapgen.logs.fit import fit_spec
        from strapgen.logs.summary import inspect_log

        with flags.progress_bar("reading") as progress:
            summary = inspect_log(from_log, log_options, progress)
        for warning in summary.warnings:
            warn(warning)
        spec = load_spec(fit_spec(spec, summary), overrides or ())
    elif log_options != LogOptions():
        raise InputError("the flags that describe a log need --from-log")
    text = to_toml(spec)
    if output is None:
        print(text, end="")
        return
    if not force and _holds_other_text(output, text):
        raise InputError(f"{output}: exists already; pass --force to replace it")
    write_files({output: text}, [from_log] if from_log else [])
    typer.echo(f"wrote {output}", err=True)


def _holds_other_text(path: Path, text: str) -> bool:
    try:
        with path.open("rb") if path.is_file() else io.BytesIO() as file:
            return file.read(len(text.encode()) + 1) not in (b"", text.encode())
    except OSError:
        return False  # writing it will say why
