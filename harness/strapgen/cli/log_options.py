"""What the commands that read a log share: its flags, and the progress bar."""

import functools
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from strapgen.logs.options import LogOptions

LogArgument = Annotated[
    Path,
    typer.Argument(
        metavar="LOG", help="Text, ULog, DataFlash, a ROS bag, MCAP, MAT, HDF5, NumPy or Parquet."
    ),
]
GnssOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Fixes for [aiding]: RTKLIB, NMEA, CSV or a log; by default the log's own."
    ),
]
MotionOption = Annotated[
    list[str] | None,
    typer.Option(
        "--motion",
        "--log",
        "--scenario",
        metavar="MOTION",
        help="spin, cone, earth, rest, vibration, a scenario or a log. May be repeated; by default the first "
        "four, and any [vibration].",
    ),
]
WindowOption = Annotated[
    str | None, typer.Option(metavar="START,END", help="Use only this part, in seconds from the first row.")
]
#: The value's name and the help, for each field of `LogOptions`
_FLAGS = {
    "time_column": ("COLUMN", "Where the log does not say: a name, or a position from 0."),
    "gyro_columns": ("X,Y,Z", "Names, or positions from 0."),
    "accel_columns": ("X,Y,Z", "Names, or positions from 0."),
    "mag_columns": ("X,Y,Z", "Names, or positions from 0."),
    "time_unit": ("UNIT", 's, ms, us, ns, or a tick such as "1/32768 s".'),
    "gyro_unit": ("UNIT", 'rad/s or deg/s; rad, deg or arcsec for increments; "0.00875 deg/s" for counts.'),
    "accel_unit": ("UNIT", 'm/s2 or g; m/s for increments; "0.061 mg" for counts.'),
    "mag_unit": ("UNIT", 'uT, nT or gauss; "0.15 uT" for counts.'),
    "imu": ("NAME", "Which of several sensors or topics."),
    "record": ("TAG", "Which kind of row holds the gyro: its tag, or COLUMN=NUMBER."),
    "accel_record": ("TAG", "Likewise the accelerometer."),
    "mag_record": ("TAG", "Likewise the magnetometer."),
    "signed_bits": ("BITS", "Of signed counts that are printed unsigned; 0 takes them as they are."),
    "log_rate": ("HZ", "Space the rows evenly, in place of a time column."),
    "max_gap": ("SECONDS", "Bridge a gap up to this long, and leave out a longer one."),
}


def with_log_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags that describe a log, in place of its keyword `log_options`."""

    @functools.wraps(command)
    def run(**values: Any) -> None:
        options = LogOptions(**{name: values.pop(name) for name in _FLAGS})
        command(**values, log_options=options)

    parameters = [p for p in signature(command, eval_str=True).parameters.values() if p.name != "log_options"]
    for name, (metavar, help) in _FLAGS.items():
        kind = {"HZ": float, "SECONDS": float, "BITS": int}.get(metavar, str) | None
        flag = Annotated[kind, typer.Option(metavar=metavar, help=help)]  # type: ignore[valid-type]
        parameters.append(
            Parameter(name, Parameter.KEYWORD_ONLY, default=getattr(LogOptions, name), annotation=flag)
        )
    run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    return run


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
