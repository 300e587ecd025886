"""Calibrates the gyro and the accelerometer together, with no fixture (as Tedaldi, Pretto and Menegatti do).

At rest, the gyro reads its offset and the accelerometer reads gravity's length. From one rest to the next,
the gyro's turn must carry gravity's direction along. Nothing shows how both are turned together, so the
accelerometer's matrix is the symmetric one, which turns its axes least, and the gyro's is relative to that.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import permutations

import numpy as np

from strapgen.geometry import quaternions
from strapgen.geometry.earth import EARTH_RATE
from strapgen.geometry.quaternions import IDENTITY, Array, normalised
from strapgen.sensors.fitting import Unknown, fit
from strapgen.sensors.poses import Poses, Turn
from strapgen.sensors.triad import AXES, DEVIATIONS, PAIRS, FittedTriad, Residual, doubts, rms, symmetric

_ACROSS = tuple(permutations(range(3), 2))
_UNKNOWNS = (
    *(Unknown(f"gyro offset {axis}", 0.1, 0.01) for axis in AXES),
    *(Unknown(f"accel offset {axis}", 0.5, 0.03) for axis in AXES),
    *(Unknown(f"accel scale {axis}", 0.02, 0.003) for axis in AXES),
    *(Unknown(f"gyro scale {axis}", 0.03, 0.004) for axis in AXES),
    *(Unknown(f"gyro misalignment {AXES[i]}{AXES[j]}", 0.015, 0.004) for i, j in _ACROSS),
    *(Unknown(f"accel misalignment {AXES[i]}{AXES[j]}", 0.01, 0.003) for i, j in PAIRS),
)

#: What no sensor's calibration is good to, however quiet: a share of gravity, and of the angle turned.
_FORCE_FLOOR, _TURN_FLOOR = 2e-5, 1e-4


def _gyro(x: Array) -> tuple[Array, Array]:
    matrix = np.diag(1 + x[9:12])
    matrix[tuple(zip(*_ACROSS))] = x[12:18]
    return matrix, x[:3]


def _accel(x: Array) -> tuple[Array, Array]:
    return symmetric(1 + x[6:9], x[18:]), x[3:6]


def _turned(turn: Turn, matrix: Array, offset: Array) -> Array:
    """Return the turn's quaternion, with the previous-sample coning correction, multiplied out in pairs."""
    increments = (turn.increments - np.outer(turn.steps, offset)) @ matrix.T
    increments[1:] += np.cross(increments[:-1], increments[1:]) / 12
    q = quaternions.from_vector(increments)
    while len(q) > 1:
        q = np.vstack([q, IDENTITY]) if len(q) % 2 else q
        q = quaternions.multiply(q[::2], q[1::2])
    return q[0]


class _Model:
    def __init__(self, poses: Poses, gravity: float) -> None:
        self._gravity, self._firsts = gravity, np.array([turn.first for turn in poses.turns], int)
        self.rates = np.array([rest.gyro.value for rest in poses.rests])
        # The Earth's rate is in every rest, along an axis that nothing here knows.
        self._rate_noise = np.hypot([rest.gyro.doubt for rest in poses.rests], EARTH_RATE / math.sqrt(3))
        self._has_force = np.array([rest.accel is not None for rest in poses.rests])
        self._forces = np.array([rest.accel.value if rest.accel else np.ones(3) for rest in poses.rests])
        self._force_noise = np.hypot(
            [r.accel.doubt if r.accel else 0 for r in poses.rests], _FORCE_FLOOR * gravity
        )
        density = np.median([rest.gyro.doubt * math.sqrt(rest.seconds) for rest in poses.rests])
        self._turn_noise = np.array(
            [
                math.hypot(
                    *self._force_noise[turn.first : turn.first + 2] / gravity,
                    density * math.sqrt(turn.steps.sum()),
                    EARTH_RATE * turn.steps.sum(),
                    _TURN_FLOOR * np.linalg.norm(turn.increments, axis=1).sum(),
                )
                for turn in poses.turns
            ]
        )

        @lru_cache(maxsize=4)  # the accelerometer's unknowns do not change them
        def turns(*values: float) -> Array:
            matrix, offset = np.reshape(values[:9], (3, 3)), np.array(values[9:])
            return np.array([_turned(turn, matrix, offset) for turn in poses.turns]).reshape(-1, 4)

        self._turns = turns

    def forces(self, x: Array) -> Array:
        matrix, offset = _accel(x)
        return (self._forces - offset) @ matrix.T

    def lengths(self, x: Array) -> Array:
        return np.linalg.norm(self.forces(x)[self._has_force], axis=1) - self._gravity

    def tilts(self, x: Array) -> Array:
        """Return the two parts of the angle by which each turn misses the next rest's gravity."""
        (matrix, offset), ups = _gyro(x), normalised(self.forces(x))
        back = quaternions.conjugate(self._turns(*matrix.ravel(), *offset))
        miss = quaternions.rotate(back, ups[self._firsts]) - ups[self._firsts + 1]
        up = normalised(self._forces[self._firsts + 1])
        one = normalised(np.cross(up, np.eye(3)[np.abs(up).argmin(axis=1)]))
        return np.stack([(miss * axis).sum(axis=1) for axis in (one, np.cross(up, one))], axis=1)

    def residuals(self, x: Array) -> list[Array]:
        return [
            ((self.rates - x[:3]) / self._rate_noise[:, None]).ravel(),
            self.lengths(x) / self._force_noise[self._has_force],
            (self.tilts(x) / self._turn_noise[:, None]).ravel(),
        ]


