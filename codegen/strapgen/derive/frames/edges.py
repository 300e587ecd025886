"""The four kinds of edge between a frame and its parent.

An edge is a passive rotation C, with v_child = C v_parent: its rows are the child's axes in the parent's.
Each kind gives C as factors, in the order in which they act.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import sympy as sp

from strapgen.derive import earth
from strapgen.derive.euler import elementary
from strapgen.derive.frames.sheet import EquationSheet, folded, matrix_symbols

DEGREE = sp.pi / 180

EARTH_RATE, EARTH_MU = earth.RATE, earth.MU

#: Seconds from the instant for which the astronomical matrices were computed.
SINCE_EPOCH = "since_epoch"


@dataclass(frozen=True)
class AxisRotation:
    """A turn of the axes about one of them, by the right-hand rule."""

    axis: int
    angle: sp.Expr

    def matrix(self) -> sp.Matrix:
        return elementary(self.axis, sp.cos(self.angle), sp.sin(self.angle)).T


@dataclass(frozen=True)
class SlowRotation:
    """A rotation that a model gives for an epoch, and that is a given matrix to these equations."""

    model: str

    def matrix(self) -> sp.Matrix:
        return matrix_symbols(self.model)


Factor: TypeAlias = AxisRotation | SlowRotation | sp.Matrix


def product(factors: list[Factor]) -> sp.Matrix:
    result = sp.eye(3)
    for factor in factors:
        result = (factor.matrix() if isinstance(factor, AxisRotation | SlowRotation) else factor) * result
    return result


def _numeral(number: sp.Expr) -> str:
    return f"{float(number):.12g}"


@dataclass(frozen=True)
class Linear:
    """A constant plus a multiple of one parameter."""

    constant: sp.Expr = sp.S.Zero
    parameter: str | None = None
    multiple: sp.Expr = sp.S.One

    def value(self, sheet: EquationSheet, unit: sp.Expr = sp.S.One) -> sp.Expr:
        """`unit` is that of the constant."""
        return self.constant * unit + (self.multiple * sheet.scalar(self.parameter) if self.parameter else 0)

    def __str__(self) -> str:
        if self.parameter is None:
            return _numeral(self.constant)
        size, sign = abs(self.multiple), "-" if self.multiple < 0 else "+"
        scale = "" if size == 1 else "earth_rate*" if size == EARTH_RATE else f"{_numeral(size)}*"
        if self.constant < 0 < self.multiple:
            return f"{scale}{self.parameter} - {_numeral(-self.constant)}"
        start = f"{_numeral(self.constant)} {sign} " if self.constant else sign.strip("+")
        return f"{start}{scale}{self.parameter}"


@dataclass(frozen=True)
class FixedRotation:
    """A constant rotation."""

    kind: ClassVar[str] = "fixed"
    parameters: ClassVar[tuple[str, ...]] = ()
    rows: sp.ImmutableMatrix
    title: str = ""

    def factors(self, sheet: EquationSheet) -> list[Factor]:
        return [sp.Matrix(self.rows)]

    def __str__(self) -> str:
        if self.title or sp.eye(3) == self.rows:
            return self.title or "I"
        return f"[{'; '.join(' '.join(f'{float(e):.6g}' for e in row) for row in self.rows.tolist())}]"


@dataclass(frozen=True)
class EulerRotation:
    """Turns, each about an axis as the earlier ones have left it. Constants are in degrees."""

    kind: ClassVar[str] = "euler"
    turns: tuple[tuple[int, Linear], ...]

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(angle.parameter for _, angle in self.turns if angle.parameter)

    def factors(self, sheet: EquationSheet) -> list[Factor]:
        return [AxisRotation(axis, angle.value(sheet, DEGREE)) for axis, angle in self.turns]

    def __str__(self) -> str:
        return " ".join(f"R{axis + 1}({angle})" for axis, angle in reversed(self.turns))


ORBIT_NORMAL = "orbit normal"
PERIGEE = "perigee direction"
NO_ORBIT_PLANE = "position and velocity are parallel, so there is no orbit plane"
NO_PERIGEE = "the orbit is circular, so it has no perigee; use orbit_node or rtn, or give the elements"


def _parameter_direction(sheet: EquationSheet, name: str) -> sp.Matrix:
    return sheet.unit(name, sheet.vector(name), f"{name} is zero, so it has no direction", name)


def orbit_normal(sheet: EquationSheet) -> sp.Matrix:
    radial, forward = _parameter_direction(sheet, "position"), _parameter_direction(sheet, "velocity")
    return sheet.unit("momentum", radial.cross(forward), NO_ORBIT_PLANE)


def perigee_direction(sheet: EquationSheet) -> sp.Matrix:
    """Return the direction of the eccentricity vector, e = v x (r x v) / mu - r / |r|."""
    r, v = sheet.vector("position"), sheet.vector("velocity")
    h = sheet.let_vector("h", r.cross(v))
    e = v.cross(h) / EARTH_MU - _parameter_direction(sheet, "position")
    return sheet.unit("eccentricity", e, NO_PERIGEE)


def two_body_gravity(position: sp.Matrix) -> sp.Matrix:
    return -EARTH_MU * position / position.dot(position) ** sp.Rational(3, 2)


@dataclass(frozen=True)
class AxisDirection:
    """In the parent's axes: a vector parameter, a constant, ORBIT_NORMAL or PERIGEE."""

    source: str | tuple[sp.Expr, ...]
    sign: int = 1

    @property
    def parameters(self) -> tuple[str, ...]:
        if self.source in (ORBIT_NORMAL, PERIGEE):
            return ("position", "velocity")
        return (self.source,) if isinstance(self.source, str) else ()

    def unit(self, sheet: EquationSheet) -> sp.Matrix:
        if self.source == ORBIT_NORMAL:
            return self.sign * orbit_normal(sheet)
        if self.source == PERIGEE:
            return self.sign * perigee_direction(sheet)
        if isinstance(self.source, str):
            return self.sign * _parameter_direction(sheet, self.source)
        return self.sign * sheet.unit("constant", sp.Matrix(self.source), f"{self} has no direction")

    def __str__(self) -> str:
        text = self.source if isinstance(self.source, str) else f"({', '.join(map(_numeral, self.source))})"
        return f"-{text}" if self.sign < 0 else text


