"""One function in the making: its statements so far, and the names that they may use."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import sympy as sp

from strapgen.builder.system import Block, Procedure, Quantity, StateField, Statement


def names_of(quantity: Quantity) -> dict[str, sp.Symbol]:
    """Return each element's symbol, by its name in the C and by the name that the user gave."""
    given = replace(quantity, name=quantity.public_name).symbols
    return {name: symbol for own, symbol in zip(given, quantity.symbols) for name in (own.name, symbol.name)}


class Scope:
    def __init__(self, name: str = "", doc: str = "") -> None:
        self.name, self.doc = name, doc
        self.inputs: list[Quantity] = []
        self.body: list[Statement] = []  #: of the innermost open block
        self.taken: set[str] = set()
        self.stored: list[str] = []  #: the public names of its inputs and outputs
        self.values: dict[str, sp.Symbol] = {}  #: the steps that may be used here
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        #: For each element of a direction: all its elements, and the length of the vector behind it.
        self.directions: dict[sp.Symbol, tuple[tuple[sp.Symbol, ...], sp.Expr]] = {}
        #: For each element of a call's output: the function, and what it was given.
        self.returned: dict[sp.Symbol, tuple[str, list[sp.Expr]]] = {}
        #: The state's element that each symbol from `updated` holds a later value of.
        self.later: dict[sp.Symbol, sp.Symbol] = {}
        #: The symbols of the state that a call has outdated, so that nothing can be added to them.
        self.outdated: set[sp.Symbol] = set()
        self.just_updated: set[StateField] = set()
        self.depth = 0

    @property
    def symbols(self) -> Mapping[str, sp.Symbol]:
        return {name: s for quantity in self.inputs for name, s in names_of(quantity).items()} | self.values

    @contextmanager
    def block(self, condition: sp.Basic) -> Iterator[None]:
        outer = self.body, dict(self.values), self.just_updated
        self.body, self.just_updated, self.depth = [], set(), self.depth + 1
        try:
            yield
            outer[0].append(Block(condition, tuple(self.body)))
        finally:
            (self.body, self.values, self.just_updated), self.depth = outer, self.depth - 1

    def procedure(self) -> Procedure:
        return Procedure(self.name, self.doc, tuple(self.inputs), tuple(self.body))
