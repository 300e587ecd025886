"""Frames, their parameters, and the path from one frame to another."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from strapgen.config.values import shown, suggestion
from strapgen.derive.frames.edges import Edge
from strapgen.derive.frames.origins import Offset, Origin
from strapgen.derive.frames.path import PathEdge
from strapgen.errors import InputError


@dataclass(frozen=True)
class Parameter:
    """Every number here is in `unit`."""

    name: str
    unit: str
    meaning: str
    span: tuple[float, float] = (-360, 360)  #: what generated code accepts; for a vector, its length
    is_vector: bool = False
    is_limited: bool = False  #: a value outside `span` is a mistake
    default: float | None = None
    rate: str = ""  #: the parameter that is its rate, if not NAME_rate
    always_moves: bool = False  #: its rate is never taken to be zero

    @property
    def scale(self) -> float:
        """Radians, metres or seconds in one unit."""
        return math.pi / 180 if self.unit.startswith("deg") else 1.0

    @property
    def form(self) -> str:
        return " in ".join(filter(None, ["x,y,z" if self.is_vector else "", self.unit]))

    def rate_parameter(self) -> Parameter:
        unit = f"{self.unit or 1}/s".replace("/s2/s", "/s3")
        default = None if self.always_moves else 0.0
        return Parameter(
            f"{self.name}_rate", unit, f"rate of {self.name}", is_vector=self.is_vector, default=default
        )

    def __str__(self) -> str:
        return f"{self.name} ({'; '.join(filter(None, [self.meaning, self.form]))})"


@dataclass(frozen=True)
class Frame:
    name: str
    parent: str | None
    edge: Edge
    axes: str
    centre: str = ""  #: the origin in words, where it is not the parent's
    clause: str = ""  #: of QJ 1028B-2008
    origin: Origin = field(default_factory=Offset)
    note: str = ""
    up: str = ""  #: the axis that a picture draws upward, where it does not follow from the parent's


@dataclass(frozen=True)
class Graph:
    frames: Mapping[str, Frame]
    parameters: Mapping[str, Parameter]
    aliases: Mapping[str, str]
    state_frames: Mapping[str, Frame]  #: the orbit frames again, from position and velocity

    def frame(self, name: str) -> Frame:
        key = str(name).strip().lower()
        if found := self.frames.get(self.aliases.get(key, key)):
            return found
        raise self.unknown_frame(name)

    def unknown_frame(self, name: str, others: Iterable[str] = ()) -> InputError:
        names = [*self.frames, *self.aliases, *others]
        return unknown("frame", name, names, "`strapgen frames list` has them all")

    def parameter(self, name: str) -> Parameter:
        if found := self.parameters.get(name):
            return found
        base = self.parameters.get(name.removesuffix("_rate"))
        if base and base.rate:
            raise InputError(f"{name}: the rate of {base.name} is called {base.rate}")
        if base and base.unit not in ("s", "ISO 8601"):
            return base.rate_parameter()
        raise unknown("parameter", name, self.parameters, "`strapgen frames show NAME` lists a frame's")

    def by_state(self) -> Graph:
        """The same frames, with the orbit given by position and velocity in place of its elements."""
        return replace(self, frames={**self.frames, **self.state_frames})

    def lineage(self, name: str) -> list[Frame]:
        """The frames from the root down to this one."""
        line = [self.frame(name)]
        while parent := line[-1].parent:
            if len(line) > len(self.frames):
                raise InputError(
                    f"{name}: its parents go round in a loop, through {parent}, and never reach eci"
                )
            line.append(self.frames[parent])
        return line[::-1]

    def centre(self, name: str) -> str:
        return next(frame.centre for frame in reversed(self.lineage(name)) if frame.centre)

    def path(self, source: str, target: str) -> list[PathEdge]:
        """Up to the nearest common ancestor, and down from there."""
        up, down = self.lineage(source), self.lineage(target)
        shared = sum(a is b for a, b in zip(up, down))
        return [PathEdge(f.name, str(f.parent), f.edge, True) for f in reversed(up[shared:])] + [
            PathEdge(str(f.parent), f.name, f.edge, False) for f in down[shared:]
        ]

    def child(self, link: PathEdge) -> Frame:
        return self.frames[link.source if link.inverse else link.target]

    def needs(self, links: Iterable[PathEdge], origins: bool = False) -> list[Parameter]:
        """The parameters of the rotations along a path, and with `origins` those of the shifts too."""
        links = list(links)
        names = [name for link in links for name in link.edge.parameters]
        if origins:
            names += [name for link in links for name in self.child(link).origin.parameters]
        return [self.parameters[name] for name in dict.fromkeys(names)]


def unknown(kind: str, name: object, known: Iterable[str], remedy: str) -> InputError:
    return InputError(f"{shown(name)} is not a {kind}; {suggestion(str(name), known, remedy)}")
