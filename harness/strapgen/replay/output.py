"""The CSV of time, quaternion and Euler angles."""

from __future__ import annotations

import io
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl

from strapgen.spec.model import Spec

_BEHIND = 4  #: chunks that may wait to be written


def angle_names(sequence: str) -> tuple[str, ...]:
    if sequence == "zyx":
        return "yaw", "pitch", "roll"
    return tuple(f"angle{position}_{axis}" for position, axis in enumerate(sequence, 1))


@contextmanager
def csv_writer(path: Path, spec: Spec) -> Iterator[Callable[[np.ndarray, np.ndarray, np.ndarray], None]]:
    """Yield a function that writes rows from times, quaternions and angles in degrees.

    Only numbers and fixed headings are written, so nothing from a log can become a formula. Each number has
    the fewest digits that read back to the same float.
    """
    angles = angle_names(spec.attitude.euler_sequence)
    names = ["time_s", "qw", "qx", "qy", "qz", *(f"{name}_deg" for name in angles)]
    word = np.float32 if spec.arithmetic.format == "float32" else np.float64

    def write(time: np.ndarray, quaternion: np.ndarray, degrees: np.ndarray) -> None:
        # Whole nanoseconds keep 0.03 from being written as 0.030000000000000002, and + 0 drops -0.0.
        columns = [time.round(9), *(column.astype(word) + 0 for column in (*quaternion.T, *degrees.T))]
        text = io.BytesIO()  # through Python, so that a full disk is an ordinary OSError
        pl.DataFrame(dict(zip(names, columns))).write_csv(text, include_header=False)
        file.write(text.getbuffer())

    def submit(*rows: np.ndarray) -> None:
        behind.append(writer.submit(write, *rows))
        if len(behind) > _BEHIND:
            behind.popleft().result()

    # Printing floats is half of a replay's work, so it goes on beside the rest.
    behind: deque[Future[None]] = deque()
    with path.open("wb") as file, ThreadPoolExecutor(1) as writer:
        file.write(",".join(names).encode() + b"\n")
        yield submit
        for job in behind:
            job.result()
