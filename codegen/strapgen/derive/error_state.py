"""How errors grow, from the navigation equations themselves.

Each error is true less estimated: the attitude's as a small turn in the frame's axes, the position's in
metres, and the biases' in body axes.
"""

from __future__ import annotations

from functools import cache

import sympy as sp

from strapgen.derive.derivation import Derivation, directional_derivative
from strapgen.derive.navigation import POSITION, VELOCITY, NavigationEquations
from strapgen.derive.rotations import skew

BLOCKS = ("attitude", "velocity", "position", "gyro_bias", "accel_bias")
NOISES = ("gyro", "accel", "gyro_walk", "accel_walk")

#: The attitude matrix, and the specific force in the frame's axes.
C = sp.ImmutableMatrix(3, 3, sp.symbols("C1:4(1:4)", real=True))
FORCE = sp.ImmutableMatrix(sp.symbols("f1:4", real=True))

ERRORS = sp.ImmutableMatrix(sp.symbols("e:15", real=True))
TURN, SPEED, OFFSET, GYRO_BIAS, ACCEL_BIAS = (ERRORS[n : n + 3, 0] for n in range(0, 15, 3))


@cache
def fast_dynamics() -> sp.ImmutableMatrix:
    """Return the part of F, in errors' = F errors, that a flat Earth at rest would have too."""
    # With the true matrix (I + [turn]) C and the true readings less by the biases, to first order:
    rates = [-C * GYRO_BIAS, skew(TURN) * FORCE - C * ACCEL_BIAS, SPEED, sp.zeros(6, 1)]
    return sp.ImmutableMatrix(sp.Matrix.vstack(*rates).jacobian(ERRORS))


def slow_dynamics(frame: NavigationEquations) -> tuple[Derivation, sp.Matrix]:
    """Return the rest of F, and the steps after the frame's own that its entries need."""
    steps = Derivation()
    rate_by, acceleration_by, gains_by = (sp.zeros(3, 6) for _ in range(3))
    for column, name in enumerate(("vx", "vy", "vz", "x", "y", "z")):
        # One metre moves a coordinate by its gain.
        seed = {VELOCITY[column]: 1} if column < 3 else {POSITION[column - 3]: frame.gains[column - 3]}
        slopes = steps.slopes(frame.steps, name, seed)
        for table, vector in (
            (rate_by, frame.rate),
            (acceleration_by, frame.acceleration),
            (gains_by, frame.gains),
        ):
            table[:, column] = vector.applyfunc(
                lambda part, slopes=slopes: directional_derivative(part, slopes)
            )
    # The offset is the coordinates' error over the gains, and both of those change along the path.
    stretch = sp.Matrix(
        3, 3, lambda i, j: steps.let(f"stretch_{i + 1}{j + 1}", gains_by[i, 3 + j] / frame.gains[i])
    )
    drift = (sp.diag(*VELOCITY) * stretch - sp.diag(*(stretch * VELOCITY))) * OFFSET
    moved = sp.Matrix.vstack(SPEED, OFFSET)
    rates = [-frame.rate.cross(TURN) - rate_by * moved, acceleration_by * moved, drift, sp.zeros(6, 1)]
    return steps, sp.Matrix.vstack(*rates).jacobian(ERRORS)
