"""What `frames list` and `frames show` say about frames, as plain data."""

from __future__ import annotations

from typing import Any

from strapgen.derive.frames.edges import Astronomical
from strapgen.derive.frames.path import PathEdge
from strapgen.frames.astronomy import MODELS
from strapgen.frames.charts import CHARTS
from strapgen.frames.graph import Graph


def accuracy_notes(path: list[PathEdge]) -> dict[str, str]:
    models = (link.edge.model for link in path if isinstance(link.edge, Astronomical))
    return {model: MODELS[model].accuracy for model in models}


def describe_frame(graph: Graph, name: str) -> dict[str, Any]:
    """`parameters` are those from the parent; `for_points` marks one that only the origin needs."""
    frame = graph.frame(name)
    link = graph.path(frame.parent or frame.name, frame.name)
    state = graph.state_frames.get(frame.name)
    return {
        "name": frame.name,
        "aliases": [alias for alias, target in graph.aliases.items() if target == frame.name],
        "axes": frame.axes,
        "origin": graph.centre(frame.name),
        "clause": frame.clause or None,
        "parent": frame.parent,
        "kind": frame.edge.kind if frame.parent else None,
        "rotation": str(frame.edge) if frame.parent else None,
        "offset": str(frame.origin) if frame.parent else None,
        "by_state": f"from {state.parent}: {state.edge}" if state and state.edge != frame.edge else None,
        "path": [ancestor.name for ancestor in graph.lineage(frame.name)],
        "children": [child.name for child in graph.frames.values() if child.parent == frame.name],
        "charts": [chart for chart, entry in CHARTS.items() if entry.frame == frame.name],
        "parameters": [
            {
                "name": parameter.name,
                "unit": parameter.form,
                "meaning": parameter.meaning,
                "default": parameter.default,
                "for_points": parameter.name not in frame.edge.parameters,
            }
            for parameter in graph.needs(link, origins=True)
        ],
        "accuracy": " ".join(accuracy_notes(link).values()) or None,
        "note": frame.note or None,
    }


def frame_rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    """A label and a text for each line of `show`."""
    aliases = f" (also {', '.join(facts['aliases'])})" if facts["aliases"] else ""
    parent = facts["parent"]
    rows = [
        ("frame", facts["name"] + aliases),
        ("axes", facts["axes"]),
        ("origin", facts["origin"]),
        ("note", facts["note"]),
        ("clause", facts["clause"] and f"QJ 1028B-2008, {facts['clause']}"),
        ("path", " > ".join(facts["path"])),
        ("rotation", parent and f"from {parent}: {facts['rotation']}"),
        ("or", facts["by_state"]),
        ("offset", parent and f"in {parent}: {facts['offset']}"),
        ("accuracy", facts["accuracy"]),
        ("children", ", ".join(facts["children"])),
        ("charts", ", ".join(facts["charts"])),
    ]
    for index, parameter in enumerate(facts["parameters"]):
        default = parameter["default"]
        remarks = [
            parameter["unit"],
            "" if default is None else f"{default:.10g} unless given",
            "for points only" if parameter["for_points"] else "",
        ]
        text = f"{parameter['name']}: {parameter['meaning']} ({'; '.join(filter(None, remarks))})"
        rows.append(("" if index else "parameters", text))
    return [(label, text) for label, text in rows if text]
