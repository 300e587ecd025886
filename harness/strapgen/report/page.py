"""Writes a review as one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import hashlib
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from strapgen.report import charts, findings
from strapgen.report.columns import figure
from strapgen.report.review import Review, Trade, assumptions
from strapgen.spec.write import to_toml
from strapgen.study.rows import Row, is_by_time

_LABELS = {
    "attitude.order": "order",
    "arithmetic.format": "number format",
    "arithmetic.fraction_bits": "word length (fraction bits)",
    "imu.gyro_lsb": "gyro LSB (rad a sample)",
    "imu.rate_hz": "sample rate (Hz)",
}
_FORMATS = ("fixed16", "float32", "fixed32", "float64")  #: by their digits


def write_page(path: Path, review: Review) -> None:
    from plotly.offline import get_plotlyjs

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("strapgen.templates", "review"),
        undefined=jinja2.StrictUndefined,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(figure=figure, toml=lambda spec: to_toml(spec, commented=False))
    files = resources.files("strapgen.templates") / "review"
    ours = "".join(files.joinpath(name).read_text("utf-8") for name in ("charts.js", "trade.js", "table.js"))
    scripts = [get_plotlyjs(), ours]
    page = environment.get_template("page.html.j2").generate(
        review=review,
        charts=charts,
        findings=findings,
        assumptions=list(assumptions(review)),
        settings=review.trade and _settings(review.trade),
        plotted=_plotted,
        style=files.joinpath("page.css").read_text("utf-8"),
        scripts=scripts,
        hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
    )
    with path.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        file.writelines(page)


def _settings(trade: Trade) -> dict[str, Any]:
    plan = trade.plan
    unit = (
        " or ".join(sorted({row.outcome.cost.unit for row in trade.rows() if row.outcome.cost})) or "cycles"
    )
    return {
        "keys": [{"name": key, "label": _LABELS.get(key, key)} for key in plan.keys],
        "motions": [motion.name for motion in plan.motions],
        "load": f"{unit} a second" if is_by_time(plan) else f"{unit} an update",
        "unit": unit,
        "score": dict(zip(("name", "unit"), ("rms error", "deg") if plan.is_filter else ("drift", "deg/h"))),
        "formats": _FORMATS,
        "chosen": trade.chosen,
        "hasTrends": trade.has_trends,
    }


def _plotted(row: Row, is_on_front: bool) -> dict[str, Any]:
    motions = []
    for motion in row.plan.motions:
        runs = row.runs(motion.name)
        worst = [runs[0].score, runs[-1].score, runs[0].estimate_dph, runs[0].bound_dph] if runs else []
        motions.append(dict(zip(("drift", "least", "estimate", "bound"), worst)))
    return {
        "number": row.point.number,
        "texts": row.texts,
        "places": [_place(row, key) for key in row.plan.keys],
        "group": row.group,
        "load": row.load,
        "unit": row.outcome.cost and row.outcome.cost.unit,
        "drift": row.outcome.score,
        "front": is_on_front,
        "limits": {
            margin.name: margin.limit * (row.load / margin.value if margin.name == "cpu" else 1)
            for margin in row.margins
            if row.load and margin.value
        },
        "motions": motions,
    }


def _place(row: Row, key: str) -> float | None:
    """Return a key's value on an axis of numbers."""
    spec, value = row.point.spec, row.value(key)
    if spec is None:
        return None
    if key == "imu.gyro_lsb":
        count = spec.imu.gyro_count
        return None if count is None else float(count * (spec.imu.period if spec.imu.input == "rate" else 1))
    if key == "arithmetic.fraction_bits":
        return spec.fraction_bits if spec.arithmetic.is_fixed else None
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and key != "attitude.coning"
    return float(str(value)) if is_number else None
