"""Sets of axes that three letters name, and a sensor's mounting on the body."""

from __future__ import annotations

import numpy as np

from strapgen.geometry.quaternions import Array, from_matrix, from_roll_pitch_yaw, to_matrix
from strapgen.spec.model import Imu

BODY_LETTERS = "frdblu"  #: along x, y and z, and then against them
LEVEL_LETTERS = "nedswu"


def lettered(name: str, letters: str) -> Array | None:
    """Return the matrix from the named axes to the letters' own, if they are three and right-handed."""
    if len(name) != 3 or not {*name} <= {*letters}:
        return None
    matrix = _directions(name, letters)
    return matrix if np.linalg.det(matrix) > 0.5 else None


def _directions(name: str, letters: str) -> Array:
    return np.vstack([np.eye(3), -np.eye(3)])[[letters.index(letter) for letter in name]].T


def mounting_matrix(letters: str, degrees: tuple[float, ...] | None = None) -> Array:
    """Return the matrix from a sensor's axes to forward-right-down, after any further roll, pitch and yaw."""
    matrix = _directions(letters, BODY_LETTERS)
    return to_matrix(from_roll_pitch_yaw(np.radians(degrees))) @ matrix if degrees else matrix


def mounting(imu: Imu) -> Array:
    """Return the quaternion from the IMU's axes to the body's."""
    return from_matrix(mounting_matrix(imu.mounting, imu.mounting_deg))