def calibrate_inertial(poses: Poses, gravity: float) -> tuple[FittedTriad, FittedTriad | None, list[str]]:
    """Return the gyro's calibration, the accelerometer's, and any warnings."""
    model, nominal = _Model(poses, gravity), np.zeros(len(_UNKNOWNS))
    found = fit(model.residuals, _UNKNOWNS, np.concatenate([np.median(model.rates, axis=0), nominal[3:]]))
    x, left_out = found.values, [u.name.split() for u, f in zip(_UNKNOWNS, found.is_fitted) if not f]
    missed = {
        name: tuple(" ".join(words[1:]) for words in left_out if words[0] == name)
        for name in ("gyro", "accel")
    }

    rates = (math.degrees(rms(np.linalg.norm(model.rates - at[:3], axis=1))) for at in (nominal, x))
    residuals = [Residual("rate at rest", "deg/s", *rates)]
    if poses.turns:
        tilts = (math.degrees(rms(np.linalg.norm(model.tilts(at), axis=1))) for at in (nominal, x))
        residuals.append(Residual("tilt after a turn", "deg", *tilts))
    matrix_doubt, offset_doubt = doubts(found, _gyro)
    # The Earth's rate is the same in rests that are alike, so it does not average out.
    offset_doubt = np.hypot(offset_doubt, DEVIATIONS * EARTH_RATE / math.sqrt(3))
    has_accel = any(rest.accel for rest in poses.rests)
    to_add = _turns_to_add(missed["gyro"]) if has_accel else ["record the accelerometer too"]
    gyro = FittedTriad(*_gyro(x), matrix_doubt, offset_doubt, tuple(residuals), missed["gyro"], tuple(to_add))

    warnings = []
    if wild := int((found.weights[2].reshape(-1, 2).min(axis=1) < 0.2).sum()):
        warnings.append(
            f"{wild} of the {len(poses.turns)} turns fit far worse than the rest, and hardly count"
        )
    if not has_accel:
        return gyro, None, warnings
    lengths = Residual("gravity's length", "m/s2", rms(model.lengths(nominal)), rms(model.lengths(x)))
    ups = normalised(np.array([rest.accel.value for rest in poses.rests if rest.accel]))
    to_add = _rests_to_add(missed["accel"], ups)
    accel = FittedTriad(*_accel(x), *doubts(found, _accel), (lengths,), missed["accel"], tuple(to_add))
    return gyro, accel, warnings


def _turns_to_add(left_out: tuple[str, ...]) -> Iterator[str]:
    """A column of the matrix shows in turns about its axis, and only where they tilt the unit."""
    if axes := sorted({name[-1] for name in left_out if not name.startswith("offset")}):
        yield (
            f"with {' level, and then with '.join(axes)} level, roll it about that axis by a quarter turn "
            "at a time, with a rest after each"
        )


def _rests_to_add(left_out: tuple[str, ...], ups: Array) -> Iterator[str]:
    axes = sorted({name[-1] for name in left_out if not name.startswith("misalignment")})
    faces = [
        f"{axis} {way}"
        for axis in axes
        for sign, way in ((1, "up"), (-1, "down"))
        if (sign * ups[:, AXES.index(axis)]).max() < 0.8
    ]
    if axes:
        yield f"rest it with {', '.join(faces)}" if faces else "rest it on each face for longer"
    if pairs := [name[-2:] for name in left_out if name.startswith("misalignment")]:
        yield f"rest it on an edge, with up halfway between {', then '.join(' and '.join(p) for p in pairs)}"
