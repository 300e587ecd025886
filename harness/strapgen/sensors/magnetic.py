"""Calibrates the magnetometer: the field keeps its length as the unit turns, and its angle to gravity.

The length gives the hard iron, which is the offset, and the soft iron, which is a symmetric matrix. The angle
gives the turn into the accelerometer's axes. Nothing gives the field's true length, so the determinant is 1.
"""

from __future__ import annotations

import math

import numpy as np

from strapgen.geometry import quaternions
from strapgen.geometry.quaternions import Array, normalised
from strapgen.sensors.fitting import Unknown, fit
from strapgen.sensors.poses import Poses
from strapgen.sensors.triad import AXES, PAIRS, FittedTriad, Residual, doubts, rms, symmetric

_USUAL_UT = 45.0  #: the Earth's field is from 22 to 67 uT
_UNKNOWNS = (
    Unknown("length", 1e3, math.inf, 30),
    Unknown("dip", 1e3, math.inf),
    *(Unknown(f"hard iron {axis}", 100, 1.5) for axis in AXES),
    *(
        Unknown(f"soft iron {name}", 0.08, 0.015, 0.4)
        for name in ("xx", "yy", *(AXES[i] + AXES[j] for i, j in PAIRS))
    ),
    *(Unknown(f"turn about {axis}", 0.05, 0.01, 0.4) for axis in AXES),
)
#: No room's field is more even than this share of it.
_FLOOR = 2e-4


def _mag(x: Array) -> tuple[Array, Array]:
    stretches, axes = np.linalg.eigh(symmetric([x[5], x[6], -x[5] - x[6]], x[7:10]))
    soft = axes * np.exp(stretches) @ axes.T
    return quaternions.to_matrix(quaternions.from_vector(x[10:])) @ soft, x[2:5]


class _Model:
    def __init__(self, poses: Poses, accel: FittedTriad | None) -> None:
        self.samples, self._counts = np.concatenate(poses.fields), np.array([*map(len, poses.fields)])
        self._starts = np.cumsum(self._counts) - self._counts
        self.middles = self.samples[self._starts + self._counts // 2]
        pairs = [(rest.accel, rest.mag) for rest in poses.rests if accel and rest.accel and rest.mag]
        self._fields = np.array([mag.value for _, mag in pairs]).reshape(-1, 3)
        self._forces = np.array([force.value for force, _ in pairs]).reshape(-1, 3)
        self._accel, self.has_dips = accel, len(pairs) > 1
        tilt = max(accel.matrix_doubt.max(), accel.offset_doubt.max() / 9.8) / 3 if accel else 0
        self._dip_noise = np.array(
            [math.hypot(mag.doubt / _USUAL_UT, force.doubt / 9.8, _FLOOR, tilt) for force, mag in pairs]
        )

    def lengths(self, x: Array) -> Array:
        matrix, offset = _mag(x)
        return np.linalg.norm((self.samples - offset) @ matrix.T, axis=1)

    def block_lengths(self, x: Array) -> Array:
        """The mean of lengths, since the length of a mean shrinks as the unit turns."""
        return np.add.reduceat(self.lengths(x), self._starts) / self._counts

    def dips(self, x: Array, is_calibrated: bool = True) -> Array:
        (matrix, offset), accel = _mag(x), self._accel
        ups = normalised(accel.applied(self._forces) if accel and is_calibrated else self._forces)
        return np.arcsin((-normalised((self._fields - offset) @ matrix.T) * ups).sum(axis=1).clip(-1, 1))

    def residuals(self, x: Array) -> list[Array]:
        """A miss in length is taken back to the readings' own scale, or a flattened field would fit best."""
        matrix, offset = _mag(x)
        gains = np.linalg.norm(normalised((self.middles - offset) @ matrix.T) @ matrix, axis=1)
        return [
            (self.block_lengths(x) - _USUAL_UT - x[0]) / gains / (_FLOOR * _USUAL_UT),
            (self.dips(x) - x[1]) / self._dip_noise,
        ]


def calibrate_magnetic(poses: Poses, accel: FittedTriad | None) -> tuple[FittedTriad, list[str]]:
    """Return the magnetometer's calibration, and any warnings."""
    model, nominal = _Model(poses, accel), np.zeros(len(_UNKNOWNS))
    start = nominal.copy()
    start[2:5] = _centre(model.middles)
    start[0] = np.median(model.block_lengths(start)) - _USUAL_UT
    start[1] = np.median(model.dips(start)) if model.has_dips else 0
    found = fit(model.residuals, _UNKNOWNS, start)
    x, is_kept = found.values, found.weights[0] > 0.2
    left_out = tuple(u.name for u, is_fitted in zip(_UNKNOWNS[2:], found.is_fitted[2:]) if not is_fitted)

    spreads = (float(model.block_lengths(at)[is_kept].std()) for at in (nominal, x))
    residuals = [Residual("the field's length", "uT", *spreads)]
    if model.has_dips and (is_even := found.weights[1] > 0.2).sum() > 1:
        dips = model.dips(nominal, is_calibrated=False)[is_even], model.dips(x)[is_even]
        residuals.append(Residual("the field's dip", "deg", *(math.degrees(rms(d - d.mean())) for d in dips)))
    to_add = []
    if any("iron" in name for name in left_out):
        to_add.append("turn it slowly until each axis has pointed along the field and against it")
    if any("turn" in name for name in left_out):
        to_add.append("rest it on each face, at two headings" if accel else "record the accelerometer too")
    warnings = []
    if (share := 1 - is_kept.mean()) > 0.02:
        warnings.append(
            f"the magnetic field is disturbed in {share:.0%} of the blocks, which hardly count; calibrate "
            "away from iron and magnets"
        )
    return FittedTriad(*_mag(x), *doubts(found, _mag), tuple(residuals), left_out, tuple(to_add)), warnings


def _centre(fields: Array) -> Array:
    """A sphere's centre by linear least squares. It is 0 along an axis that the fields hardly span."""
    mean = fields.mean(axis=0)
    squares, centred = (fields**2).sum(axis=1), fields - mean
    variances, axes = np.linalg.eigh(centred.T @ centred / len(fields))
    along = axes.T @ centred.T @ (squares - squares.mean()) / (2 * len(fields))
    return axes @ np.where(variances > (0.1 * _USUAL_UT) ** 2, along / np.maximum(variances, 1), 0)
