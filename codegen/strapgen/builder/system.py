"""A user's own equations as plain data, before any number format."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

Limits = tuple[Fraction, Fraction]


@dataclass(frozen=True)
class Quantity:
    """A named scalar, vector or matrix."""

    name: str
    shape: tuple[int, ...]
    labels: tuple[str, ...]  #: of the elements, by rows; ("",) for a scalar
    unit: str = ""
    doc: str = ""
    limits: Limits | None = None  #: of each element
    lsb: Fraction | None = None  #: in fixed point; by default the finest that holds it

    @property
    def symbols(self) -> tuple[sp.Symbol, ...]:
        names = (f"{self.name}_{label}" if label else self.name for label in self.labels)
        return tuple(sp.Symbol(name, real=True) for name in names)


@dataclass(frozen=True)
class Step:
    """Gives a quantity its values. A guard holds it to its limits, if it has any."""

    quantity: Quantity
    values: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Direction(Step):
    """The quantity is the vector of these values at unit length. A guard holds the vector's length."""

    length: Limits


@dataclass(frozen=True)
class Field:
    """Part of the state. `values` is what the next call starts from."""

    quantity: Quantity
    initial: tuple[Fraction, ...]
    values: tuple[sp.Expr, ...] = ()


@dataclass(frozen=True)
class System:
    name: str
    about: str
    inputs: tuple[Quantity, ...]
    state: tuple[Field, ...]
    steps: tuple[Step, ...]
    outputs: tuple[Step, ...]
    notes: tuple[str, ...] = ()
    cosines: frozenset[sp.Symbol] = frozenset()  #: a lemma: these steps are entries of a rotation

    @property
    def function(self) -> str:
        return "update" if self.state else "evaluate"
