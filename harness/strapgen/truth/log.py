"""The CSV of a simulation."""

from __future__ import annotations

import io
from typing import BinaryIO

import numpy as np
import polars as pl

from strapgen.geometry.quaternions import Array
from strapgen.truth.ideal import Samples, Truth


def truth_columns(truth: Truth) -> dict[str, Array]:
    """Return the truth by heading. Geodetic figures are cut to the digits that they have."""
    columns = {f"true_q{part}": column for part, column in zip("wxyz", truth.attitude.T)}
    if earth := truth.earth:
        geodetic = {
            "true_lat_deg": np.degrees(earth.latitude).round(13),
            "true_lon_deg": np.degrees(earth.longitude).round(12),
            "true_alt_m": earth.height.round(7),
            **{f"true_v{axis}_mps": column.round(10) for axis, column in zip("ned", earth.velocity.T)},
            **{
                f"true_{name}_deg": column.round(11)
                for name, column in zip(("roll", "pitch", "yaw"), np.degrees(earth.angles).T)
            },
        }
        columns |= {name: column + 0.0 for name, column in geodetic.items()}
    else:
        columns |= {f"true_{axis}_m": column for axis, column in zip("xyz", truth.position.T)}
        columns |= {f"true_v{axis}_mps": column for axis, column in zip("xyz", truth.velocity.T)}
    return columns | truth.extras


class LogWriter:
    """Each number has the fewest digits that read back to the same float."""

    def __init__(self, file: BinaryIO, increments: bool) -> None:
        self._file, self._needs_header = file, True
        self._headings = ("dtheta_{}_rad", "dv_{}_mps") if increments else ("gyro_{}_rad_s", "accel_{}_m_s2")

    def write(self, samples: Samples) -> None:
        columns = {"time_s": samples.time}
        for heading, readings in zip(self._headings, (samples.gyro, samples.accel)):
            columns |= {heading.format(axis): column for axis, column in zip("xyz", readings.T)}
        text = io.BytesIO()  # through Python, so that a full disk is an ordinary OSError
        pl.DataFrame(columns | truth_columns(samples.truth)).write_csv(
            text, include_header=self._needs_header
        )
        self._file.write(text.getbuffer())
        self._needs_header = False
