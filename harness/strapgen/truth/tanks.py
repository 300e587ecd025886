"""The liquid in a tank: its slosh modes as pendulums, and the time for its bubbles to settle out."""

from __future__ import annotations

import math
from dataclasses import dataclass

import mpmath
import numpy as np
import sympy as sp

from strapgen.derive.dynamics import bubbles, slosh
from strapgen.errors import InputError
from strapgen.geometry.quaternions import Array


@dataclass(frozen=True)
class SloshModes:
    """An entry for each mode. Depths are in m below the still surface."""

    length: Array  #: m
    frequency: Array  #: rad/s, in a tank that is held still
    mass_fraction: Array  #: of the liquid
    pivot_depth: Array
    fixed_depth: float  #: of the liquid that does not slosh


def _check_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name}: must be above 0, not {value:g}")


def slosh_modes(radius: float, depth: float, acceleration: float, modes: int = 1) -> SloshModes:
    """Return the pendulums that stand for liquid of a depth in an upright cylinder. Units are SI."""
    _check_positive(radius=radius, depth=depth, modes=modes)
    if not 0 <= acceleration < math.inf:
        raise InputError(f"acceleration: must be at least 0, not {acceleration:g}")
    mode = sp.lambdify((slosh.radius, slosh.depth, slosh.root), list(slosh.mode()), "mpmath")
    with mpmath.workdps(30):
        rows = [mode(radius, depth, mpmath.besseljzero(1, n + 1, derivative=1)) for n in range(modes)]
    length, fraction, pivot = np.array(rows, float).T
    fixed = (depth / 2 - fraction @ (pivot + length)) / (1 - fraction.sum())
    return SloshModes(length, np.sqrt(acceleration / length), fraction, pivot, float(fixed))


def _escaped(scaled_time: float, early: bool = False) -> float:
    formula = sp.lambdify(bubbles.scaled_time, bubbles.escaped()[early], "mpmath")
    with mpmath.workdps(40):
        return float(formula(mpmath.mpf(scaled_time)))


def bubbles_escaped(
    time: float, diameter: float, rise_rate: float, travel: float, early: bool = False
) -> float:
    """Return the fraction of dispersed bubbles that has left the liquid after a time. Units are SI.

    `diameter` is the most probable one. A bubble rises at `rise_rate` times its diameter. `travel` is half
    the liquid's mean depth. `early` asks for the linear form, which holds while few have left.
    """
    _check_positive(diameter=diameter, rise_rate=rise_rate, travel=travel)
    if not 0 <= time < math.inf:
        raise InputError(f"time: must be at least 0, not {time:g}")
    return _escaped(rise_rate * diameter * time / travel, early)


def settling_time(fraction: float, diameter: float, rise_rate: float, travel: float) -> float:
    """Return the seconds after which a fraction of the bubbles has left. It inverts `bubbles_escaped`."""
    from scipy.optimize import brentq

    _check_positive(diameter=diameter, rise_rate=rise_rate, travel=travel)
    if not 1e-12 <= fraction <= 1 - 1e-12:
        raise InputError(f"fraction: must be between 0 and 1, not {fraction:g}")
    # The early form is too high, and fewer than 1 / s^2 remain, so these bracket the scaled time s.
    low, high = fraction / 2, 2 / math.sqrt(1 - fraction)
    scaled_time = math.exp(brentq(lambda x: _escaped(math.exp(x)) - fraction, math.log(low), math.log(high)))
    return scaled_time * travel / (rise_rate * diameter)
