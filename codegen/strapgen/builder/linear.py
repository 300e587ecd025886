"""Finds the linear recursions in a function's equations: state that is a constant matrix times itself, plus
terms that no state enters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components

from strapgen.builder.system import (
    Block,
    Definition,
    Direction,
    Invocation,
    Latest,
    Output,
    Procedure,
    Quantity,
    StateField,
    Statement,
    System,
    Update,
    every,
)
from strapgen.lower.expressions import fraction
from strapgen.lower.symbolic import exactly

#: A sum, as the coefficient of each term. A term is an element of the state, 1, or free of the state.
Form = dict[sp.Expr, Fraction]
#: The blocks that a statement stands in, from the outermost.
_Path = tuple[int, ...]

#: A pole this near the unit circle is taken to be on it, as an integrator's or an oscillator's is.
_ON_THE_CIRCLE = 1 - 1e-12


class Element(NamedTuple):
    quantity: Quantity
    number: int

    @property
    def symbol(self) -> sp.Symbol:
        return self.quantity.symbols[self.number]


class LinearRecursion(NamedTuple):
    states: dict[Element, Form]  #: the next value of each
    outputs: dict[Element, Form]
    has_blocks: bool  #: a call may skip the updates, or give zero for an output

    @property
    def has_sums(self) -> bool:
        """Whether any state is mostly its own last value, so that a carry would help it."""
        return any(Fraction(1, 2) < form.get(element.symbol, 0) <= 1 for element, form in self.states.items())

    @property
    def inputs(self) -> list[sp.Expr]:
        """The terms that drive it."""
        own = {element.symbol for element in self.states}
        forms = (*self.states.values(), *self.outputs.values())
        return list(dict.fromkeys(term for form in forms for term in form if term not in own))


def matrix_of(forms: Sequence[Form], terms: Sequence[sp.Expr]) -> np.ndarray:
    rows = [[float(form.get(term, 0)) for term in terms] for form in forms]
    return np.array(rows).reshape(len(forms), len(terms))


class _Forms:
    """Follows a function's statements. A value that is not linear in the state has no form."""

    def __init__(self, system: System, procedure: Procedure) -> None:
        fields = [field for field in system.state if isinstance(field, StateField)]
        self._state = {symbol for field in fields for symbol in field.quantity.symbols}
        given = (symbol for quantity in procedure.inputs for symbol in quantity.symbols)
        self._known: dict[sp.Basic, Form | None] = {s: {s: Fraction(1)} for s in (*self._state, *given)}
        self.updates: dict[StateField, tuple[_Path, list[Form | None]]] = {}
        self.outputs: dict[Quantity, tuple[_Path, list[Form | None]]] = {}
        self.conditions: dict[_Path, set[sp.Basic]] = {(): set()}  #: the state that decides if a block runs
        self._sources: dict[sp.Basic, set[sp.Basic]] = {s: {s} & self._state for s in self._known}
        self._body(procedure.body, ())

    def _state_behind(self, *exprs: sp.Basic) -> set[sp.Basic]:
        symbols = (symbol for expr in exprs for symbol in expr.free_symbols)
        return set().union(*(self._sources.get(symbol, self._state) for symbol in symbols))

    def _body(self, body: Sequence[Statement], path: _Path) -> None:
        for number, statement in enumerate(body):
            if type(statement) in (Definition, Direction):
                assert isinstance(statement, Definition)
                self._sources |= dict.fromkeys(
                    statement.quantity.symbols, self._state_behind(*statement.values)
                )
            match statement:
                case Direction(quantity, values):
                    if all(map(self._is_input, values)):
                        self._known |= {symbol: {symbol: Fraction(1)} for symbol in quantity.symbols}
                case Output(quantity, values):
                    self.outputs[quantity] = path, [self._form(exactly(expr)) for expr in values]
                case Definition(quantity, values):
                    for symbol, expr in zip(quantity.symbols, values):
                        is_guarded_input = quantity.limits and self._is_input(expr)
                        self._known[symbol] = (
                            {symbol: Fraction(1)} if is_guarded_input else self._form(exactly(expr))
                        )
                case Update(field, values):
                    replaces = field not in self.updates or self.updates[field][0][: len(path)] == path
                    self.updates[field] = path, [self._form(exactly(x)) if replaces else None for x in values]
                case Latest(quantity, StateField() as field):
                    where, forms = self.updates.get(field, ((), [*map(self._form, field.quantity.symbols)]))
                    if path[: len(where)] == where:
                        self._known |= zip(quantity.symbols, forms)
                case Block(condition, inner):
                    self.conditions[*path, number] = self.conditions[path] | self._state_behind(condition)
                    self._body(inner, (*path, number))

    def _is_input(self, expr: sp.Basic) -> bool:
        forms = [self._known.get(symbol) for symbol in expr.free_symbols]
        return all(form is not None and self._state.isdisjoint(form) for form in forms)

    def _form(self, expr: sp.Expr) -> Form | None:
        if expr.is_number:
            return {sp.S.One: fraction(expr)} if expr else {}
        if expr.is_Symbol:
            return self._known.get(expr)
        if not expr.is_Add and expr.as_coeff_Mul()[0] == 1:
            return {expr: Fraction(1)} if self._is_input(expr) else None
        total: Form = {}
        for factor, rest in (term.as_coeff_Mul() for term in sp.Add.make_args(expr)):
            if (form := self._form(rest)) is None:
                return None
            for term, coefficient in form.items():
                total[term] = total.get(term, Fraction(0)) + fraction(factor) * coefficient
        return {term: coefficient for term, coefficient in total.items() if coefficient}


