"""The rotation between two frames as straight-line equations, ready to print or to turn into C."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from strapgen.derive.frames.edges import DEGREE, ORBIT_NORMAL, PERIGEE, SINCE_EPOCH, Astronomical
from strapgen.derive.frames.path import PathEdge, SlowMatrix, compose
from strapgen.derive.frames.sheet import (
    Assignment,
    DegenerateError,
    Divisor,
    EquationSheet,
    matrix_symbols,
    scalar_symbol,
    vector_symbols,
)
from strapgen.errors import InputError
from strapgen.frames.catalogue import BUILT_IN
from strapgen.frames.graph import Parameter
from strapgen.frames.notation import constant_matrix, exact, number
from strapgen.frames.parameters import DAY, TIME
from strapgen.frames.reader import Frames
from strapgen.frames.transform import graph_for
from strapgen.frames.values import ParameterValues

#: On board, the least sine between a triad's vectors, and the least eccentricity for a perigee.
LEAST_RATIO_ON_BOARD = 0.01

_CLOCK = Parameter(SINCE_EPOCH, "s", "time since the epoch of the astronomical matrices", (-DAY, DAY))


class ChainInput(NamedTuple):
    """A value that comes at run time. `low` and `high` bound each of its symbols, in `unit`."""

    name: str
    symbols: tuple[sp.Symbol, ...]  #: one, three, or nine row by row
    unit: str
    low: float
    high: float
    meaning: str


class DivisorLimits(NamedTuple):
    """An assigned symbol to test before it is used: outside these limits, the input is refused."""

    symbol: sp.Symbol
    low: float
    high: float
    problem: str
    vector: sp.ImmutableMatrix  #: the symbol is its squared length


@dataclass(frozen=True)
class Chain:
    """v_target = matrix v_source. The assignments use only arithmetic, sqrt, sin and cos, in radians."""

    source: str
    target: str
    path: tuple[PathEdge, ...]
    inputs: tuple[ChainInput, ...]
    assignments: tuple[Assignment, ...]
    matrix: sp.ImmutableMatrix  #: the symbols of the last nine assignments
    guards: tuple[DivisorLimits, ...]
    within_one: tuple[sp.Symbol, ...]  #: sines and direction cosines, which intervals alone would widen
    fixed: Mapping[str, object]  #: what was folded in, defaults included, as it was given
    unused: tuple[str, ...]
    warnings: tuple[str, ...]
    uplinks: tuple[SlowMatrix, ...]
    _earth: Mapping[str, object]

    def ground_inputs(self, utc: object, **earth: object) -> dict[str, np.ndarray]:
        """Return each 3x3 input for the epoch `utc`. `earth` may have dut1, xp and yp."""
        values = ParameterValues(BUILT_IN, {**self._earth, **earth, "utc": utc})
        values.require((BUILT_IN.parameters[name] for name in TIME), "an epoch")
        if values.unused:
            raise InputError(f"{values.unused[0]} is no part of an epoch, which has {', '.join(TIME)}")
        matrices = {}
        for uplink in self.uplinks:
            matrices[uplink.name] = np.eye(3)
            for model, transposed in uplink.models:
                step = values.sky.matrix(model)
                matrices[uplink.name] = (step.mT if transposed else step) @ matrices[uplink.name]
        return matrices


def frame_chain(
    source: str,
    target: str,
    /,
    *,
    frames: Frames = None,
    by_state: bool = False,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    **fixed: object,
) -> Chain:
    """Return the equations from one frame to another. What is `fixed`, or has a default, is folded in.

    Other parameters are inputs. `ranges` changes their limits: degrees for an angle, the length for a
    vector. With `by_state`, an orbit is its position and velocity. A fixed `utc` is the epoch, and makes
    constants of the astronomical matrices.
    """
    graph = graph_for(frames, fixed, by_state)
    source, target = graph.frame(source).name, graph.frame(target).name
    path = graph.path(source, target)
    needs = graph.needs(path)
    values = ParameterValues(graph, fixed)
    constants = [
        p for p in needs if p.name in fixed or (p.default is not None and p.name not in (ranges or {}))
    ]
    values.require(constants, f"{source} to {target}")
    if arrays := [name for name, shape in values.shapes.items() if shape]:
        raise InputError(f"{arrays[0]}: a fixed parameter takes one value, not an array")

    folded = {p.name: fixed.get(p.name, p.default) for p in constants if "utc" in fixed or p.name not in TIME}
    known = {p.name: _exact(p, values) for p in constants if p.name not in TIME}
    sky = [link.edge for link in path if isinstance(link.edge, Astronomical)]
    if "utc" in fixed:
        known |= {edge.model: constant_matrix(values.sky.matrix(edge.model).tolist()) for edge in sky}
    free = {p.name: p for p in needs if p not in constants and p.name not in TIME}
    if any(edge.spin for edge in sky):
        free[SINCE_EPOCH] = _CLOCK
    for name, span in (ranges or {}).items():
        free[name] = _with_range(free, name, span)

    sheet = EquationSheet(free, known)
    try:
        matrix, uplinks = compose(sheet, path)
    except DegenerateError as error:
        raise InputError(str(error)) from None
    read = set().union(*(value.free_symbols for _, value in sheet.assignments))
    inputs = [*map(_input, free.values()), *map(_matrix_input, uplinks)]
    return Chain(
        source,
        target,
        tuple(path),
        tuple(entry for entry in inputs if read & set(entry.symbols)),
        tuple(sheet.assignments),
        sp.ImmutableMatrix(matrix),
        tuple(_guard(divisor, free) for divisor in sheet.divisors),
        tuple(sheet.within_one),
        folded,
        tuple(values.unused),
        values.warnings,
        tuple(uplinks),
        {name: fixed[name] for name in TIME if name in fixed},
    )


def _exact(parameter: Parameter, values: ParameterValues) -> sp.Basic:
    value = np.asarray(values.given.get(parameter.name, parameter.default))
    if parameter.is_vector:
        return sp.ImmutableMatrix([exact(part) for part in np.broadcast_to(value, 3)])
    return exact(value.item()) * (DEGREE if parameter.unit == "deg" else 1)


def _with_range(free: Mapping[str, Parameter], name: str, span: tuple[float, float]) -> Parameter:
    if name not in free:
        raise InputError(
            f"ranges: {name} is not an input here; those with a range: {', '.join(free) or 'none'}"
        )
    limits = [number(limit) for limit in span] if np.shape(span) == (2,) else [0, 0]
    if limits[0] >= limits[1] or (free[name].is_vector and limits[0] <= 0):
        raise InputError(f"ranges: {name} needs (low, high); for a vector, they bound its length, above 0")
    return replace(free[name], span=(limits[0], limits[1]))


def _input(parameter: Parameter) -> ChainInput:
    name, (low, high) = parameter.name, parameter.span
    if parameter.is_vector:
        return ChainInput(name, tuple(vector_symbols(name)), parameter.unit, -high, high, parameter.meaning)
    unit, scale = parameter.unit.replace("deg", "rad"), parameter.scale
    return ChainInput(name, (scalar_symbol(name),), unit, low * scale, high * scale, parameter.meaning)


def _matrix_input(uplink: SlowMatrix) -> ChainInput:
    meaning = f"rotation from {uplink.source} to {uplink.target} at the epoch, computed on the ground"
    return ChainInput(uplink.name, tuple(matrix_symbols(uplink.name)), "", -1.0, 1.0, meaning)


def _guard(divisor: Divisor, free: Mapping[str, Parameter]) -> DivisorLimits:
    if divisor.parameter:
        low, high = free[divisor.parameter].span
        problem = f"the length of {divisor.parameter} is outside {low:g} to {high:g}"
        return DivisorLimits(divisor.symbol, low**2, high**2, problem, divisor.vector)
    # These two are always at right angles, and a guard that says so tightens the round-off bound.
    is_square = ORBIT_NORMAL in divisor.problem and PERIGEE in divisor.problem
    least = 0.9 if is_square else LEAST_RATIO_ON_BOARD
    # A sine that is 1 may round to more, and an escape orbit's eccentricity is more.
    return DivisorLimits(divisor.symbol, least**2, 2.0, divisor.problem, divisor.vector)
