"""The error state's matrices, with the slow terms differentiated numerically."""

from __future__ import annotations

import mpmath as mp
import numpy as np

from strapgen.reference import rotations as r
from strapgen.reference.expected import Call, Values
from strapgen.reference.navigation import Navigation
from strapgen.reference.rotations import Array


def _slow(navigation: Navigation, position: Array, v: Array) -> Array:
    f, here, tiny = 0 * r.eye(15), navigation.terms(position, v), mp.mpf(10) ** -30
    f[:3, :3] = -r.skew(here.rate)
    along = (
        navigation.terms(position + here.gains * v * tiny, v).gains
        / navigation.terms(position - here.gains * v * tiny, v).gains
        - 1
    ) / (2 * tiny)
    for column in range(6):
        step = r.eye(6)[column] * tiny
        more, less = (
            navigation.terms(position + sign * step[3:] * here.gains, v + sign * step[:3]) for sign in (1, -1)
        )
        rate, acceleration, gains = ((a - b) / (2 * tiny) for a, b in zip(more, less))
        f[:9, 3 + column] = [*-rate, *acceleration, *(gains / here.gains * v - along * r.eye(6)[column, 3:])]
    return f


def _product(a: Array, b: Array) -> Array:
    """Most entries are zero."""
    product = 0 * a
    for i, k in np.argwhere(a != 0):
        for j in np.flatnonzero(b[k] != 0):
            product[i, j] += a[i, k] * b[k, j]
    return product


def transition(navigation: Navigation, c: Array, call: Call) -> None:
    angle, gained, (seconds,) = call.arguments.values()
    t, back = r.length(angle) + mp.mpf(10) ** -18, r.skew(-angle)
    with mp.extradps(60):
        mean = c @ (r.eye() + back * ((1 - mp.cos(t)) / t**2) + back @ back * ((t - mp.sin(t)) / t**3))
        slow = _slow(navigation, navigation.position(call), navigation.velocity(call)) * seconds
    fast = 0 * r.eye(15)
    fast[:3, 9:12] = fast[3:6, 12:] = -mean * seconds
    fast[3:6, :3] = -r.skew(c @ r.matrix(r.exp(-angle)) @ gained)
    fast[6:9, 3:6] = r.eye() * seconds
    if navigation.settings.hold_altitude:
        fast[[5, 8]] = slow[[5, 8]] = mp.mpf(0)
    squared = _product(fast, fast)
    phi = (
        r.eye(15)
        + fast
        + squared / 2
        + _product(fast, squared) / 6
        + slow
        + (_product(fast, slow) + _product(slow, fast)) / 2
    )
    g = (0 * phi)[:, :12]
    g[:9, :6], g[9:, 6:] = phi[:9, 9:], r.eye(6)
    call.outputs.update(phi=Values(phi), g=Values(g))
