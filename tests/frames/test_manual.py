"""The tables of docs/frames.md come from the graph. STRAPGEN_UPDATE=1 rewrites them."""

import os
import re
import tomllib
from pathlib import Path

from frames.geometry import close

from strapgen.frames.astronomy import MODELS
from strapgen.frames.charts import CHARTS
from strapgen.frames.describe import describe_frame
from strapgen.frames.reader import load_frames
from strapgen.frames.transform import FrameTransform

MANUAL = Path(__file__).parents[2] / "docs" / "frames.md"


def code(*texts):
    return ", ".join(f"`{text}`" for text in texts if text and text != "(0, 0, 0)")


def frame_cells(name):
    facts = describe_frame(load_frames(), name)
    formulas = (code(facts[key]) for key in ("parent", "rotation", "offset"))
    return code(name, *facts["aliases"]), facts["axes"], facts["origin"], *formulas, facts["clause"] or ""


TABLES = {
    "Frame": [frame_cells(name) for name in load_frames().frames],
    "Chart": [(code(name), code(c.frame), ", ".join(c.coordinates), c.clause) for name, c in CHARTS.items()],
    "Model": [(code(name), model.accuracy) for name, model in MODELS.items()],
}


def test_the_tables_are_current():
    written = fresh = MANUAL.read_text("utf-8")
    for heading, rows in TABLES.items():
        body = re.search(rf"(?m)^\| {heading} \|.*\n\|-.*\n((?:\|.*\n)*)", fresh)
        lines = "".join(f"| {' | '.join(cells)} |\n" for cells in rows)
        fresh = fresh[: body.start(1)] + lines + fresh[body.end(1) :]
    if os.environ.get("STRAPGEN_UPDATE") == "1":
        MANUAL.write_text(written := fresh, "utf-8")
    assert written == fresh, "run STRAPGEN_UPDATE=1 pytest tests/frames"


def test_the_example_file():
    example = tomllib.loads(re.search(r"(?s)```toml\n(.*?)```", MANUAL.read_text("utf-8"))[1])
    way = FrameTransform("camera", "frd", frames=example, pan=90, tilt=-30)
    close(way.position([0, 0, 2]), [0.25, 3**0.5, 1.1])
