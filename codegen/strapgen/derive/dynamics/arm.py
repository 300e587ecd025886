"""A free-floating base with a chain of hinged links, in natural coordinates.

The coordinates are inertial points and vectors, with no angles: the base's centre of mass and its three axes,
and for each link two unit vectors across its hinge. A link shares its hinge's point and axis with its parent.
Every point of a body is then a constant weighted sum of the coordinates. So the mass matrix is constant, and
every constraint is quadratic.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from strapgen.derive.dynamics.calculus import Formula, dt, jacobian, jet_flow, linear_system, stacked, vector
from strapgen.derive.dynamics.gimbals import attitude_rate


class RigidBody(NamedTuple):
    """A body in its own axes. At a joint angle of zero they are parallel to its parent's."""

    mass: float
    inertia: sp.Matrix  #: about the centre of mass
    centre: sp.Matrix  #: of mass, from the body's hinge
    tip: sp.Matrix  #: the next link's hinge


class Hinge(NamedTuple):
    triad: sp.Matrix  #: orthonormal columns in the parent's axes: two across the hinge, then its axis
    is_driven: bool


class Linkage:
    """`parts` has the base first, and one more entry than `hinges`."""

    def __init__(self, parts: Sequence[RigidBody], hinges: Sequence[Hinge]) -> None:
        size = 4 + 2 * len(hinges)
        self.q, self.v, self.a = (vector(name, 3 * size) for name in ("q", "v", "a"))
        self._columns = self.q.reshape(size, 3).T
        self._angles = [vector(f"angle{n}") for n in range(len(hinges))]
        self._flow = dict(zip(stacked([self.q, self.v]), stacked([self.v, self.a]))) | jet_flow(*self._angles)

        # Points and axes are held as their weights, a column each.
        unit = sp.eye(size)
        origin, axes = unit[:, 0], unit[:, 1:4]
        self._centres, self._axes = [origin], [axes]
        self._rigid = self._orthonormal(axes, 3)
        self._drives, self._joint_rates = [], []
        for n, (parent, part, hinge, angle) in enumerate(zip(parts, parts[1:], hinges, self._angles)):
            origin += axes * parent.tip
            fixed = axes * hinge.triad
            turned = sp.Matrix.hstack(unit[:, 4 + 2 * n : 6 + 2 * n], fixed[:, 2])
            axes = turned * hinge.triad.T
            self._centres.append(origin + axes * part.centre)
            self._axes.append(axes)
            self._rigid += self._orthonormal(turned, 2)

            x, y, b, c = (self._columns * triad[:, i] for triad in (fixed, turned) for i in (0, 1))
            self._joint_rates.append(c.dot(self._dt(b)) - y.dot(self._dt(x)))
            if hinge.is_driven:
                self._drives.append(b.dot(y) * sp.cos(angle[0]) - b.dot(x) * sp.sin(angle[0]))

        # S and s are the second and first moments of the weights over all the mass.
        self._mass, self._S, self._s = sum(part.mass for part in parts), sp.zeros(size), sp.zeros(size, 1)
        for part, centre, axes in zip(parts, self._centres, self._axes):
            spread = part.inertia.trace() / 2 * sp.eye(3) - part.inertia
            self._S += part.mass * centre * centre.T + axes * spread * axes.T
            self._s += part.mass * centre

    def _dt(self, expression: sp.Expr | sp.Matrix) -> sp.Expr | sp.Matrix:
        return dt(expression, self._flow)

    def _orthonormal(self, weights: sp.Matrix, new: int) -> list[sp.Expr]:
        """Return the constraints on a triad whose first `new` vectors have none yet."""
        e = self._columns * weights
        return [e[:, i].dot(e[:, j]) - int(i == j) for i in range(new) for j in range(i, 3)]

    def _body_rate(self, body: int) -> sp.Matrix:
        e = self._columns * self._axes[body]
        return sp.Matrix([e[:, (i + 2) % 3].dot(self._dt(e[:, (i + 1) % 3])) for i in range(3)])

    def equations(self, body: int) -> Formula:
        """Return Lagrange's equations as A (a, multipliers) = b, and the rates of what is carried along.

        Those are one body's attitude, and the joints' angles. Forces are per unit of the whole mass.
        """
        attitude = vector("attitude", 4)
        base_torque, joint_torques = vector("base_torque"), vector("torque", len(self._joint_rates))
        constraints, joint_rates = sp.Matrix(self._rigid + self._drives), sp.Matrix(self._joint_rates)

        mass_matrix = sp.kronecker_product(self._S, sp.eye(3)) / self._mass
        power = base_torque.dot(self._body_rate(0)) + joint_torques.dot(joint_rates)
        forces = jacobian(sp.Matrix([power]), self.v).T / self._mass
        gradient = jacobian(constraints, self.q)
        gamma = -self._dt(self._dt(constraints)).xreplace(dict.fromkeys(self.a, sp.S.Zero))

        matrix = sp.Matrix([[mass_matrix, gradient.T], [gradient, sp.zeros(len(constraints))]])
        carried = stacked([attitude_rate(attitude, self._body_rate(body)), joint_rates])
        return Formula(
            (self.q, self.v, attitude, stacked(self._angles), base_torque, joint_torques),
            (matrix, stacked([forces, gamma]), carried),
        )

    def violations(self) -> Formula:
        """Return every constraint, and its rate."""
        constraints = sp.Matrix(self._rigid + self._drives)
        return Formula((self.q, self.v, stacked(self._angles)), (constraints, self._dt(constraints)))

    def start(self) -> Formula:
        """Return the centre of mass, and A and b of A v = b for given joint rates and angular momentum."""
        rates, spin = vector("rate", len(self._joint_rates)), vector("spin")
        velocities, weighted = self._dt(self._columns), self._columns * self._S

        momentum = velocities * self._s
        angular = sum((weighted[:, i].cross(velocities[:, i]) for i in range(self._S.rows)), -spin)
        conditions = [
            self._dt(sp.Matrix(self._rigid)),
            sp.Matrix(self._joint_rates) - rates,
            stacked([momentum, angular]) / self._mass,
        ]

        centre = self._columns * self._s / self._mass
        return Formula((self.q, rates, spin), (centre, *linear_system(stacked(conditions), self.v)))

    def motion(self, body: int) -> Formula:
        """Return a body's rate, angular acceleration, position, velocity, specific force, and matrix."""
        rate, matrix = self._body_rate(body), self._columns * self._axes[body]
        position = self._columns * self._centres[body]
        velocity = self._dt(position)
        results = rate, self._dt(rate), position, velocity, matrix.T * self._dt(velocity), matrix
        return Formula((self.q, self.v, self.a), results)
