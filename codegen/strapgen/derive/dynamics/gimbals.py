"""A rotation built from turns about single axes, and what a sensor on the last body feels."""

from __future__ import annotations

import sympy as sp

from strapgen.derive.dynamics.calculus import Formula, dt, jet_flow, vector
from strapgen.derive.rotations import conjugate, matrix_of, product, quaternion, turn_about


def attitude_rate(q: sp.Matrix, w: sp.Matrix) -> sp.Matrix:
    """Return q' for the body rate w."""
    return product(q, quaternion(0, w)) / 2


def gimbal(axis: int) -> Formula:
    """Return the attitude, rate and angular acceleration of a body that turns on one axis of its parent."""
    q, w, alpha, angle = vector("q", 4), vector("w"), vector("alpha"), vector("angle")
    flow = jet_flow(angle) | dict(zip(w, alpha))

    turn = turn_about(axis, sp.cos(angle[0] / 2), sp.sin(angle[0] / 2))
    own_rate = 2 * product(conjugate(turn), dt(turn, flow))[1:, 0]
    rate = (matrix_of(turn).T * w + own_rate).applyfunc(_with_unit_circle)

    return Formula((q, w, alpha, angle), (product(q, turn), rate, dt(rate, flow)))


def _with_unit_circle(expression: sp.Expr) -> sp.Expr:
    return expression.replace(lambda part: part.is_Pow and part.base.func == sp.cos, _one_less_sine).expand()


def _one_less_sine(cosine_squared: sp.Pow) -> sp.Expr:
    return 1 - sp.sin(*cosine_squared.base.args) ** 2


def lever_arm() -> Formula:
    """Return the velocity and acceleration of a point fixed in a body, less those of the body's origin.

    In body axes, the inertial derivative of a vector x is x' + w x x.
    """
    w, alpha, rho = vector("w"), vector("alpha"), vector("rho")
    flow = dict(zip(w, alpha))

    velocity = dt(rho, flow) + w.cross(rho)
    acceleration = dt(velocity, flow) + w.cross(velocity)

    return Formula((w, alpha, rho), (velocity, acceleration))


def smoothstep(smoothness: int) -> sp.Poly:
    """Return the polynomial that rises from 0 to 1 on [0, 1], with so many derivatives zero at both ends."""
    u = sp.Symbol("u")
    rise = sp.Poly((u * (1 - u)) ** smoothness, u).integrate()
    return rise * (1 / rise.eval(1))
