"""A fast tumble about all three axes. Its attitude has no closed form, so it is integrated finely."""

from __future__ import annotations

import numpy as np
from scipy.integrate import solve_ivp

from strapgen.geometry.quaternions import IDENTITY, Array, multiply, normalised

SECONDS = 60

#: Body rate i is the sum over j of AMPLITUDES[j] cos(FREQUENCIES[i, j] t + i + j), in rad/s.
AMPLITUDES = np.array([4, 3, 0.5])
FREQUENCIES = 2 * np.pi * np.array([[0.31, 1.7, 23], [0.53, 2.3, 37], [0.83, 1.3, 41]])
_PHASES = np.add.outer(range(3), range(3))


class Tumble:
    def __init__(self) -> None:
        def slope(t: float, q: Array) -> Array:
            return multiply(q, np.array([0, *self.rate(np.array([t]))[0] / 2]))

        self._solution = solve_ivp(
            slope, (0, SECONDS), IDENTITY, "DOP853", dense_output=True, rtol=1e-11, atol=1e-11
        ).sol

    def attitude(self, t: Array) -> Array:
        return normalised(self._solution(t).T)

    def rate(self, t: Array) -> Array:
        return np.cos(np.multiply.outer(t, FREQUENCIES) + _PHASES) @ AMPLITUDES

    def increment(self, t: Array, period: float) -> Array:
        middle = np.cos(np.multiply.outer(t - period / 2, FREQUENCIES) + _PHASES)
        return (middle * 2 * np.sin(FREQUENCIES * period / 2) / FREQUENCIES) @ AMPLITUDES
