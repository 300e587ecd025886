"""Reads a user's own frames from TOML, and adds them to the built-in ones."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from strapgen.config.kind import FileKind
from strapgen.config.values import key_name, shown
from strapgen.derive.frames.edges import (
    SINCE_EPOCH,
    AxisDirection,
    Edge,
    EulerRotation,
    FixedRotation,
    Linear,
    TwoVectorAxes,
)
from strapgen.derive.frames.origins import Offset, Origin, Position
from strapgen.derive.frames.sheet import DegenerateError, EquationSheet
from strapgen.derive.rotations import matrix_of
from strapgen.errors import InputError
from strapgen.frames.catalogue import BUILT_IN, SAME
from strapgen.frames.charts import CHARTS
from strapgen.frames.graph import Frame, Graph, Parameter, unknown
from strapgen.frames.notation import NAME, constant_matrix, exact, linear, number, signed_axis
from strapgen.frames.parameters import TIME
from strapgen.frames.schema import VERSION, FrameEntry, FrameFile, OnAxis, ParameterEntry
from strapgen.spec.names import safe_name

FRAME_FILE = FileKind("file of frames", VERSION)

#: A typed matrix or quaternion may be this far from a rotation, and the nearest rotation is then taken.
TOLERANCE = 2e-3

Frames = Graph | str | os.PathLike[str] | Mapping[str, Any] | None

_ROTATIONS = ("axes", "turns_deg", "matrix", "quaternion", "along")
_RESERVED = ("frames", "ranges", "by_state", "self", "pi", "nan", "inf", "true", "false", SINCE_EPOCH)
_ANGLE = Parameter("", "deg", "an angle")
_LENGTH = Parameter("", "m", "a length", (-100, 100))
_POINT = Parameter("", "m", "the origin", (0.01, 100), is_vector=True)
_DIRECTION = Parameter("", "", "a direction", (0.5, 2), is_vector=True)


def load_frames(source: Frames = None) -> Graph:
    """Return the built-in frames, with those of a TOML file or of a table of the same form."""
    if source is None or isinstance(source, Graph):
        return source or BUILT_IN
    table = FRAME_FILE.read(source)
    with nullcontext() if isinstance(source, Mapping) else _at(source):
        return _Reader(FRAME_FILE.validate(FrameFile, table)).graph()


@contextmanager
def _at(place: object) -> Iterator[None]:
    try:
        yield
    except (InputError, DegenerateError) as error:
        raise InputError(f"{place}: {error}") from None


def _one_line(text: str | None, default: str) -> str:
    return " ".join((default if text is None else text).split())


def _check_name(name: str) -> None:
    if not re.fullmatch(NAME, name) or safe_name(name) != name:
        raise InputError(f"{shown(name)} cannot be a name in C; try {safe_name(name).lower()}")


def _axis_and_value(entry: OnAxis) -> tuple[int, Any]:
    given = [(axis, value) for axis, value in enumerate((entry.x, entry.y, entry.z)) if value is not None]
    if len(given) != 1:
        raise InputError("must name one axis in each pair of braces, as in { z = ... }")
    return given[0]


def _nearest_rotation(rows: np.ndarray) -> FixedRotation:
    if (error := np.abs(rows @ rows.T - np.eye(3)).max()) > TOLERANCE:
        raise InputError(f"is no rotation: the axes are {error:.2g} from unit length and right angles")
    if np.linalg.det(rows) < 0:
        raise InputError("these axes are left-handed; reverse one, or swap two")
    for _ in range(4):  # Newton's steps to the nearest rotation, which leave zeros and ones exact
        rows = 1.5 * rows - 0.5 * rows @ rows.T @ rows
    return FixedRotation(constant_matrix(rows.tolist()))


def _fixed(key: str, value: Any) -> FixedRotation:
    if key == "axes":
        return _nearest_rotation(np.array([signed_axis(axis) for axis in value]))
    if key == "matrix":
        return _nearest_rotation(np.array([[number(entry) for entry in row] for row in value]))
    q = sp.Matrix([exact(number(part)) for part in value])
    if abs(q.dot(q) - 1) > TOLERANCE:
        raise InputError(f"must have length 1, not {float(q.norm()):.6g}")
    return FixedRotation(constant_matrix(np.array(matrix_of(q).T / q.dot(q), float).tolist()))


class _Reader:
    def __init__(self, file: FrameFile) -> None:
        self._file = file
        self._used: dict[str, Parameter] = {}
        self._frame = ""

    def graph(self) -> Graph:
        own = {}
        for name, entry in self._file.frames.items():
            with _at("frames"):
                _check_name(name)
            with _at(f"frames.{name}"):
                own[name] = self._read_frame(name, entry)
        if not own:
            raise InputError("has no frames; begin each with a line like [frames.camera]")
        if unused := [name for name in self._file.parameters if name not in self._used]:
            raise InputError(
                f"parameters: no frame uses {shown(unused[0])}; check its spelling, or remove it"
            )
        return self._joined(own)

    def _joined(self, own: Mapping[str, Frame]) -> Graph:
        frames = {**BUILT_IN.frames, **own}
        state_frames = {name: frame for name, frame in BUILT_IN.state_frames.items() if name not in own}
        graph = Graph(frames, {**BUILT_IN.parameters, **self._used}, BUILT_IN.aliases, state_frames)
        for name, frame in own.items():
            with _at(f"frames.{name}: parent"):
                frames[name] = replace(frame, parent=graph.frame(str(frame.parent)).name)
        for name in own:
            graph.lineage(name)
        for name, parameter in graph.parameters.items():
            if parameter.is_vector and (clash := {f"{name}_{a}" for a in "xyz"} & graph.parameters.keys()):
                raise InputError(f"{min(clash)} is also a component of the vector {name}; rename one")
        return graph

    def _read_frame(self, name: str, entry: FrameEntry) -> Frame:
        if name in (*BUILT_IN.aliases, *CHARTS, "cylindrical", "eci"):
            raise InputError("is the name of the root, an alias or a chart; choose another")
        if name in BUILT_IN.frames and not entry.replace:
            raise InputError("is a built-in frame; choose another name, or add replace = true to redefine it")
        parent, self._frame = entry.parent.strip(), name
        edge = self._edge(entry)
        with _at("origin_m"):
            origin = self._origin(entry.origin_m)
        centre = "" if origin == Offset() else f"{origin} m in {key_name(parent)}"
        return Frame(name, parent, edge, _one_line(entry.about, str(edge)), centre, origin=origin)

    def _edge(self, entry: FrameEntry) -> Edge:
        keys = [key for key in _ROTATIONS if getattr(entry, key) is not None]
        if len(keys) > 1:
            raise InputError(f"has both {keys[0]} and {keys[1]}; keep one, or put a frame between the two")
        if (entry.along is None) != (entry.toward is None):
            raise InputError(
                'needs along and toward together: along = { x = "sun" }, toward = { y = "field" }'
            )
        if not keys:
            return SAME
        if entry.along and entry.toward:
            return self._two_vectors(
                self._direction("along", entry.along), self._direction("toward", entry.toward)
            )
        with _at(keys[0]):
            if entry.turns_deg:
                turns = map(_axis_and_value, entry.turns_deg)
                return EulerRotation(tuple((axis, self._linear(angle, _ANGLE)) for axis, angle in turns))
            return _fixed(keys[0], getattr(entry, keys[0]))

    def _two_vectors(
        self, first: tuple[int, AxisDirection], second: tuple[int, AxisDirection]
    ) -> TwoVectorAxes:
        if first[0] == second[0]:
            raise InputError("along and toward name the same axis; they need two different ones")
        if first[1].source == second[1].source:
            raise InputError("along and toward are the same vector; they need two that are not parallel")
        triad = TwoVectorAxes(*first, *second)
        triad.factors(EquationSheet(triad.parameters))  # refuses constants that are zero or parallel
        return triad

    def _direction(self, key: str, entry: OnAxis) -> tuple[int, AxisDirection]:
        with _at(key):
            axis, value = _axis_and_value(entry)
            if not isinstance(value, str):
                if not isinstance(value, list | tuple | np.ndarray) or len(value) != 3:
                    raise InputError('must be a parameter or a list of 3, such as "sun" or [0, 0, 1]')
                return axis, AxisDirection(tuple(exact(number(part)) for part in value))
            name = key_name(value)
            sign = -1 if name.startswith("-") else 1
            return axis, AxisDirection(self._use(name.removeprefix("-").strip(), _DIRECTION), sign)

    def _origin(self, value: str | tuple[Any, ...]) -> Origin:
        if not isinstance(value, str):
            return Offset(tuple(self._linear(part, _LENGTH) for part in value))
        if not re.fullmatch(NAME, key_name(value)):
            raise InputError("must be a parameter's name or a list of 3, such as [0.1, 0, -0.05]")
        return Position(self._use(key_name(value), _POINT))

    def _linear(self, value: object, kind: Parameter) -> Linear:
        form = linear(value)
        if form.parameter:
            self._use(form.parameter, kind)
        return form

    def _use(self, name: str, kind: Parameter) -> str:
        if name not in self._used:
            _check_name(name)
            self._used[name] = self._parameter(name, kind)
        found = self._used[name]
        if found.is_vector != kind.is_vector or (kind.unit and found.unit != kind.unit):
            raise InputError(f"needs {kind.meaning} ({kind.form}) here, but has {found}")
        return name

    def _parameter(self, name: str, kind: Parameter) -> Parameter:
        entry = self._file.parameters.get(name, ParameterEntry())
        if name in (*_RESERVED, *TIME) or name.endswith("_rate"):
            raise InputError(f"{name} cannot name a parameter; choose another, not ending in _rate")
        with _at(f"parameters.{name}"):
            if entry.shared:
                if len(entry.model_fields_set) > 1:
                    raise InputError(
                        "a shared parameter keeps its built-in definition, so takes no other key"
                    )
                if name not in BUILT_IN.parameters:
                    raise unknown("built-in parameter", name, BUILT_IN.parameters, "remove shared")
                return BUILT_IN.parameters[name]
        if built_in := BUILT_IN.parameters.get(name):
            raise InputError(
                f"{built_in} is built in; choose another name, or to mean that same value "
                f"write shared = true under [parameters.{name}]"
            )
        with _at(f"parameters.{name}"):
            meaning = _one_line(entry.meaning, f"{kind.meaning} of {self._frame}")
            return _bounded(replace(kind, name=name, meaning=meaning), entry)


def _bounded(parameter: Parameter, entry: ParameterEntry) -> Parameter:
    if entry.range:
        with _at("range"):
            low, high = map(number, entry.range)
            if low >= high or (parameter.is_vector and low <= 0):
                raise InputError("must go from low to high; for a vector, it bounds the length, above 0")
        parameter = replace(parameter, span=(low, high), is_limited=not parameter.is_vector)
    if entry.default is not None:
        with _at("default"):
            if parameter.is_vector:
                raise InputError("a vector has none; write its three numbers in the frame instead")
            default = number(entry.default)
            if parameter.is_limited and not parameter.span[0] <= default <= parameter.span[1]:
                raise InputError(f"{default:g} is outside the range")
        parameter = replace(parameter, default=default)
    return parameter
