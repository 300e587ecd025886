"""WGS-84, and the slow terms of each navigation frame."""

from __future__ import annotations

from typing import NamedTuple

import mpmath as mp

from strapgen.reference import rotations as r
from strapgen.reference.rotations import Array, Number

with mp.workdps(60):
    A, FLATTENING = mp.mpf(6378137), 1 / mp.mpf("298.257223563")
    E2 = FLATTENING * (2 - FLATTENING)
    RATE, MU, J2 = mp.mpf("7.292115e-5"), mp.mpf("3.986004418e14"), mp.mpf("1.082629821e-3")
    GE, KG, MG = mp.mpf("9.7803253359"), mp.mpf("1.93185265241e-3"), mp.mpf("3.44978650684e-3")


class Terms(NamedTuple):
    rate: Array
    acceleration: Array
    gains: Array  #: position' = gains * v


def normal_gravity(sine: Number, height: Number) -> Number:
    surface = GE * (1 + KG * sine**2) / mp.sqrt(1 - E2 * sine**2)
    return surface * (
        1 - 2 * (1 + FLATTENING + MG - 2 * FLATTENING * sine**2) * height / A + 3 * (height / A) ** 2
    )


def ned(position: Array, v: Array) -> Terms:
    (cosine, sine), height = mp.cos_sin(position[0]), position[2]
    prime = A / mp.sqrt(1 - E2 * sine**2)
    north, east = prime * (1 - E2) / (1 - E2 * sine**2) + height, prime + height
    earth = r.vector(cosine, 0, -sine) * RATE
    transport = r.vector(v[1] / east, -v[0] / north, -v[1] * sine / cosine / east)
    acceleration = r.vector(0, 0, normal_gravity(sine, height)) - r.cross(2 * earth + transport, v)
    return Terms(earth + transport, acceleration, r.vector(1 / north, 1 / (east * cosine), -1))


def cartesian(position: Array, v: Array, rotates: bool, gravity: str, iterations: int) -> Terms:
    rate, (x, y, z) = r.vector(0, 0, RATE * rotates), position
    if gravity == "normal":
        p = mp.hypot(x, y)
        latitude = mp.atan2(z, (1 - E2) * p)
        for _ in range(iterations):
            latitude = mp.atan2(z + E2 * A * mp.sin(latitude) / mp.sqrt(1 - E2 * mp.sin(latitude) ** 2), p)
        (cosine, sine), (east_cosine, east_sine) = mp.cos_sin(latitude), mp.cos_sin(mp.atan2(y, x))
        height = p * cosine + z * sine - A * mp.sqrt(1 - E2 * sine**2)
        pull = r.vector(cosine * east_cosine, cosine * east_sine, sine) * -normal_gravity(sine, height)
    else:
        distance = r.length(position)
        k = 1.5 * J2 * (A / distance) ** 2 * (gravity == "j2")
        factors = 1 + (r.vector(1, 1, 3) - 5 * (z / distance) ** 2) * k
        pull = position * factors * (-MU / distance**3) + r.vector(x, y, 0) * rate[2] ** 2
    return Terms(rate, pull - 2 * r.cross(rate, v), r.vector(1, 1, 1))
