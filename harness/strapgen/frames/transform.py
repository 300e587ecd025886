"""Any frame to any other, on arrays: directions, points, and the velocities of points."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from strapgen.derive.frames.edges import SINCE_EPOCH, Astronomical, Edge, two_body_gravity
from strapgen.derive.frames.sheet import matrix_symbols, scalar_symbol, vector_symbols
from strapgen.derive.rotations import outer_product_of
from strapgen.errors import InputError
from strapgen.frames.charts import resolve
from strapgen.frames.evaluate import evaluate, origin_formula, rate_symbol, rotation_formula, spread
from strapgen.frames.graph import Graph, Parameter
from strapgen.frames.parameters import ELEMENTS, TIME
from strapgen.frames.reader import Frames, load_frames
from strapgen.frames.values import ParameterValues, as_array, common_shape

_Numbers = dict[sp.Symbol, np.ndarray]


def graph_for(frames: Frames, given: Iterable[str], by_state: bool = False) -> Graph:
    """The orbit comes from position and velocity if either is given, and none of its elements is."""
    graph, names = load_frames(frames), set(given)
    is_state = names & {"position", "velocity"} and not names & set(ELEMENTS)
    return graph.by_state() if by_state or is_state else graph


def _apply(matrix: np.ndarray, vector: np.ndarray, transposed: bool = False) -> np.ndarray:
    return np.einsum("...ji,...j->...i" if transposed else "...ij,...j->...i", matrix, vector)


class FrameTransform:
    """The way from one frame to another, at given values of the parameters.

    Angles are in degrees, and all else in metres and seconds. Parameters and arguments broadcast together; a
    vector's components lie along its last axis. `frames` is a file of more frames, or `load_frames` of one.
    """

    def __init__(self, source: str, target: str, /, *, frames: Frames = None, **parameters: object) -> None:
        self.graph = graph_for(frames, parameters)
        self.source, self._source_chart = resolve(self.graph, source)
        self.target, self._target_chart = resolve(self.graph, target)
        self.path = self.graph.path(self.source, self.target)
        self._values = ParameterValues(self.graph, parameters)
        self._title = f"{self.source} to {self.target}"

    @property
    def assumed(self) -> Mapping[str, object]:
        """The defaults that the results so far have taken."""
        return self._values.assumed

    @property
    def unused(self) -> list[str]:
        """The given parameters that no result so far has needed."""
        return self._values.unused

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._values.warnings

    @cached_property
    def matrix(self) -> np.ndarray:
        """(..., 3, 3), with v_target = matrix @ v_source."""
        result = np.eye(3)
        for link, rotation in zip(self.path, self._rotations):
            result = (rotation.mT if link.inverse else rotation) @ result
        return result + 0.0  # no negative zeros

    @property
    def quaternion(self) -> np.ndarray:
        """(..., 4), Hamilton's, scalar first and not negative, with v_target = q v_source q*."""
        c = matrix_symbols("c")
        numbers, outer = spread(c, self.matrix), outer_product_of(c)
        rows = np.stack([evaluate(outer[:, k], numbers) for k in range(4)], axis=-2)
        largest = np.diagonal(rows, axis1=-2, axis2=-1).argmax(axis=-1)
        q = np.take_along_axis(rows, largest[..., None, None], axis=-2)[..., 0, :]
        return np.where(q[..., :1] < 0, -q, q) / np.linalg.norm(q, axis=-1, keepdims=True) + 0.0

    def vector(self, vector: ArrayLike) -> np.ndarray:
        """The same arrow in the other axes, as for a force, a gyro reading or a vehicle's ground velocity."""
        self._refuse_charts("a vector")
        matrix = self.matrix
        return _apply(matrix, self._arguments(vector=vector)[0])

    def position(self, point: ArrayLike) -> np.ndarray:
        """The same point, from the other origin. Either end may be a chart, such as geodetic."""
        origins = self._origins
        (p,) = self._arguments(point=point)
        p = self._source_chart.point(p) if self._source_chart else p.copy()
        for link, c, origin in zip(self.path, self._rotations, origins):
            p = _apply(c, p, transposed=True) + origin if link.inverse else _apply(c, p - origin)
        return self._target_chart.of_point(p) if self._target_chart else p

    def velocity(self, point: ArrayLike, velocity: ArrayLike) -> np.ndarray:
        """The rate of a moving point's coordinates in the target, given those in the source and their rate.

        The frames move as time passes, and as each parameter changes at its NAME_rate.
        """
        self._refuse_charts("a velocity")
        motions = self._motions
        p, v = np.broadcast_arrays(*self._arguments(point=point, velocity=velocity))
        for link, c, origin, (c_rate, origin_rate) in zip(self.path, self._rotations, self._origins, motions):
            if link.inverse:
                p, v = _apply(c, p, True) + origin, _apply(c, v, True) + _apply(c_rate, p, True) + origin_rate
            else:
                p, v = _apply(c, p - origin), _apply(c, v - origin_rate) + _apply(c_rate, p - origin)
        return v + np.zeros_like(p)

    @cached_property
    def _rotations(self) -> list[np.ndarray]:
        self._values.require(self.graph.needs(self.path), self._title)
        return [rotation_formula(link.edge).value(self._edge_numbers(link.edge)) for link in self.path]

    @cached_property
    def _origins(self) -> list[np.ndarray]:
        self._values.require(self.graph.needs(self.path, origins=True), f"a point from {self._title}")
        origins = (self.graph.child(link).origin for link in self.path)
        return [origin_formula(origin).value(self._numbers(origin.parameters)) for origin in origins]

    @cached_property
    def _motions(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The rate of each link's rotation, and of its origin."""
        needs = self.graph.needs(self.path, origins=True)
        rates = [rate for parameter in needs if (rate := self._rate_parameter(parameter))]
        self._values.require(dict.fromkeys(needs + rates), f"a velocity from {self._title}")
        _ = self._rotations  # refuses a degenerate orbit before gravity divides by its radius
        motions = []
        for link in self.path:
            edge, origin = link.edge, self.graph.child(link).origin
            turning = self._edge_numbers(edge) | self._edge_rates(edge)
            moving = self._numbers(origin.parameters) | self._rates(origin.parameters)
            motions.append((rotation_formula(edge).rate(turning), origin_formula(origin).rate(moving)))
        return motions

    def _rate_parameter(self, parameter: Parameter) -> Parameter | None:
        if parameter.name in (*TIME, "elapsed"):
            return None
        if parameter.rate == "acceleration" and self._coasts:
            return self.graph.parameters["position"]
        return self.graph.parameters[parameter.rate] if parameter.rate else parameter.rate_parameter()

    @property
    def _coasts(self) -> bool:
        return "acceleration" not in self._values.given

    def _rate(self, name: str) -> np.ndarray:
        rate = self._rate_parameter(self.graph.parameters[name])
        if rate is None:
            return np.array(1.0)
        if name == "velocity" and self._coasts:
            self._values.assumed["acceleration"] = "two-body gravity"
            return evaluate(two_body_gravity(vector_symbols("position")), self._numbers(["position"]))
        return self._values[rate.name]

    def _spread(self, name: str, array: np.ndarray) -> _Numbers:
        is_vector = self.graph.parameters[name].is_vector
        return spread(vector_symbols(name), array) if is_vector else {scalar_symbol(name): array}

    def _numbers(self, names: Iterable[str]) -> _Numbers:
        return {s: part for name in names for s, part in self._spread(name, self._values[name]).items()}

    def _rates(self, names: Iterable[str]) -> _Numbers:
        return {rate_symbol(s): x for name in names for s, x in self._spread(name, self._rate(name)).items()}

    def _edge_numbers(self, edge: Edge) -> _Numbers:
        if not isinstance(edge, Astronomical):
            return self._numbers(edge.parameters)
        matrix = spread(matrix_symbols(edge.model), self._values.sky.matrix(edge.model))
        return matrix | {scalar_symbol(SINCE_EPOCH): np.array(0.0)}

    def _edge_rates(self, edge: Edge) -> _Numbers:
        if not isinstance(edge, Astronomical):
            return self._rates(edge.parameters)
        drift = spread(matrix_symbols(edge.model).applyfunc(rate_symbol), self._values.sky.drift(edge))
        return drift | {rate_symbol(scalar_symbol(SINCE_EPOCH)): np.array(1.0)}

    def _arguments(self, **arguments: ArrayLike) -> list[np.ndarray]:
        arrays = {name: as_array(name, value, is_vector=True) for name, value in arguments.items()}
        common_shape(self._values.shapes | {f"the {name}": a.shape[:-1] for name, a in arrays.items()})
        return list(arrays.values())

    def _refuse_charts(self, what: str) -> None:
        if chart := self._source_chart or self._target_chart:
            coordinates = ", ".join(chart.coordinates)
            raise InputError(f"only a point has {coordinates}; for {what}, name the frame {chart.frame}")


def frame_rotation(source: str, target: str, /, *, frames: Frames = None, **parameters: object) -> np.ndarray:
    """Return the matrix, or an array of them, with v_target = matrix @ v_source. Angles are in degrees."""
    return FrameTransform(source, target, frames=frames, **parameters).matrix
