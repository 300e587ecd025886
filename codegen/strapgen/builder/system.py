"""A module's equations as plain data, before any number format."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

Limits = tuple[Fraction, Fraction]


@dataclass(frozen=True)
class Quantity:
    """A named scalar, vector or matrix."""

    name: str  #: in the C, and of its symbols
    shape: tuple[int, ...]
    labels: tuple[str, ...]  #: of the elements, by rows; ("",) for a scalar
    unit: str = ""
    doc: str = ""
    limits: tuple[Limits, ...] = ()  #: one for each element, or none
    lsb: Fraction | None = None  #: in fixed point; by default the finest that holds it
    public_name: str = ""  #: in Python and in its macro. It differs where C does not allow it
    sensor: str = ""  #: that an input is a sample of

    @property
    def symbols(self) -> tuple[sp.Symbol, ...]:
        names = (f"{self.name}_{label}" if label else self.name for label in self.labels)
        return tuple(sp.Symbol(name, real=True) for name in names)


@dataclass(frozen=True)
class StateField:
    quantity: Quantity
    initial: tuple[Fraction, ...]
    carry: bool = False  #: a second word keeps what rounding a sum drops
    clamp: bool = False  #: at the end of its range it stops, where otherwise the call is refused


@dataclass(frozen=True)
class CovarianceField:
    quantity: Quantity  #: its symbols are the upper triangle by rows
    sigma: tuple[Fraction, ...]  #: the largest standard deviation of each error
    initial: tuple[Fraction, ...]  #: likewise, at the start


@dataclass(frozen=True)
class Definition:
    """Gives a quantity its values. A guard holds it to its limits, if it has any."""

    quantity: Quantity
    values: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Direction(Definition):
    """The quantity is the vector of these values at unit length. A guard holds the vector's length."""

    length: Limits


@dataclass(frozen=True)
class Output(Definition):
    """A result of the function. It is zero if it stands in a block that is skipped."""


@dataclass(frozen=True)
class Update:
    """Sets what the next call starts from. Of two updates of one field, the later that is reached holds."""

    field: StateField
    values: tuple[sp.Expr, ...]
    #: With a carry: each value as a symbol of the field and what is added to it, or else None.
    sums: tuple[tuple[sp.Symbol, sp.Expr] | None, ...] = ()


@dataclass(frozen=True)
class Latest:
    """Gives a quantity the values that a field has after the statements so far."""

    quantity: Quantity
    field: StateField | CovarianceField


@dataclass(frozen=True)
class Block:
    condition: sp.Basic
    body: tuple[Statement, ...]


@dataclass(frozen=True)
class Invocation:
    """Calls an earlier function, once the updates so far are stored."""

    function: str
    arguments: tuple[tuple[sp.Expr, ...], ...]
    results: tuple[Quantity, ...]


@dataclass(frozen=True)
class Propagation:
    """P <- F P F' + Q."""

    field: CovarianceField
    transition: sp.ImmutableMatrix
    noise: sp.ImmutableMatrix


@dataclass(frozen=True)
class Measurement:
    """A Kalman update by each row in turn. `quantity` is the estimate of the errors that they give."""

    quantity: Quantity
    field: CovarianceField
    jacobian: sp.ImmutableMatrix
    residuals: tuple[sp.Expr, ...]
    noise: tuple[sp.Expr, ...]  #: variances
    gate: Fraction | None  #: in standard deviations of the innovation


Statement = Definition | Update | Latest | Block | Invocation | Propagation | Measurement


def every(body: tuple[Statement, ...]) -> Iterator[Statement]:
    """Yield the statements of a body, and of the blocks in it."""
    for statement in body:
        yield statement
        if isinstance(statement, Block):
            yield from every(statement.body)


def makes_calls(block: Block) -> bool:
    return any(isinstance(statement, Invocation) for statement in every(block.body))


@dataclass(frozen=True)
class Procedure:
    """One function's equations."""

    name: str
    doc: str
    inputs: tuple[Quantity, ...]
    body: tuple[Statement, ...]

    @property
    def outputs(self) -> list[Output]:
        return [statement for statement in every(self.body) if isinstance(statement, Output)]


@dataclass(frozen=True)
class System:
    name: str
    about: str
    state: tuple[StateField | CovarianceField, ...]
    functions: tuple[Procedure, ...]  #: each after those that it calls
    notes: tuple[str, ...] = ()
    cosines: frozenset[sp.Symbol] = frozenset()  #: a lemma: these values are entries of a rotation

    def function(self, name: str) -> Procedure:
        return next(function for function in self.functions if function.name == name)
