"""What aids a navigator, as functions of its 15 errors. Their Jacobians follow by differentiation.

The errors are those of `error_state`: true less estimated.
"""

from __future__ import annotations

import sympy as sp

from strapgen.derive import error_state
from strapgen.derive.error_state import ERRORS, GYRO_BIAS, OFFSET, SPEED, TURN
from strapgen.derive.rotations import skew


def _true(vector: sp.Matrix) -> sp.Matrix:
    """Return a vector that the estimated attitude has turned, as the true attitude would have."""
    return vector + TURN.cross(vector)


def _slopes(model: sp.Matrix) -> sp.Matrix:
    return sp.Matrix(model).jacobian(ERRORS).xreplace(dict.fromkeys(ERRORS, sp.S.Zero))


def transition(c_time: sp.Matrix, gained: sp.Matrix, seconds: sp.Expr) -> sp.Matrix:
    """Return I + F T, given the integrals over T of the attitude matrix and of the specific force."""
    known = dict(zip([*error_state.C, *error_state.FORCE], [*c_time, *gained]))
    rates = error_state.fast_dynamics()
    return sp.eye(15) + rates.applyfunc(
        lambda entry: entry.xreplace(known) if entry.free_symbols else entry * seconds
    )


def point(per_offset: sp.Expr, per_speed: sp.Expr, arm: sp.Matrix) -> sp.Matrix:
    """Return the Jacobian of per_offset p + per_speed v + arm, where the attitude has turned `arm`.

    With a lever arm l, the antenna's position has the arm C l, and its velocity the arm C (w x l). The
    gyro's bias would add its error times l to the velocity, which is under a millimetre a second for each
    metre of l once the bias is learnt, and is left out.
    """
    return _slopes(per_offset * OFFSET + per_speed * SPEED + _true(arm))


def body_velocity(c: sp.Matrix, velocity: sp.Matrix) -> sp.Matrix:
    """Return the Jacobian of C' v."""
    return _slopes(((sp.eye(3) + skew(TURN)) * c).T * (velocity + SPEED))


def resting_rate() -> sp.Matrix:
    """Return the Jacobian of what the corrected gyro reads at rest, less the Earth's rate."""
    return _slopes(GYRO_BIAS)


def heading(forward: sp.Matrix, per_level2: sp.Expr) -> sp.Matrix:
    """Return the Jacobian of the direction of the body's x axis. `per_level2` is 1 / (north^2 + east^2)."""
    north, east, down = axes = sp.Matrix(sp.symbols("north east down", real=True))
    true, level2 = _true(axes), north**2 + east**2
    slopes = _slopes(sp.Matrix([sp.atan2(true[1], true[0])])).applyfunc(sp.cancel)
    known = dict(zip((north, east, down), forward))
    return slopes.applyfunc(
        lambda e: sp.cancel(e * level2).xreplace(known) * per_level2 if e.free_symbols else e
    )


def track_transition(seconds: sp.Expr) -> sp.Matrix:
    """Return the transition of a position, a velocity and a steady acceleration."""
    return (
        (sp.Matrix(3, 3, lambda i, j: int(j == i + 1)) * sp.Symbol("t")).exp().subs(sp.Symbol("t"), seconds)
    )