@dataclass(frozen=True)
class TwoVectorAxes:
    """One axis lies along a vector, and another as near to a second vector as a right angle allows: TRIAD."""

    kind: ClassVar[str] = "triad"
    first_axis: int
    along: AxisDirection
    second_axis: int
    toward: AxisDirection
    problem: str = ""

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.along.parameters + self.toward.parameters

    def factors(self, sheet: EquationSheet) -> list[Factor]:
        problem = self.problem or f"{self.along} and {self.toward} are parallel, so they define no plane"
        first, toward = self.along.unit(sheet), self.toward.unit(sheet)
        # Unlike subtracting a projection, two cross products keep the right angle as the vectors close up.
        normal = sheet.let_vector("normal", first.cross(toward), within_one=True)
        second = sheet.unit("across", normal.cross(first), problem)

        rows = {self.first_axis: first, self.second_axis: second}
        last = 3 - self.first_axis - self.second_axis
        rows[last] = rows[(last + 1) % 3].cross(rows[(last + 2) % 3])
        return [sp.Matrix.vstack(*(rows[axis].T for axis in range(3)))]

    def __str__(self) -> str:
        return f"triad({'xyz'[self.first_axis]} = {self.along}, {'xyz'[self.second_axis]} ~ {self.toward})"


@dataclass(frozen=True)
class Astronomical:
    """A model's matrix at an epoch, followed by a steady spin about z, in rad/s, from then on."""

    kind: ClassVar[str] = "astronomical"
    model: str
    parameters: tuple[str, ...] = ("utc",)
    spin: sp.Expr = sp.S.Zero

    def spin_turn(self, sheet: EquationSheet) -> AxisRotation:
        return AxisRotation(2, folded(self.spin) * sheet.scalar(SINCE_EPOCH))

    def factors(self, sheet: EquationSheet) -> list[Factor]:
        at_epoch = (
            sp.Matrix(sheet.known[self.model]) if self.model in sheet.known else SlowRotation(self.model)
        )
        return [at_epoch, self.spin_turn(sheet)] if self.spin else [at_epoch]

    def __str__(self) -> str:
        return f"{self.model}({', '.join(self.parameters)})"


Edge = FixedRotation | EulerRotation | TwoVectorAxes | Astronomical
