"""Quaternions, rotation matrices, and the algebra that joins them."""

from __future__ import annotations

from functools import cache

import sympy as sp

#: The squared angle of a rotation. Every series is in powers of it, so none needs a root.
x = sp.Symbol("x", positive=True)


def skew(a: sp.Matrix) -> sp.Matrix:
    """Return the matrix [a], for which [a] b = a x b."""
    return sp.Matrix.hstack(*(a.cross(sp.eye(3)[:, axis]) for axis in range(3)))


def quaternion(scalar: sp.Expr, vector: sp.Matrix) -> sp.Matrix:
    return sp.Matrix([scalar, *vector])


def conjugate(q: sp.Matrix) -> sp.Matrix:
    return quaternion(q[0], -q[1:, 0])


def product(p: sp.Matrix, q: sp.Matrix) -> sp.Matrix:
    pv, qv = p[1:, 0], q[1:, 0]
    return quaternion(p[0] * q[0] - pv.dot(qv), p[0] * qv + q[0] * pv + pv.cross(qv))


def cayley_klein_product(p: sp.Matrix, q: sp.Matrix) -> sp.Matrix:
    """Return the product of two rotations, each given as (Re a, Im a, Re b, Im b)."""

    def unitary(parts: sp.Matrix) -> sp.Matrix:
        a, b = parts[0] + sp.I * parts[1], parts[2] + sp.I * parts[3]
        return sp.Matrix([[a, b], [-sp.conjugate(b), sp.conjugate(a)]])

    top = (unitary(p) * unitary(q)).expand()[0, :]
    return sp.Matrix([part for entry in top for part in entry.as_real_imag()])


_q = sp.Matrix(sp.symbols("q0:4", real=True))
_c = sp.Matrix(3, 3, sp.symbols("c1:4(1:4)", real=True))


@cache
def _matrix() -> sp.ImmutableMatrix:
    turned = (product(product(_q, quaternion(0, sp.eye(3)[:, axis])), conjugate(_q)) for axis in range(3))
    return sp.ImmutableMatrix(sp.Matrix.hstack(*(column[1:, 0] for column in turned)).expand())


def matrix_of(q: sp.Matrix) -> sp.Matrix:
    """Return C, for which (0, C v) = q (0, v) conj(q). It scales with the squared norm of q."""
    return sp.Matrix(_matrix().xreplace(dict(zip(_q, q))))


def unit_matrix_terms(q: sp.Matrix, doubled: sp.Matrix) -> sp.Matrix:
    """Return C for a quaternion of unit length, in fewer operations, given twice its vector part."""
    return sp.eye(3) + q[0] * skew(doubled) + symmetric(skew(doubled) * skew(q[1:, 0]))


def rotated(q: sp.Matrix, v: sp.Matrix, twice_cross: sp.Matrix) -> sp.Matrix:
    """Return C v for a quaternion of unit length, given 2 qv x v."""
    return v + q[0] * twice_cross + q[1:, 0].cross(twice_cross)


@cache
def _outer_product() -> sp.ImmutableMatrix:
    pairs = {_q[i] * _q[j]: sp.Dummy() for i in range(4) for j in range(i, 4)}
    linear = sp.Matrix([*(_matrix() - _c), _q.dot(_q) - 1]).subs(pairs)
    (solution,) = sp.linsolve(list(linear), list(pairs.values()))
    return sp.ImmutableMatrix(4 * (_q * _q.T).subs(dict(zip(pairs, solution))))


def outer_product_of(c: sp.Matrix) -> sp.Matrix:
    """Return K = 4 q q^T, which is linear in C. Each row is a multiple of q, and the trace is always 4.

    Shepperd's method takes the row with the largest diagonal entry.
    """
    return sp.Matrix(_outer_product().xreplace(dict(zip(_c, c))))


#: q = (COSINE(x), SINE(x) * phi) for a rotation vector phi.
COSINE = sp.Lambda(x, sp.cos(sp.sqrt(x) / 2))
SINE = sp.Lambda(x, sp.sin(sp.sqrt(x) / 2) / sp.sqrt(x))

#: phi = LOGARITHM(p . p) * p, where p = qv / (1 + q0) = tan(t / 4) e is regular at zero and at a half turn.
LOGARITHM = sp.Lambda(x, 4 * sp.atan(sp.sqrt(x)) / sp.sqrt(x))


def turn_about(axis: int, half_cosine: sp.Expr, half_sine: sp.Expr) -> sp.Matrix:
    """Return the quaternion of a turn about one of the axes."""
    return quaternion(half_cosine, half_sine * sp.eye(3)[:, axis])


def rodrigues_increment(sine_vector: sp.Matrix, phi: sp.Matrix, scaled_phi: sp.Matrix) -> sp.Matrix:
    """Return dC - I = s [phi] + c [phi]^2, given s phi and c phi."""
    return skew(sine_vector) + symmetric(skew(scaled_phi) * skew(phi))


def symmetric(matrix: sp.Matrix) -> sp.Matrix:
    """Return a matrix that is known to be symmetric with each pair of entries written once."""
    return sp.Matrix(3, 3, lambda i, j: matrix[min(i, j), max(i, j)])