def _own_fields(system: System, procedure: Procedure) -> set[StateField]:
    """Return the state that only this function changes, if firmware alone calls it."""
    others = [s for function in system.functions if function is not procedure for s in every(function.body)]
    if any(isinstance(s, Invocation) and s.function == procedure.name for s in others):
        return set()
    updated = {s.field for s in every(procedure.body) if isinstance(s, Update)}
    return updated - {s.field for s in others if isinstance(s, Update)}


def _groups(links: np.ndarray, connection: str) -> list[np.ndarray]:
    count, labels = connected_components(links, connection=connection)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _stable(states: dict[Element, Form], every_state: set[sp.Symbol]) -> dict[Element, Form]:
    """Return the states that are in no unstable loop, and depend only on others of their kind."""
    elements, a = list(states), matrix_of(list(states.values()), [element.symbol for element in states])
    loops = [
        g for g in _groups(a != 0, "strong") if abs(np.linalg.eigvals(a[np.ix_(g, g)])).max() < _ON_THE_CIRCLE
    ]
    kept = {elements[i] for group in loops for i in group}
    while True:
        others = every_state - {element.symbol for element in kept}
        closed = {element for element in kept if others.isdisjoint(states[element])}
        if closed == kept:
            return {element: form for element, form in states.items() if element in kept}
        kept = closed


def linear_recursions(system: System, procedure: Procedure) -> Iterator[LinearRecursion]:
    """Yield each separate set of stable linear state that feeds back, with its linear outputs."""
    if not (own := _own_fields(system, procedure)):
        return
    found = _Forms(system, procedure)
    paths = {field.quantity: path for field, (path, _) in found.updates.items()}
    paths |= {quantity: path for quantity, (path, _) in found.outputs.items()}

    def elements(rows: dict[Quantity, list[Form | None]]) -> dict[Element, Form]:
        return {Element(q, i): f for q, forms in rows.items() for i, f in enumerate(forms) if f is not None}

    states = elements({field.quantity: forms for field, (_, forms) in found.updates.items() if field in own})
    every_state = {symbol for field in system.state for symbol in field.quantity.symbols}
    if not states or not (states := _stable(states, every_state)):
        return
    symbols = [element.symbol for element in states]
    others = every_state - set(symbols)
    outputs = elements({quantity: forms for quantity, (_, forms) in found.outputs.items()})
    rows = [*states.items(), *((e, form) for e, form in outputs.items() if others.isdisjoint(form))]
    links = np.zeros((len(rows), len(rows)), bool)
    links[:, : len(symbols)] = matrix_of([form for _, form in rows], symbols) != 0
    for group in _groups(links, "weak"):
        inner = dict(rows[i] for i in group if i < len(symbols))
        within = links[np.ix_(group, group)]
        feeds_back = within.diagonal().any() or len(_groups(within, "strong")) < len(group)
        # A block that the recursion's own state decides would make it nonlinear.
        own_symbols = {element.symbol for element in inner}
        steady = [i for i in group if own_symbols.isdisjoint(found.conditions[paths[rows[i][0].quantity]])]
        if feeds_back and len({paths[element.quantity] for element in inner}) == 1 and group[0] in steady:
            has_blocks = any(paths[rows[i][0].quantity] for i in steady)
            yield LinearRecursion(inner, dict(rows[i] for i in steady if i >= len(symbols)), has_blocks)
