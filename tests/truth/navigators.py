"""Textbook strapdown navigators in float64 that share nothing with the truth models.

Each solves the recurrences of a whole run at once, by repeating them until they settle.
"""

import numpy as np

from strapgen.geometry.quaternions import IDENTITY, conjugate, from_vector, multiply, rotate

A, FLATTENING, SPIN = 6378137.0, 1 / 298.257223563, 7.292115e-5
E2 = FLATTENING * (2 - FLATTENING)
MU, J2 = 3.986004418e14, 1.082629821e-3


def products(steps):
    """The identity, then the product of the first k steps for each k."""
    q, reach = np.vstack([IDENTITY, steps]), 1
    while reach < len(q):
        q[reach:], reach = multiply(q[:-reach], q[reach:]), 2 * reach
    return q


def summed(start, steps):
    return start + np.vstack([np.zeros(3), steps.cumsum(axis=0)])


def middles(values):
    return (values[1:] + values[:-1]) / 2


def compensated(dtheta, dv):
    """The rotation vector and velocity increment of each step, with the previous-sample corrections."""
    last_dtheta, last_dv = (np.vstack([x[:1], x[:-1]]) for x in (dtheta, dv))
    rotation = np.cross(dtheta, dv) / 2 + np.cross(dtheta, np.cross(dtheta, dv)) / 6
    sculling = (np.cross(last_dtheta, dv) + np.cross(last_dv, dtheta)) / 12
    return dtheta + np.cross(last_dtheta, dtheta) / 12, dv + rotation + sculling


def radii(latitude):
    w2 = 1 - E2 * np.sin(latitude) ** 2
    return A * (1 - E2) / w2**1.5, A / np.sqrt(w2)


def gravity(latitude, height):
    s2 = np.sin(latitude) ** 2
    surface = 9.7803253359 * (1 + 1.93185265241e-3 * s2) / np.sqrt(1 - E2 * s2)
    slope = 2 * (1 + FLATTENING + 3.44978650684e-3 - 2 * FLATTENING * s2)
    return surface * (1 - slope * height / A + 3 * (height / A) ** 2)


def navigate_ned(start, samples):
    """Latitude, longitude and height; velocity; and attitude, after each sample. The height is unaided."""
    h = samples.time[0]
    phi, u = compensated(samples.gyro, samples.accel)
    body = multiply(start.attitude, products(from_vector(phi)))
    origin = np.array([start.latitude, start.longitude, start.height])
    place, velocity = (np.tile(x, (len(body), 1)) for x in (origin, start.velocity))
    for _ in range(9):
        (latitude, _, height), v = middles(place).T, middles(velocity)
        north, east = (radius + height for radius in radii(latitude))
        earth = SPIN * np.column_stack([np.cos(latitude), 0 * latitude, -np.sin(latitude)])
        transport = np.column_stack([v[:, 1] / east, -v[:, 0] / north, -v[:, 1] * np.tan(latitude) / east])
        zeta = (earth + transport) * h
        attitude = multiply(conjugate(products(from_vector(zeta))), body)
        push = rotate(attitude[:-1], u)
        pull = np.outer(gravity(latitude, height), [0, 0, 1]) - np.cross(2 * earth + transport, v)
        velocity = summed(start.velocity, push - np.cross(zeta, push) / 2 + pull * h)
        per_metre = np.column_stack([1 / north, 1 / (east * np.cos(latitude)), -np.ones_like(north)])
        place = summed(origin, middles(velocity) * per_metre * h)
    return place[1:], velocity[1:], attitude[1:]


def gravitation(r):
    distance = np.linalg.norm(r, axis=-1, keepdims=True)
    k, z2 = 1.5 * J2 * (A / distance) ** 2, (r[..., 2:] / distance) ** 2
    return -MU / distance**3 * r * (1 + k * (np.array([1, 1, 3]) - 5 * z2))


def navigate_inertial(start, samples, field=np.zeros_like):
    """Position and velocity after each sample."""
    h = samples.time[0]
    phi, u = compensated(samples.gyro, samples.accel)
    push = rotate(multiply(start.attitude, products(from_vector(phi)))[:-1], u)
    position = start.position + np.outer([0, *samples.time], start.velocity)
    for _ in range(6):
        velocity = summed(start.velocity, push + middles(field(position)) * h)
        position = summed(start.position, middles(velocity) * h)
    return position[1:], velocity[1:]
