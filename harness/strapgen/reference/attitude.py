"""One attitude step, and the getters, for each representation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import mpmath as mp
import numpy as np

from strapgen.reference import rotations as r
from strapgen.reference.expected import Expected, Rotation, Values, either_sign
from strapgen.reference.rotations import Array, Number
from strapgen.reference.series import Terms
from strapgen.spec.model import Attitude as Settings


@dataclass
class Attitude:
    settings: Settings
    field: str  #: of the state
    terms: Terms | None
    normalize: str
    share: Number  #: of the excess, that a folded step takes
    passes: int  #: of the first-order step, in the other methods
    tie: Number  #: two rounded numbers this near may compare either way

    def quaternions(self, x: Array) -> list[Array]:
        """Return what `get_quaternion` may give."""
        match self.settings.representation:
            case "dcm":
                return r.of_matrix(x.reshape(3, 3), self.tie)
            case "euler":
                return [self.of_angles(x)]
            case "rotation_vector":
                return [r.exp(x)]
            case "gibbs":
                return [r.unit(r.vector(1, *x))]
        return [x]

    def quaternion(self, x: Array) -> Expected:
        return (either_sign if self.settings.representation == "dcm" else Values)(*self.quaternions(x))

    def matrix(self, x: Array) -> Array:
        return x.reshape(3, 3) if self.settings.representation == "dcm" else r.matrix(self.quaternions(x)[0])

    def quick_matrix(self, x: Array) -> Array:
        """As a step uses it: a quaternion is taken to be of unit length."""
        is_quaternion = self.settings.representation in ("quaternion", "cayley_klein")
        return self.matrix(x) - r.eye() * (x @ x - 1 if is_quaternion else 0)

    def of_angles(self, angles: Array) -> Array:
        return r.of_angles(angles, self.settings.euler_sequence)

    def holding(self, *choices: Array) -> Expected:
        """Return the state that stands for one of these quaternions."""
        units = [r.unit(q) for q in choices]
        match self.settings.representation:
            case "dcm":
                return Values(*map(r.matrix, units))
            case "euler":
                return Rotation(units, self.of_angles)
            case "rotation_vector":
                return Rotation(units, r.exp)
            case "gibbs":
                return Values(*(q[1:] / q[0] for q in units))
        return Values(*units)

    def after(self, x: Array, phi: Array) -> Expected:
        new = self.step(x, phi)
        if self.settings.representation == "rotation_vector" and r.length(new) > mp.pi - self.tie:
            return Values(new * (1 - 2 * mp.pi / r.length(new)), *[new] * (r.length(new) < mp.pi + self.tie))
        return Values(new, turn=self.settings.representation == "euler")

    def step(self, x: Array, phi: Array) -> Array:
        if self.terms is None:
            slope = self._angle_rates if self.settings.representation == "euler" else _bortz
            return _integrated(self.settings.integrator, lambda at: slope(at, phi), x)
        sine, cosine = self.terms.at(phi @ phi)
        if self.settings.representation == "gibbs":
            d = phi * sine
            return (x + d + r.cross(x, d)) / (1 - x @ d)
        if self.settings.representation == "dcm":
            versine = -mp.polyval(self.terms.cosine[:0:-1], phi @ phi)
            turn = r.eye() + r.skew(phi) * sine + r.skew(phi) @ r.skew(phi) * versine
            return self._matrix_step(x.reshape(3, 3), turn).ravel()
        fold = self.share * (x @ x - 1) if self.normalize == "folded" else 0
        q = r.multiply(x, r.vector(cosine - fold, *(phi * sine)))
        for _ in range(self.passes):
            q = _rescaled(q)
        return q

    def _matrix_step(self, c: Array, turn: Array) -> Array:
        if self.normalize == "folded":
            return c @ (turn - (c.T @ c - r.eye()) * self.share)
        c = c @ turn
        if self.normalize == "first_order" and self.settings.orthonormalize == "cross_product":
            x = _rescaled(c[:, 0])
            z = _rescaled(r.cross(x, c[:, 1]))
            return np.stack([x, r.cross(z, x), z], axis=1)
        for _ in range(self.passes):
            c = c @ (3 * r.eye() - c.T @ c) / 2
        return c

    def _angle_rates(self, angles: Array, w: Array) -> Array:
        i, j, last = ("xyz".index(axis) for axis in self.settings.euler_sequence)
        k, p = 3 - i - j, 1 if (j - i) % 3 == 1 else -1
        (c2, s2), (c3, s3) = mp.cos_sin(angles[1]), mp.cos_sin(angles[2])
        if last == i:
            first = (s3 * w[j] + p * c3 * w[k]) / s2
            return r.vector(first, c3 * w[j] - p * s3 * w[k], w[i] - c2 * first)
        first = (c3 * w[i] - p * s3 * w[j]) / c2
        return r.vector(first, p * s3 * w[i] + c3 * w[j], w[k] - p * s2 * first)


def _rescaled(v: Array) -> Array:
    return v * ((3 - v @ v) / 2)


def _bortz(phi: Array, w: Array) -> Array:
    t = r.length(phi)
    d = (1 - t / 2 * mp.cot(t / 2)) / t**2 if t > 1e-10 else mp.mpf(1) / 12
    return w + r.cross(phi, w) / 2 + r.cross(phi, r.cross(phi, w)) * d


def _integrated(method: str, slope: Callable[[Array], Array], x: Array) -> Array:
    k1 = slope(x)
    if method == "euler":
        return x + k1
    if method == "heun":
        return x + (k1 + slope(x + k1)) / 2
    k2 = slope(x + k1 / 2)
    k3 = slope(x + k2 / 2)
    return x + (k1 + 2 * k2 + 2 * k3 + slope(x + k3)) / 6
