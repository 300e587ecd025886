"""The values that a user gives to parameters: checked, and in radians, metres and seconds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from strapgen.config.values import shown
from strapgen.errors import InputError
from strapgen.frames.astronomy import EarthMoonOrientation
from strapgen.frames.evaluate import where
from strapgen.frames.graph import Graph, Parameter
from strapgen.frames.notation import LARGEST
from strapgen.frames.parameters import ELEMENTS
from strapgen.frames.timescales import time_scales


def as_array(name: str, value: object, is_vector: bool) -> np.ndarray:
    """Numbers, or text as on the command line, where a vector is x,y,z."""
    items = value.strip(" []()").split(",") if isinstance(value, str) and is_vector else value
    try:
        array = np.asarray(items)
        if array.dtype.kind in "iufUO" and value is not None:
            array = array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        array = np.asarray(None)
    if array.dtype != float:
        wanted = "three numbers, x,y,z," if is_vector else "a number"
        raise InputError(
            f"{name}: must be {wanted} with no unit and a point for decimals, not {shown(value)}"
        )
    if is_vector and array.shape[-1:] != (3,):
        raise InputError(f"{name}: must have three components, x,y,z, but its shape is {array.shape}")
    return array


def _checked(parameter: Parameter, value: object) -> np.ndarray:
    array = as_array(parameter.name, value, parameter.is_vector)
    low, high = parameter.span if parameter.is_limited else (-LARGEST, LARGEST)
    if np.any(is_wrong := ~((array >= low) & (array <= high))):
        allowed = f"from {low:g} to {high:g}" if parameter.is_limited else f"finite and below {LARGEST:g}"
        raise InputError(f"{parameter} must be {allowed}, not {array[is_wrong][0]:.15g}{where(is_wrong)}")
    return array


def common_shape(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        counts = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(f"these numbers of values do not broadcast together: {counts}") from None


class ParameterValues:
    def __init__(self, graph: Graph, given: Mapping[str, object]) -> None:
        self.graph = graph
        self.given = {
            name: _stamps(value) if name == "utc" else _checked(graph.parameter(name), value)
            for name, value in given.items()
        }
        self.assumed: dict[str, object] = {}
        self._used: set[str] = set()

    @property
    def unused(self) -> list[str]:
        return [name for name in self.given if name not in self._used]

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.sky.times.warnings if "utc" in self._used else ()

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """How many values each parameter in use has."""
        return {
            name: array.shape[:-1] if self.graph.parameter(name).is_vector else array.shape
            for name, array in self.given.items()
            if name in self._used
        }

    def require(self, parameters: Iterable[Parameter], purpose: str) -> None:
        """Name everything that is missing at once, and note each default that is taken."""
        missing = []
        for parameter in parameters:
            self._used.add(parameter.name)
            if parameter.name not in self.given:
                if parameter.default is None:
                    missing.append(parameter)
                else:
                    default = parameter.default
                    self.assumed[parameter.name] = [default] * 3 if parameter.is_vector else default
        if missing:
            is_orbit = any(parameter.name in ELEMENTS for parameter in missing)
            hint = "; or give position and velocity in place of all the elements" if is_orbit else ""
            raise InputError(f"{purpose} needs {', '.join(map(str, missing))}{hint}")
        common_shape(self.shapes)

    def __getitem__(self, name: str) -> np.ndarray:
        parameter = self.graph.parameter(name)
        value = self.given[name] if name in self._used & self.given.keys() else self.assumed.get(name, 0.0)
        return np.asarray(value, float) * parameter.scale

    @cached_property
    def sky(self) -> EarthMoonOrientation:
        """Call `require` for the whole path first: a parameter that it has not named counts as zero."""
        return EarthMoonOrientation(time_scales(self.given["utc"], self["dut1"]), self["xp"], self["yp"])


def _stamps(value: object) -> np.ndarray:
    try:
        return np.asarray(value)
    except ValueError:
        raise InputError("utc: must be one time or a rectangular array of times") from None
