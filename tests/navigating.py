"""Drives a compiled navigator."""

import numpy as np
from making import kernel_of, rotation

from strapgen.runtime.runner import NAVIGATION

EARTH_RATE, RADIUS = 7.292115e-5, 6378137.0


def navigator(extras=False, **keys):
    return kernel_of("ins", extras, **{"format": "float64", **keys})


def place(kernel, position, velocity=(0, 0, 0), q=(1, 0, 0, 0)):
    for name, value in (("position", position), ("velocity", velocity), ("quaternion", q)):
        assert kernel.call(f"set_{name}", value)[0] == 0
    return kernel


def get(kernel, name):
    return kernel.call(f"get_{name}")[1][0]


def fly(kernel, gyro, accel, align=False):
    function = kernel.module.functions["align"] if align else None
    track = kernel.run(*kernel.inputs(gyro, accel), record=NAVIGATION, function=function)
    assert not track.status.any()
    return track


def steady(kernel, rate, force, seconds):
    period = float(kernel.design.spec.imu.period)
    return fly(
        kernel, *(np.tile(np.multiply(x, period), (round(seconds / period), 1)) for x in (rate, force))
    )


def integrals(function, period, count, first=0):
    nodes, weights = np.polynomial.legendre.leggauss(6)
    starts = (np.arange(count) + first) * period
    return (
        sum(w * np.stack(function(starts + (x + 1) * period / 2), -1) for x, w in zip(nodes, weights))
        * period
        / 2
    )


def gravity(latitude, height=0.0):
    """Somigliana's formula in its closed form, with WGS-84's series for the height."""
    a, f, sine2 = RADIUS, 1 / 298.257223563, np.sin(latitude) ** 2
    b, cosine2 = a * (1 - f), 1 - sine2
    surface = (a * 9.7803253359 * cosine2 + b * 9.8321849378 * sine2) / np.sqrt(a**2 * cosine2 + b**2 * sine2)
    return surface * (1 - 2 * (1 + f + 0.00344978650684 - 2 * f * sine2) * height / a + 3 * (height / a) ** 2)


def at_rest(latitude, q=(1, 0, 0, 0), height=0.0):
    """Return the rate and the specific force of a parked body."""
    to_body = rotation(q).inv()
    rate = EARTH_RATE * np.array([np.cos(latitude), 0, -np.sin(latitude)])
    return to_body.apply(rate), to_body.apply([0, 0, -gravity(latitude, height)])


def metres(a, b):
    """Return geodetic positions `a` north, east and down of `b`."""
    import pymap3d

    a, b = np.asarray(a).T, np.asarray(b).T
    return np.stack(pymap3d.geodetic2ned(*a, *b, deg=False), -1)
