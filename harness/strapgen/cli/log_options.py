"""What the commands that read a log share: its flags, and the progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer


def _flag(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


LogArgument = Annotated[
    Path, typer.Argument(metavar="LOG", help="Text, ULog, dataflash, a ROS bag, MCAP, NumPy or Parquet.")
]
TimeColumn = Annotated[
    str | None, _flag("COLUMN", "Where the log does not say: a name, or a position from 0.")
]
GyroColumns = Annotated[str | None, _flag("X,Y,Z", "Names, or positions from 0.")]
AccelColumns = Annotated[str | None, _flag("X,Y,Z", "Names, or positions from 0.")]
TimeUnit = Annotated[str | None, _flag("UNIT", 's, ms, us, ns, or a tick such as "1/32768 s".')]
GyroUnit = Annotated[
    str | None,
    _flag("UNIT", 'rad/s or deg/s; rad, deg or arcsec for increments; "0.00875 deg/s" for counts.'),
]
AccelUnit = Annotated[str | None, _flag("UNIT", 'm/s2 or g; m/s for increments; "0.061 mg" for counts.')]
ImuName = Annotated[str | None, _flag("NAME", "Which of several sensors or topics.")]
LogRate = Annotated[float | None, _flag("HZ", "Space the rows evenly, in place of a time column.")]
MaxGap = Annotated[float, _flag("SECONDS", "Bridge a gap up to this long, and leave out a longer one.")]


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share that is done. The bar shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    with bar:
        task = bar.add_task(label, total=1)
        yield lambda share: bar.update(task, completed=share)
