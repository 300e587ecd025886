"""The equations of the fused attitude filter, in north, east and down.

Laidig and Seel (Information Fusion 91, 2023) low-pass the specific force in a frame that the gyro holds
still, and take the result as up. Here that filter runs in closed loop: each correction goes into the
quaternion, so all that is left to remember is a horizontal velocity that leaks.
"""

from __future__ import annotations

from functools import cache

import sympy as sp

from strapgen.derive import rotations

DOWN = sp.Matrix([0, 0, 1])


def tilt_axis(force: sp.Matrix) -> sp.Matrix:
    """Return the north and east parts of the axis about which a force turns towards up, times its lean."""
    return sp.Matrix([force[0], force[1], 0]).cross(-DOWN)[:2, 0]


@cache
def tilt_loop() -> tuple[sp.Expr, sp.Expr]:
    """Return the leak over W, and the gain over W^2, that damp the tilt loop critically at bandwidth W.

    A small tilt error e shows as a horizontal force of e g. With the velocity v in units of g s,

        dv/dt = e - leak v,    de/dt = -gain v
    """
    s, leak, gain = sp.symbols("s leak gain")
    characteristic = sp.Matrix([[-leak, 1], [-gain, 0]]).charpoly(s).as_expr()
    (solution,) = sp.solve(sp.Poly(characteristic - (s + 1) ** 2, s).coeffs(), [leak, gain], dict=True)
    return solution[leak], solution[gain]


def bias_evidence(axes: sp.Matrix, turn: sp.Matrix) -> sp.Matrix:
    """Return the direction in which to move the bias, given the tilt loop's turn about north and east.

    A bias b that is not yet learnt tilts the attitude at the rate A b, where the rows of A are north and
    east in body axes, and the loop settles on the turn -A b. So step down the gradient of its square.
    """
    b = sp.Matrix(sp.symbols("b:3", cls=sp.Dummy))
    residual = turn + axes * b
    return -sp.Matrix([residual.dot(residual) / 2]).jacobian(b).T.subs(dict.fromkeys(b, 0))


def force_instant(delay: sp.Expr, period: sp.Expr) -> sp.Expr:
    """Return how far through a step the attitude is at which its force was sensed.

    A mean over the step belongs to its middle, and a late sensor's to that much earlier.
    """
    t = sp.Dummy("t")
    return sp.integrate(t - delay, (t, 0, period)) / period**2


def carried_forward(v: sp.Matrix, turn: sp.Matrix) -> sp.Matrix:
    """Return a fixed vector in body axes, after the body has made a small turn: dv/dt = -omega x v."""
    return v - turn.cross(v)


def bisector(along: sp.Expr, across: sp.Matrix) -> sp.Matrix:
    """Return a multiple of (cos(t / 2), sin(t / 2) n), given (cos t, sin t n)."""
    return sp.Matrix([1 + along, *across])


def arc_past_a_right_angle(arc: sp.Matrix, axis: int) -> sp.Matrix:
    """Return a quaternion for a turn t of over a right angle, given that for pi - t about the same axis.

    It is a half turn about `axis`, which reverses the vector that is to be turned, and then what is left.
    """
    half_turn = rotations.turn_about(axis, sp.S.Zero, sp.S.One)
    rest = sp.Matrix([-part if index == axis + 1 else part for index, part in enumerate(arc)])
    return rotations.product(rest, half_turn)


def about_down(pair: sp.Matrix) -> sp.Matrix:
    """Return the quaternion of a turn about down, given the cosine and the sine of half of it."""
    return rotations.turn_about(2, pair[0], pair[1])


def heading_product(first: sp.Matrix, second: sp.Matrix) -> sp.Matrix:
    """Return two turns about down as one. Each is the cosine and the sine of its half."""
    return rotations.product(about_down(first), about_down(second))[::3, 0]


def from_magnetic_north(declination: sp.Expr) -> sp.Matrix:
    """Return the matrix that takes true north, east and down to magnetic ones."""
    return sp.rot_axis3(declination)


def rough_length(longer: sp.Expr, shorter: sp.Expr) -> sp.Expr:
    """Return a plane vector's length within 3 %, from the sizes of its parts; exactly, along an axis."""
    return longer + sp.Max(0, shorter / 2 - longer / 8, evaluate=False)


#: With east over |north| + |east|, a bearing that needs no arctangent and is exact every 45 degrees.
BEARING_SCALE = sp.pi / 2
