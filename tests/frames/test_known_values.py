"""Rotations that other programs computed, and the standard's tree of frames."""

import re

import numpy as np
from frames.geometry import close, turned
from making import facts

from strapgen.frames.charts import CHARTS
from strapgen.frames.reader import load_frames
from strapgen.frames.transform import FrameTransform, frame_rotation

TREE = facts("frame_tree")


def cases(topic):
    return [case for case in facts("frames").values() if case["topic"] == topic]


def test_rotation_cases():
    assert len(cases("frame_rotation")) >= 13
    for case in cases("frame_rotation"):
        close(frame_rotation(case["from"], case["to"], **case["params"]), case["matrix"], case["tolerance"])


def test_chart_case():
    (case,) = cases("chart")
    point = case["given"].pop("point_geodetic")
    for name, expected in case["expect"].items():
        close(FrameTransform("geodetic", name, **case["given"]).position(point), expected, case["tolerance"])


def test_the_graph_has_the_standards_names_clauses_parents_and_kinds():
    graph = load_frames()
    assert {
        name: (frame.clause, frame.parent, frame.edge.kind[0].upper())
        for name, frame in graph.frames.items()
        if frame.parent
    } == {name: (frame["clause"], frame["parent"], frame["kind"]) for name, frame in TREE["frames"].items()}
    assert graph.aliases == TREE["aliases"]
    assert {name.split(":")[0]: [chart.clause, chart.frame] for name, chart in CHARTS.items()} == TREE[
        "charts"
    ]


def test_each_plain_product_of_turns(sample):
    """R1, R2 and R3 turn the axes about x, y and z, and the last one written is the first turn."""
    plain = {name: frame for name, frame in TREE["frames"].items() if frame["turns"]}
    assert len(plain) == 25
    for name, frame in plain.items():
        turns = re.findall(r"R(\d)\((90)?([+-]?)([a-z_0-9]+)\)", frame["turns"])[::-1]
        angles = [int(start or 0) + int(f"{sign}1") * sample[angle] for _, start, sign, angle in turns]
        expected = turned("".join("XYZ"[int(axis) - 1] for axis, *_ in turns), *angles)
        close(frame_rotation(frame["parent"], name, **sample), np.reshape(expected, (3, 3)))
