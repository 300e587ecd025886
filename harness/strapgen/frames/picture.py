"""A picture of one frame's axes against another's, beside the path through the graph."""

from __future__ import annotations

import re
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from itertools import cycle, product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from strapgen.derive.frames.edges import FixedRotation
from strapgen.derive.frames.path import PathEdge
from strapgen.frames.equations import link_text
from strapgen.frames.graph import Graph
from strapgen.frames.notation import signed_axis
from strapgen.frames.transform import frame_rotation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = ("#0072b2", "#d55e00", "#009e73")
_GREY = "#777777"
_MOST_LINKS = 12
_EXAMPLES = {"utc": "2025-03-20T14:00:00", "elapsed": 7200}


def draw(
    file: Path, graph: Graph, source: str, target: str, path: list[PathEdge], given: Mapping[str, str]
) -> None:
    """A parameter that is not given takes an example value, which the picture states."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    values = _with_examples(graph, graph.path(source, target), given)
    matrix = frame_rotation(source, target, frames=graph, **values)
    with rc_context({"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in a user's description
        figure = Figure(figsize=(11, 6), layout="constrained")
        left, right = figure.subplots(1, 2, width_ratios=(6, 5))
        figure.suptitle(_wrapped(f"{target}: {graph.frame(target).axes}", 105), x=0.02, ha="left")
        _draw_axes(left, matrix, _up(graph, source), source, target)
        caption = ", ".join(f"{name}={value}" for name, value in values.items())
        left.text(0, -1.45, _wrapped(caption, 75), ha="center", va="top", fontsize=9, color=_GREY)
        _draw_path(right, path, target)
        figure.savefig(file, dpi=130, format=file.suffix[1:].lower())


def _wrapped(text: str, width: int) -> str:
    text = "".join(c if c.isprintable() else "?" for c in text)
    whole_turns = re.sub(r"R\d\(.*?\)", lambda turn: turn[0].replace(" ", "\u00a0"), text)
    return textwrap.fill(whole_turns, width, max_lines=3)


def _with_examples(graph: Graph, path: list[PathEdge], given: Mapping[str, str]) -> dict[str, object]:
    numbers, vectors = cycle((30, 20, 15)), cycle(("4,2,1", "-1,3,1", "1,-1,4"))
    values: dict[str, object] = {}
    for parameter in graph.needs(path):
        name, (low, high) = parameter.name, parameter.span
        if name in given:
            values[name] = given[name]
        elif name in _EXAMPLES:
            values[name] = _EXAMPLES[name]
        elif parameter.default is None:
            values[name] = next(vectors) if parameter.is_vector else min(max(next(numbers), low), high)
    return values


def _up(graph: Graph, name: str) -> np.ndarray:
    up = np.zeros(3)
    for frame in graph.lineage(name):
        if frame.up:
            up = np.array(signed_axis(frame.up), float)
        elif isinstance(frame.edge, FixedRotation):
            up = np.array(frame.edge.rows, float) @ up
    nearest = np.abs(up).argmax()
    return np.eye(3)[nearest] * np.sign(up[nearest])


def _view(matrix: np.ndarray, up: np.ndarray) -> np.ndarray:
    """The 2x3 projection, from a little above, in which the axes are longest and stand furthest apart."""
    ahead = np.roll(np.abs(up), 1)
    arrows = np.vstack([np.eye(3), matrix])
    is_distinct = arrows @ arrows.T < 0.99

    def projection(bearing: float, height: float) -> np.ndarray:
        level = np.cos(bearing) * ahead + np.sin(bearing) * np.cross(up, ahead)
        return np.array([np.cross(up, level), np.cos(height) * up - np.sin(height) * level])

    def clarity(view: np.ndarray) -> float:
        tips = arrows @ view.T
        lengths = np.linalg.norm(tips, axis=1)
        bearings = tips / np.maximum(lengths, 1e-9)[:, None]
        gaps = np.linalg.norm(bearings[:, None] - bearings, axis=-1)[is_distinct]
        return min(0.7 * lengths.min(), gaps.min())

    angles = product(np.radians(range(20, 380, 10)), np.radians([20, 30]))
    return max((projection(*pair) for pair in angles), key=clarity)


def _draw_axes(axes: Axes, matrix: np.ndarray, up: np.ndarray, source: str, target: str) -> None:
    view = _view(matrix, up)
    turn = np.linspace(0, 2 * np.pi, 100)[:, None]
    disc = (np.cos(turn) * np.roll(up, 1) + np.sin(turn) * np.roll(up, 2)) @ view.T
    axes.fill(*disc.T, color="#f0f0f0", zorder=0)
    for name, rows, length, colours, width in (
        (source, np.eye(3), 1.25, [_GREY] * 3, 1.0),
        (target, matrix, 0.8, _COLOURS, 2.5),
    ):
        for letter, tip, colour in zip("xyz", length * rows @ view.T, colours):
            style = {"arrowstyle": "-|>", "color": colour, "linewidth": width, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", tuple(tip), (0, 0), arrowprops=style)
            outward = tip / max(np.linalg.norm(tip), 1e-9)
            x, y = tip + 0.07 * outward + (0.06 * outward[::-1] * (-1, 1) if width > 1 else 0)
            axes.text(x, y, letter, color=colour, ha="center", va="center", fontsize=10 + 1.5 * width)
        axes.plot([], [], color=_GREY if width == 1 else "black", linewidth=width, label=name)
    axes.legend(loc="upper left", frameon=False)
    axes.set(xlim=(-1.5, 1.5), ylim=(-1.75, 1.45), aspect="equal")
    axes.axis("off")


def _draw_path(axes: Axes, path: Sequence[PathEdge], target: str) -> None:
    names = [path[0].source, *(link.target for link in path)] if path else [target]
    labels = [link_text(link) for link in path]
    if (hidden := len(path) - _MOST_LINKS) > 0:
        names, labels = [names[0], *names[hidden + 1 :]], [f"{hidden + 1} edges", *labels[hidden + 1 :]]
    for row, name in enumerate(names):
        box = {"boxstyle": "round", "facecolor": "#ffe9a8" if name == target else "white", "edgecolor": _GREY}
        axes.text(0.18, -row, name, ha="center", va="center", bbox=box, fontsize=9)
    for row, label in enumerate(labels):
        style = {"arrowstyle": "->", "color": _GREY, "shrinkA": 8, "shrinkB": 8}
        axes.annotate("", (0.18, -row - 1), (0.18, -row), arrowprops=style)
        axes.text(0.35, -row - 0.5, _wrapped(label, 48), va="center", fontsize=9)
    middle, half = -len(labels) / 2, max(len(labels), 7) / 2 + 0.5
    axes.set(xlim=(0, 1), ylim=(middle - half, middle + half))
    axes.axis("off")
