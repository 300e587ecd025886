"""Reads a user's own frames from TOML, and adds them to the built-in ones."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from strapgen.derive.frames import SINCE_EPOCH, Direction, Edge, Euler, Fixed, Linear, Triad
from strapgen.derive.frames_origins import Offset, Origin, Position
from strapgen.derive.frames_sheet import DegenerateError, Sheet
from strapgen.derive.rotations import matrix_of
from strapgen.errors import InputError, SpecError
from strapgen.frames.catalogue import BUILT_IN, SAME
from strapgen.frames.charts import CHARTS
from strapgen.frames.graph import Frame, Graph, Parameter, unknown
from strapgen.frames.notation import NAME, constant_matrix, exact, linear, number, signed_axis
from strapgen.frames.parameters import TIME
from strapgen.spec.document import read_document
from strapgen.spec.names import safe_name
from strapgen.spec.values import key_name, read_number, shown

VERSION = 1

#: A typed matrix or quaternion may be this far from a rotation, and the nearest rotation is then taken.
TOLERANCE = 2e-3

Frames = Graph | str | os.PathLike[str] | Mapping[str, Any] | None

_ROTATIONS = ("axes", "turns_deg", "matrix", "quaternion", "along")
_FRAME_KEYS = ("parent", "about", *_ROTATIONS, "toward", "origin_m", "replace")
_PARAMETER_KEYS = ("meaning", "range", "default", "shared")
_RESERVED = ("frames", "ranges", "by_state", "self", "pi", "nan", "inf", "true", "false", SINCE_EPOCH)
_ANGLE = Parameter("", "deg", "an angle")
_LENGTH = Parameter("", "m", "a length", (-100, 100))
_POINT = Parameter("", "m", "the origin", (0.01, 100), is_vector=True)
_DIRECTION = Parameter("", "", "a direction", (0.5, 2), is_vector=True)


def load_frames(source: Frames = None) -> Graph:
    """Return the built-in frames, with those of a TOML file or of a table of the same form."""
    if source is None or isinstance(source, Graph):
        return source or BUILT_IN
    if isinstance(source, Mapping):
        return _Reader().graph(source)
    try:
        document = read_document(Path(source))
    except SpecError as error:
        raise InputError(re.sub(r"\ba spec;", "a file of frames;", str(error))) from None
    with _at(source):
        return _Reader().graph(document)


@contextmanager
def _at(place: object) -> Iterator[None]:
    try:
        yield
    except (InputError, DegenerateError) as error:
        raise InputError(f"{place}: {error}") from None


def _table(value: object, keys: tuple[str, ...] | None = None) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table{' of ' + ', '.join(keys) if keys else ''}, not {shown(value)}")
    table = {}
    for written, item in value.items():
        key = key_name(written)
        if keys and key not in keys:
            raise unknown("key here", written, keys, f"the keys are {', '.join(keys)}")
        if key in table:
            raise InputError(f"{shown(written)} is given twice, in different letter case; keep one")
        table[key] = item
    return table


def _items(value: object, count: int, example: str) -> list[Any]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != count:
        raise InputError(f"must be a list of {count}, such as {example}")
    return list(value)


def _text(table: Mapping[str, Any], key: str, default: str) -> str:
    value = table.get(key, default)
    if not isinstance(value, str):
        raise InputError(f"{key}: must be text in quotes, not {shown(value)}")
    return " ".join(value.split())


def _flag(table: Mapping[str, Any], key: str) -> bool:
    word = key_name(table.get(key, False))
    if word not in ("true", "false"):
        raise InputError(f"{key}: must be true or false, not {shown(table[key])}")
    return word == "true"


def _check_name(name: str) -> None:
    if not re.fullmatch(NAME, name) or safe_name(name) != name:
        raise InputError(f"{shown(name)} cannot be a name in C; try {safe_name(name).lower()}")


def _axis_and_value(entry: object, example: str) -> tuple[int, Any]:
    table = _table(entry, ("x", "y", "z")) if isinstance(entry, Mapping) else {}
    if len(table) != 1:
        raise InputError(f"must name one axis in each pair of braces, such as {example}")
    ((axis, value),) = table.items()
    return "xyz".index(axis), value


def _nearest_rotation(rows: np.ndarray) -> Fixed:
    if (error := np.abs(rows @ rows.T - np.eye(3)).max()) > TOLERANCE:
        raise InputError(f"is no rotation: the axes are {error:.2g} from unit length and right angles")
    if np.linalg.det(rows) < 0:
        raise InputError("these axes are left-handed; reverse one, or swap two")
    for _ in range(4):  # Newton's steps to the nearest rotation, which leave zeros and ones exact
        rows = 1.5 * rows - 0.5 * rows @ rows.T @ rows
    return Fixed(constant_matrix(rows.tolist()))


def _fixed(key: str, value: object) -> Fixed:
    if key == "axes":
        return _nearest_rotation(np.array([signed_axis(a) for a in _items(value, 3, '["y", "x", "-z"]')]))
    if key == "matrix":
        example = "[[0, 1, 0], [1, 0, 0], [0, 0, -1]]"
        rows = [[number(entry) for entry in _items(row, 3, example)] for row in _items(value, 3, example)]
        return _nearest_rotation(np.array(rows))
    q = sp.Matrix([exact(number(part)) for part in _items(value, 4, "[1, 0, 0, 0], with the scalar first")])
    if abs(q.dot(q) - 1) > TOLERANCE:
        raise InputError(f"must have length 1, not {float(q.norm()):.6g}")
    return Fixed(constant_matrix(np.array(matrix_of(q).T / q.dot(q), float).tolist()))


class _Reader:
    def __init__(self) -> None:
        self._declared: dict[str, dict[str, Any]] = {}
        self._used: dict[str, Parameter] = {}
        self._frame = ""

    def graph(self, document: Mapping[str, Any]) -> Graph:
        version = _table(document).get("version", VERSION)
        if read_number(version) != VERSION:
            is_newer = (read_number(version) or 0) > VERSION
            remedy = "install a newer strapgen" if is_newer else f"write version = {VERSION}"
            raise InputError(f"version: is {shown(version)}, and this strapgen reads {VERSION}; {remedy}")
        top = _table(document, ("version", "frames", "parameters"))
        for name, entry in self._sections(top, "parameters"):
            with _at(f"parameters.{name}"):
                self._declared[name] = _table(entry, _PARAMETER_KEYS)
        own = {}
        for name, entry in self._sections(top, "frames"):
            with _at(f"frames.{name}"):
                own[name] = self._read_frame(name, _table(entry, _FRAME_KEYS))
        if not own:
            raise InputError("has no frames; begin each with a line like [frames.camera]")
        if unused := [name for name in self._declared if name not in self._used]:
            raise InputError(f"parameters.{unused[0]}: no frame uses it; check its spelling, or remove it")
        return self._joined(own)

    @staticmethod
    def _sections(top: Mapping[str, Any], key: str) -> list[tuple[str, Any]]:
        if not isinstance(top.get(key, {}), Mapping):
            raise InputError(f"{key}: give each its own section, [{key}.NAME], in single brackets")
        with _at(key):
            table = _table(top.get(key, {}))
            for name in table:
                _check_name(name)
        return list(table.items())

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

    def _read_frame(self, name: str, table: Mapping[str, Any]) -> Frame:
        replaces = _flag(table, "replace")
        if name in (*BUILT_IN.aliases, *CHARTS, "cylindrical", "eci"):
            raise InputError("is the name of the root, an alias or a chart; choose another")
        if name in BUILT_IN.frames and not replaces:
            raise InputError("is a built-in frame; choose another name, or add replace = true to redefine it")
        if "parent" not in table:
            raise InputError('needs the frame that it is mounted on, such as parent = "frd"')
        parent, self._frame = _text(table, "parent", ""), name
        edge = self._edge(table)
        with _at("origin_m"):
            origin = self._origin(table.get("origin_m", [0, 0, 0]))
        centre = "" if origin == Offset() else f"{origin} m in {key_name(parent)}"
        return Frame(name, parent, edge, _text(table, "about", str(edge)), centre, origin=origin)

    def _edge(self, table: Mapping[str, Any]) -> Edge:
        keys = [key for key in _ROTATIONS if key in table]
        if len(keys) > 1:
            raise InputError(f"has both {keys[0]} and {keys[1]}; keep one, or put a frame between the two")
        if ("along" in table) != ("toward" in table):
            raise InputError(
                'needs along and toward together: along = { x = "sun" }, toward = { y = "field" }'
            )
        if not keys:
            return SAME
        if keys == ["along"]:
            return self._triad(table)
        with _at(keys[0]):
            return (
                self._euler(table["turns_deg"]) if keys == ["turns_deg"] else _fixed(keys[0], table[keys[0]])
            )

    def _euler(self, turns: object) -> Euler:
        example = '[{ z = "pan" }, { y = 30 }]'
        if not isinstance(turns, list | tuple) or not 1 <= len(turns) <= 6:
            raise InputError(f"must be a list of 1 to 6 turns, in their order, such as {example}")
        pairs = [_axis_and_value(turn, example) for turn in turns]
        return Euler(tuple((axis, self._linear(angle, _ANGLE)) for axis, angle in pairs))

    def _triad(self, table: Mapping[str, Any]) -> Triad:
        first, second = (self._direction(key, table[key]) for key in ("along", "toward"))
        if first[0] == second[0]:
            raise InputError("along and toward name the same axis; they need two different ones")
        if first[1].source == second[1].source:
            raise InputError("along and toward are the same vector; they need two that are not parallel")
        triad = Triad(*first, *second)
        triad.factors(Sheet(triad.parameters))  # refuses constants that are zero or parallel
        return triad

    def _direction(self, key: str, entry: object) -> tuple[int, Direction]:
        with _at(key):
            axis, value = _axis_and_value(entry, '{ x = "sun" } or { z = [0, 0, 1] }')
            if not isinstance(value, str):
                return axis, Direction(tuple(exact(number(part)) for part in _items(value, 3, "[0, 0, 1]")))
            name = key_name(value)
            sign = -1 if name.startswith("-") else 1
            return axis, Direction(self._use(name.removeprefix("-").strip(), _DIRECTION), sign)

    def _origin(self, value: object) -> Origin:
        if isinstance(value, str) and re.fullmatch(NAME, key_name(value)):
            return Position(self._use(key_name(value), _POINT))
        return Offset(tuple(self._linear(part, _LENGTH) for part in _items(value, 3, "[0.1, 0, -0.05]")))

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
        table = self._declared.get(name, {})
        if name in (*_RESERVED, *TIME) or name.endswith("_rate"):
            raise InputError(f"{name} cannot name a parameter; choose another, not ending in _rate")
        with _at(f"parameters.{name}"):
            if _flag(table, "shared"):
                if len(table) > 1:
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
            meaning = _text(table, "meaning", f"{kind.meaning} of {self._frame}")
            return _bounded(replace(kind, name=name, meaning=meaning), table)


def _bounded(parameter: Parameter, table: Mapping[str, Any]) -> Parameter:
    if "range" in table:
        with _at("range"):
            low, high = map(number, _items(table["range"], 2, "[-90, 90]"))
            if low >= high or (parameter.is_vector and low <= 0):
                raise InputError("must go from low to high; for a vector, it bounds the length, above 0")
        parameter = replace(parameter, span=(low, high), is_limited=not parameter.is_vector)
    if "default" in table:
        with _at("default"):
            if parameter.is_vector:
                raise InputError("a vector has none; write its three numbers in the frame instead")
            default = number(table["default"])
            if parameter.is_limited and not parameter.span[0] <= default <= parameter.span[1]:
                raise InputError(f"{default:g} is outside the range")
        parameter = replace(parameter, default=default)
    return parameter
