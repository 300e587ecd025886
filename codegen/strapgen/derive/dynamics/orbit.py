"""The Earth's gravitation, and motion as seen from an orbit. The z axis is the Earth's."""

from __future__ import annotations

import sympy as sp

from strapgen.derive.dynamics.calculus import Formula, dt, stacked, vector
from strapgen.derive.dynamics.ellipsoid import RADIUS

MU = 3.986004418e14  #: m3/s2
J2 = 1.082629821e-3


def _length(x: sp.Matrix) -> sp.Expr:
    return sp.sqrt(x.dot(x))


def gravitation() -> Formula:
    """Return the gradient of the potential, to its second zonal harmonic."""
    r, j2 = vector("r"), sp.Symbol("j2")
    distance = _length(r)

    potential = MU / distance * (1 - j2 * (RADIUS / distance) ** 2 * sp.legendre(2, r[2] / distance))

    return Formula((r, j2), (sp.Matrix([potential]).jacobian(r).T,))


def relative_motion() -> Formula:
    """Return an offset and its rate in an orbit's turning axes: radial, along-track and normal."""
    r, v, a, offset, drift = (vector(name) for name in ("r", "v", "a", "offset", "drift"))
    flow = dict(zip(stacked([r, v, offset]), stacked([v, a, drift])))

    radial, normal = r / _length(r), r.cross(v) / _length(r.cross(v))
    seen = sp.Matrix.hstack(radial, normal.cross(radial), normal).T * offset

    return Formula((r, v, a, offset, drift), (seen, dt(seen, flow)))
