"""The specification's numeric cases, and its tables."""

import json
import re

import numpy as np
import pytest
from frames.geometry import close, turned

from strapgen.frames.charts import CHARTS
from strapgen.frames.reader import load_frames
from strapgen.frames.transform import FrameTransform, frame_rotation


@pytest.fixture
def cases(shared):
    every = json.loads((shared / "maths" / "frames-dynamics.json").read_text("utf-8"))
    return lambda topic: [case for case in every if case["topic"] == topic]


@pytest.fixture
def rows(shared):
    def of_section(number):
        text = (shared / "maths" / "frames.md").read_text("utf-8").split(f"\n## {number}. ")[1]
        lines = text.split("\n## ")[0].replace("`", "").splitlines()
        cells = [line.strip("|").split("|") for line in lines if re.match(r"\|[a-z]", line)]
        return [[cell.strip("+") for cell in row] for row in cells]

    return of_section


def test_rotation_cases(cases):
    assert len(cases("frame_rotation")) >= 13
    for case in cases("frame_rotation"):
        close(frame_rotation(case["from"], case["to"], **case["params"]), case["matrix"], case["tolerance"])


def test_chart_case(cases):
    (case,) = cases("chart")
    point = case["given"].pop("point_geodetic")
    for name, expected in case["expect"].items():
        close(FrameTransform("geodetic", name, **case["given"]).position(point), expected, case["tolerance"])


def test_the_graph_has_the_names_clauses_parents_and_kinds_of_the_tables(rows):
    graph = load_frames()
    frames = [row + [""] * (7 - len(row)) if row[0] == "eci" else row for row in rows(3) if len(row) > 2]
    assert {
        name: (frame.clause, frame.parent, frame.edge.kind[0].upper())
        for name, frame in graph.frames.items()
        if frame.parent
    } == {row[0]: (row[1], row[-3], row[-2]) for row in frames if row[0] != "eci"}
    assert graph.aliases == {
        alias: row[1] for row in rows(3) if len(row) == 2 for alias in row[0].split(", ")
    }
    assert {name.split(":")[0]: (chart.clause, chart.frame) for name, chart in CHARTS.items()} == {
        row[0]: (row[1], row[2].replace("any", "FRAME")) for row in rows(5)
    }


def test_each_plain_product_of_turns_in_the_tables(rows, sample):
    count = 0
    for row in (row for row in rows(3) if len(row) > 2 and row[-2] == "E"):
        turns = re.findall(r"R(\d)\((90)?([+-]?)([a-z_0-9]+)\)", row[-1])[::-1]
        if turns:
            angles = [int(start or 0) + int(f"{sign}1") * sample[name] for _, start, sign, name in turns]
            sequence = "".join("XYZ"[int(axis) - 1] for axis, *_ in turns)
            expected = turned(sequence, *angles)
            close(frame_rotation(row[-3], row[0], **sample), np.reshape(expected, (3, 3)))
            count += 1
    assert count == 30 - 5  # all but the Earth's turn, and the four in the shorthand H
