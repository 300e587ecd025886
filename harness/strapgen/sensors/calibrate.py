"""A unit's calibration, from recordings in which it is turned by hand and set down in several poses."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from strapgen.errors import InputError
from strapgen.files import StrPath
from strapgen.logs.options import LogOptions
from strapgen.sensors.inertial import calibrate_inertial
from strapgen.sensors.magnetic import calibrate_magnetic
from strapgen.sensors.poses import read_poses
from strapgen.sensors.triad import FittedTriad
from strapgen.spec.edit import check_editable, edit_spec
from strapgen.spec.units import GRAVITY

_FEWEST_FIELDS = 8


@dataclass(frozen=True)
class CalibrationResult:
    """A sensor is None where the recordings show nothing of it."""

    gyro: FittedTriad | None
    accel: FittedTriad | None
    mag: FittedTriad | None
    rests: int
    turns: int
    warnings: tuple[str, ...]
    output: Path | None = None

    @property
    def triads(self) -> dict[str, FittedTriad]:
        return {name: triad for name in ("gyro", "accel", "mag") if (triad := getattr(self, name))}


def calibrate(
    logs: StrPath | Sequence[StrPath],
    output: StrPath | None = None,
    options: LogOptions | None = None,
    *,
    gravity: float = float(GRAVITY),
) -> CalibrationResult:
    """Fit each sensor's matrix and offset, as far as the poses show them.

    `gravity` is the place's own, in m/s2. `output` is a spec, which gets the result as its `[calibration]`.
    """
    paths = [logs] if isinstance(logs, str | os.PathLike) else list(logs)
    if not paths:
        raise InputError("name at least one log")
    if not 9.7 <= gravity <= 9.9:
        raise InputError(f"--gravity: must be from 9.7 to 9.9 m/s2, not {gravity:g}")
    check_editable(output, paths)
    poses, gyro, accel, mag = read_poses(paths, options), None, None, None
    names, warnings = ", ".join(map(str, paths)), poses.warnings
    lengths = [np.linalg.norm(rest.accel.value) for rest in poses.rests if rest.accel]
    if lengths and not 0.7 < np.median(lengths) / gravity < 1.3:
        raise InputError(
            f"{names}: at rest the accelerometer reads {np.median(lengths):.4g} m/s2; check --accel-unit"
        )
    if poses.rests:
        gyro, accel, more = calibrate_inertial(poses, gravity)
        warnings += more
    else:
        warnings.append(
            "no rest was found, so the gyro and the accelerometer are left out: set the unit down "
            "for three seconds in each pose"
        )
    if len(poses.fields) >= _FEWEST_FIELDS:
        mag, more = calibrate_magnetic(poses, accel)
        warnings += more
    if poses.fields and (mag is None or not mag.offset.any()):
        mag = None
        warnings.append("the magnetometer is left out: turn the unit slowly through every direction")
    result = CalibrationResult(gyro, accel, mag, len(poses.rests), len(poses.turns), tuple(warnings))
    if not result.triads:
        raise InputError(f"{names}: shows no calibration; {'; '.join(warnings[-2:])}")
    if output is None:
        return result
    edit_spec(
        output,
        {
            f"calibration.{name}.{key}": _rounded(getattr(triad, key))
            for name, triad in result.triads.items()
            for key in ("matrix", "offset")
        },
    )
    return replace(result, output=Path(output))


def _rounded(values: np.ndarray) -> Any:
    return (values.round(9) + 0.0).tolist()
