"""The CSV of a simulation."""

from __future__ import annotations

import io
from typing import BinaryIO

import numpy as np
import polars as pl

from strapgen.geometry.earth import in_degrees
from strapgen.geometry.quaternions import Array
from strapgen.ir.program import SlotRole
from strapgen.runtime.batch import SIMULTANEOUS_S
from strapgen.truth.ideal import Samples, Truth

_HEADINGS = {
    "mag": "mag_x_ut mag_y_ut mag_z_ut",
    SlotRole.POSITION_FIX: "gnss_lat_deg gnss_lon_deg gnss_alt_m "
    "gnss_sigma_n_m gnss_sigma_e_m gnss_sigma_d_m gnss_delay_s",
    SlotRole.VELOCITY_FIX: "gnss_vn_mps gnss_ve_mps gnss_vd_mps "
    "gnss_sigma_vn_mps gnss_sigma_ve_mps gnss_sigma_vd_mps",
}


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


def stream_columns(samples: Samples) -> dict[str, Array]:
    """Return the other sensors' readings by heading, each in the row at which it held. The rest is NaN."""
    columns: dict[str, Array] = {}
    for name, stream in samples.streams.items():
        age, values = stream.extras.get(SlotRole.AGE, np.zeros((len(stream), 1))), stream.values
        if name == SlotRole.POSITION_FIX:
            values = np.hstack([in_degrees(values), stream.extras[SlotRole.SIGMA], age])
        elif name == SlotRole.VELOCITY_FIX:
            values = np.hstack([values, stream.extras[SlotRole.SIGMA]])
        cells = np.full((len(samples.time), values.shape[1]), np.nan)
        cells[np.searchsorted(samples.time, stream.time - age[:, 0] - SIMULTANEOUS_S / 2)] = values
        columns |= dict(zip(_HEADINGS[name].split(), cells.T, strict=True))
    return columns


class LogWriter:
    """Each number has the fewest digits that read back to the same float."""

    def __init__(self, file: BinaryIO, increments: bool, start: Truth) -> None:
        """A log of increments opens with a row of zeros, which has the truth at the `start`."""
        self._file, self._needs_header, self._opening = file, True, start if increments else None
        self._headings = ("dtheta_{}_rad", "dv_{}_mps") if increments else ("gyro_{}_rad_s", "accel_{}_m_s2")

    def write(self, samples: Samples) -> None:
        if opening := self._opening:
            self._opening, zeros = None, np.zeros((1, 3))
            unmeasured = {name: stream[:0] for name, stream in samples.streams.items()}
            self.write(Samples(opening.time, zeros, zeros, opening, unmeasured))
        columns = {"time_s": samples.time}
        for heading, readings in zip(self._headings, (samples.gyro, samples.accel)):
            columns |= {heading.format(axis): column for axis, column in zip("xyz", readings.T)}
        text = io.BytesIO()  # through Python, so that a full disk is an ordinary OSError
        columns |= stream_columns(samples) | truth_columns(samples.truth)
        pl.DataFrame(columns, nan_to_null=True).write_csv(text, include_header=self._needs_header)
        self._file.write(text.getbuffer())
        self._needs_header = False
