"""Turns a derivation into a function on NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cache

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from strapgen.derive.dynamics.calculus import Formula
from strapgen.geometry.quaternions import Array


class NumericFormula:
    """A formula over any leading axes. A vector lies along the last axis, and a matrix along the last two."""

    def __init__(self, formula: Formula) -> None:
        self._is_vector = [isinstance(argument, sp.MatrixBase) for argument in formula.arguments]
        self._results: list[tuple[tuple[int, ...], Array, list[int]]] = []
        varying = []
        for result in formula.results:
            entries = list(result) if isinstance(result, sp.MatrixBase) else [sp.sympify(result)]
            shape = getattr(result, "shape", ())
            places = [place for place, entry in enumerate(entries) if entry.free_symbols]
            constants = np.array([0.0 if entry.free_symbols else float(entry) for entry in entries])
            self._results.append((shape[:1] if shape[1:] == (1,) else shape, constants, places))
            # A float is printed to the digits it has, and a double needs 17 to come back the same.
            varying += [
                entries[place].xreplace({x: sp.Float(x, 17) for x in entries[place].atoms(sp.Float)})
                for place in places
            ]
        symbols = sp.flatten(formula.arguments)
        self._function = sp.lambdify(symbols, varying, [np], cse=True, docstring_limit=0)

    def __call__(self, *arguments: ArrayLike) -> list[Array]:
        scalars: list[Array] = []
        shapes = []
        for argument, is_vector in zip(map(np.asarray, arguments), self._is_vector, strict=True):
            scalars += list(np.moveaxis(argument, -1, 0)) if is_vector else [argument]
            shapes.append(argument.shape[:-1] if is_vector else argument.shape)
        leading, values = np.broadcast_shapes(*shapes), iter(self._function(*scalars))
        results = []
        for shape, constants, places in self._results:
            result = np.tile(constants, (*leading, 1))
            for place in places:
                result[..., place] = next(values)
            results.append(result.reshape(leading + shape))
        return results


@cache
def compiled(derivation: Callable[..., Formula], *options: Hashable) -> NumericFormula:
    return NumericFormula(derivation(*options))
