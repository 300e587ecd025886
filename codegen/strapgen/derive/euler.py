"""The tables of the twelve Euler sequences, each from its three elementary rotations.

A sequence is intrinsic: "zyx" turns by a1 about z, a2 about the new y, and a3 about the newest x.
"""

from __future__ import annotations

from functools import cache, reduce
from itertools import combinations
from itertools import product as every
from typing import NamedTuple

import sympy as sp

from strapgen.derive.rotations import product, skew, turn_about

SEQUENCES = tuple(a + b + c for a, b, c in every("xyz", repeat=3) if a != b != c)

#: The sines and cosines of the three angles, or in `quaternion` of their halves.
s = sp.symbols("s1:4", real=True)
c = sp.symbols("c1:4", real=True)
C = sp.ImmutableMatrix(3, 3, sp.symbols("C1:4(1:4)", real=True))


def axes(sequence: str) -> list[int]:
    return ["xyz".index(letter) for letter in sequence]


def is_proper(sequence: str) -> bool:
    """Whether the first axis comes again. Then a2 is in [0, pi], and otherwise in [-pi/2, pi/2]."""
    return sequence[0] == sequence[2]


def elementary(axis: int, cosine: sp.Expr, sine: sp.Expr) -> sp.Matrix:
    """Return the active rotation about one axis, by Rodrigues' formula."""
    turn = skew(sp.eye(3)[:, axis])
    return sp.eye(3) + sine * turn + (1 - cosine) * turn**2


def _reduced(expr: sp.Expr) -> sp.Expr:
    """Expand, and use sin^2 + cos^2 = 1."""
    return sp.expand(sp.expand(expr).subs({c[n] ** 2: 1 - s[n] ** 2 for n in range(3)}))


@cache
def matrix(sequence: str) -> sp.ImmutableMatrix:
    first, second, third = (elementary(axis, c[n], s[n]) for n, axis in enumerate(axes(sequence)))
    return sp.ImmutableMatrix((first * second * third).expand())


@cache
def quaternion(sequence: str) -> sp.ImmutableMatrix:
    turns = (turn_about(axis, c[n], s[n]) for n, axis in enumerate(axes(sequence)))
    return sp.ImmutableMatrix(reduce(product, turns).expand())


@cache
def body_rate(sequence: str) -> sp.ImmutableMatrix:
    """Return M in w = M a': each angle's axis, seen from the body."""
    i, j, k = axes(sequence)
    back_second, back_third, unit = elementary(j, c[1], -s[1]), elementary(k, c[2], -s[2]), sp.eye(3)
    return sp.ImmutableMatrix.hstack(
        back_third * back_second * unit[:, i], back_third * unit[:, j], unit[:, k]
    )


def gimbal_lock_factor(sequence: str) -> sp.Symbol:
    """Return the sine or cosine of a2 that is zero at gimbal lock."""
    (symbol,) = _reduced(body_rate(sequence).det()).free_symbols
    return symbol


@cache
def rates(sequence: str) -> sp.ImmutableMatrix:
    """Return the inverse of M, so that a' = rates * w."""
    m = body_rate(sequence)
    return sp.ImmutableMatrix((m.adjugate().applyfunc(_reduced) / _reduced(m.det())).applyfunc(sp.cancel))


@cache
def angles_of_matrix(sequence: str) -> tuple[sp.Expr, ...]:
    """Return the angles in terms of C, away from gimbal lock, by finding the entries that hold them."""
    table, lock = matrix(sequence), gimbal_lock_factor(sequence)

    def entry(wanted: sp.Expr) -> sp.Expr:
        return next(sign * C[n] for n in range(9) for sign in (1, -1) if sign * table[n] == wanted)

    first, third = ((entry(lock * s[n]), entry(lock * c[n])) for n in (0, 2))
    middle = [
        sp.sqrt(third[0] ** 2 + third[1] ** 2) if part == lock else entry(part) for part in (s[1], c[1])
    ]
    return tuple(sp.atan2(*pair, evaluate=False) for pair in (first, middle, third))


class Phasor(NamedTuple):
    """Two combinations of q's components that are r cos(h) and r sin(h), with h = (a1 + sign * a3) / 2."""

    cosine: sp.ImmutableMatrix  #: weights of the four components
    sine: sp.ImmutableMatrix
    radius: sp.Expr  #: in the half-angle's s2 and c2; never negative over the range of a2
    sign: int


@cache
def phasors(sequence: str) -> tuple[Phasor, Phasor]:
    """Return the half sum's and the half difference's phasors. They lose no digits at gimbal lock."""
    q, unit = quaternion(sequence), sp.eye(4)
    if is_proper(sequence):
        mixes = [unit[:, n] for n in range(4)]
    else:
        mixes = [unit[:, m] + sign * unit[:, n] for m, n in combinations(range(4), 2) for sign in (1, -1)]
    mixed = {
        sp.expand(sign * mix.dot(q)): sp.ImmutableMatrix(sign * mix) for mix in mixes for sign in (1, -1)
    }
    radii = [c[1], s[1]] if is_proper(sequence) else [c[1] + s[1], c[1] - s[1]]
    found = []
    for sign, radius in every((1, -1), radii):
        cosine = sp.expand(radius * (c[0] * c[2] - sign * s[0] * s[2]))
        sine = sp.expand(radius * (s[0] * c[2] + sign * c[0] * s[2]))
        if cosine in mixed and sine in mixed:
            found.append(Phasor(mixed[cosine], mixed[sine], radius, sign))
    half_sum, half_difference = found
    return half_sum, half_difference


def middle_angle(sequence: str, sum_radius: sp.Expr, difference_radius: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return the sine and cosine of a2 from the two phasors' radii, both times the squared norm of q."""
    radii = sp.symbols("r1:3", cls=sp.Dummy)
    halves = sp.solve([r - p.radius for r, p in zip(radii, phasors(sequence))], [s[1], c[1]])
    doubled = (2 * s[1] * c[1], c[1] ** 2 - s[1] ** 2)
    sine, cosine = (sp.expand(part.subs(halves)) for part in doubled)
    given = dict(zip(radii, (sum_radius, difference_radius)))
    return sine.xreplace(given), cosine.xreplace(given)
