"""The keys of a file of frames. What they mean is in docs/frames.md."""

from __future__ import annotations

from typing import Any

from pydantic import Field

from strapgen.config.keys import Section

VERSION = 1

Vector = tuple[float, float, float]


class OnAxis(Section):
    """An angle about one axis, or a direction for it."""

    x: Any = None
    y: Any = None
    z: Any = None


class FrameEntry(Section):
    parent: str = Field(examples=["frd"])
    about: str | None = None
    axes: tuple[str, str, str] | None = Field(default=None, examples=[["y", "x", "-z"]])
    turns_deg: tuple[OnAxis, ...] | None = Field(
        default=None, min_length=1, max_length=6, examples=[[{"z": "pan"}, {"y": 30}]]
    )
    matrix: tuple[Vector, Vector, Vector] | None = Field(
        default=None, examples=[[[0, 1, 0], [1, 0, 0], [0, 0, -1]]]
    )
    quaternion: tuple[float, float, float, float] | None = Field(default=None, examples=[[1, 0, 0, 0]])
    along: OnAxis | None = Field(default=None, examples=[{"x": "sun"}])
    toward: OnAxis | None = Field(default=None, examples=[{"z": [0, 0, 1]}])
    origin_m: str | tuple[Any, Any, Any] = Field(default=(0, 0, 0), examples=[[0.1, 0, -0.05]])
    replace: bool = False


class ParameterEntry(Section):
    meaning: str | None = None
    range: tuple[float, float] | None = Field(default=None, examples=[[-90, 90]])
    default: float | None = None
    shared: bool = False


class FrameFile(Section):
    version: int = VERSION
    frames: dict[str, FrameEntry] = Field(default_factory=dict)
    parameters: dict[str, ParameterEntry] = Field(default_factory=dict)
