"""A rigid body that carries spherical pendulums. With none, these are Newton's and Euler's equations.

Everything is in body axes, about the rigid part's centre of mass. Gravity is the same on every part, so it
does not appear: `a` is the specific force.
"""

from __future__ import annotations

import sympy as sp

from strapgen.derive.dynamics.calculus import Formula, dt, linear_system, stacked, vector
from strapgen.derive.dynamics.gimbals import attitude_rate


def equations(count: int) -> Formula:
    """Return A and b of A x = b, and the rates of the attitude and of each rod's direction.

    A rod has the unit vector e from its pivot to its bob, and u is the inertial derivative of e. The unknowns
    x are a, w', each u', and each rod's tension. An impulse makes the same quantities jump, with the same A.
    """
    mass, inertia = sp.Symbol("mass"), vector("inertia", 9)
    bobs, lengths, pivots = (vector(name, count) for name in ("bob", "length", "pivot"))
    q, w, force, torque = vector("q", 4), vector("w"), vector("force"), vector("torque")
    a, w_dot, tensions = vector("a"), vector("alpha"), vector("tension", count)
    es, us, u_dots = ([vector(f"{name}{n}") for n in range(count)] for name in ("e", "u", "du"))
    flow = dict(zip(stacked([w, *us]), stacked([w_dot, *u_dots])))

    def inertial_rate(x: sp.Matrix) -> sp.Matrix:
        return dt(x, flow) + w.cross(x)

    newton = mass * a - force
    euler = inertial_rate(inertia.reshape(3, 3) * w) - torque
    swings, rigid_rods = [], []
    for m, length, pivot_x, e, u, tension in zip(bobs, lengths, pivots, es, us, tensions):
        pivot = sp.Matrix([pivot_x, 0, 0])
        newton -= tension * e
        euler -= pivot.cross(tension * e)
        bob_velocity = inertial_rate(pivot) + length * u  # less the body's own
        swings.append(m * (a + inertial_rate(bob_velocity)) + tension * e)
        rigid_rods.append(sp.Matrix([u.dot(u) + e.dot(inertial_rate(u))]))  # the derivative of e . u = 0

    matrix, right = linear_system(
        stacked([newton, euler, *swings, *rigid_rods]), stacked([a, w_dot, *u_dots, tensions])
    )
    e_dots = stacked([u - w.cross(e) for e, u in zip(es, us)])
    return Formula(
        (mass, inertia, bobs, lengths, pivots, q, w, stacked(es), stacked(us), force, torque),
        (matrix, right, attitude_rate(q, w), e_dots),
    )
