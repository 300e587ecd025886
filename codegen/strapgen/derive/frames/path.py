"""Multiplies the edges along a path into straight-line equations, with the constants folded."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import sympy as sp

from strapgen.derive.frames.edges import AxisRotation, Edge, SlowRotation
from strapgen.derive.frames.sheet import EquationSheet, folded, matrix_symbols


class PathEdge(NamedTuple):
    """One step of a path. It is `inverse` from a child to its parent."""

    source: str
    target: str
    edge: Edge
    inverse: bool


@dataclass(frozen=True)
class SlowMatrix:
    """Slow rotations that stand side by side, and so enter as one matrix."""

    source: str
    target: str
    models: tuple[tuple[str, bool], ...]  #: in the order in which they act, each with "is it transposed?"

    @property
    def name(self) -> str:
        return f"{self.source}_to_{self.target}"


_Part: TypeAlias = AxisRotation | SlowMatrix | sp.Matrix


def compose(sheet: EquationSheet, links: Iterable[PathEdge]) -> tuple[sp.Matrix, list[SlowMatrix]]:
    """Write a path on the sheet. Return the symbols of its matrix, and the slow matrices that it takes."""
    parts = _merged(part for link in links for part in _parts(sheet, link))
    parts = _merged(map(_evaluated, parts))

    result, stage = sp.eye(3), 1
    for part in parts:
        matrix = _matrix(sheet, part)
        if not _only_reorders(matrix) and not _only_reorders(result):
            lines = len(sheet.assignments)
            result, matrix = _named(sheet, f"m{stage}", result), _named(sheet, f"e{stage}", matrix)
            stage += len(sheet.assignments) > lines
        result = matrix * result
    outputs = sp.Matrix(3, 3, lambda i, j: sheet.assign(f"c{i + 1}{j + 1}", folded(result[i, j]), True))
    sheet.keep(outputs)
    return outputs, [part for part in parts if isinstance(part, SlowMatrix)]


def _parts(sheet: EquationSheet, link: PathEdge) -> Iterable[_Part]:
    for factor in link.edge.factors(sheet)[:: -1 if link.inverse else 1]:
        if isinstance(factor, SlowRotation):
            yield SlowMatrix(link.source, link.target, ((factor.model, link.inverse),))
        elif isinstance(factor, AxisRotation):
            yield AxisRotation(factor.axis, -factor.angle if link.inverse else factor.angle)
        else:
            yield factor.T if link.inverse else factor


def _merged(parts: Iterable[_Part]) -> list[_Part]:
    merged: list[_Part] = []
    for part in parts:
        if merged and (joined := _joined(merged[-1], part)) is not None:
            merged.pop()
            part = joined
        if part != sp.eye(3) and not (isinstance(part, AxisRotation) and part.angle == 0):
            merged.append(part)
    return merged


def _joined(first: _Part, second: _Part) -> _Part | None:
    if isinstance(first, AxisRotation) and isinstance(second, AxisRotation) and first.axis == second.axis:
        return AxisRotation(first.axis, first.angle + second.angle)
    if isinstance(first, SlowMatrix) and isinstance(second, SlowMatrix):
        return SlowMatrix(first.source, second.target, first.models + second.models)
    if isinstance(first, sp.Matrix) and isinstance(second, sp.Matrix):
        return None if first.free_symbols or second.free_symbols else (second * first).applyfunc(folded)
    return None


def _evaluated(part: _Part) -> _Part:
    return (
        part.matrix().applyfunc(folded) if isinstance(part, AxisRotation) and part.angle.is_number else part
    )


def _only_reorders(matrix: sp.Matrix) -> bool:
    return all(entry in (-1, 0, 1) for entry in matrix)


def _named(sheet: EquationSheet, name: str, matrix: sp.Matrix) -> sp.Matrix:
    return sp.Matrix(3, 3, lambda i, j: sheet.let(f"{name}_{i + 1}{j + 1}", matrix[i, j], within_one=True))


def _matrix(sheet: EquationSheet, part: _Part) -> sp.Matrix:
    if isinstance(part, SlowMatrix):
        return matrix_symbols(part.name)
    if not isinstance(part, AxisRotation):
        return part
    # SymPy takes whole quarter turns and the sign out of an angle, so cos(90 - lat) is sin(lat) by now.
    matrix, names = part.matrix(), {}
    for function in sorted(matrix.atoms(sp.sin, sp.cos), key=sp.default_sort_key):
        (argument,) = function.args
        constant, varying = argument.as_independent(*argument.free_symbols, as_Add=True)
        title = "_".join(sorted(map(str, varying.free_symbols)))
        angle = sheet.let(f"{title}_angle", folded(constant) + varying)
        names[function] = sheet.let(f"{function.func.__name__}_{angle}", function.func(angle), True)
    return matrix.xreplace(names)
