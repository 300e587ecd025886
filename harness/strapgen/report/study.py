"""A study's report: one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Callable, Collection, Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from strapgen.budget.motions.standard import NAMES
from strapgen.files import StrPath
from strapgen.report.columns import figure
from strapgen.spec.write import to_toml
from strapgen.study.plan import Plan
from strapgen.study.rows import Row, is_by_time
from strapgen.study.run import StudyResult, run_study

_LABELS = {
    "attitude.order": "order",
    "arithmetic.format": "number format",
    "arithmetic.fraction_bits": "word length (fraction bits)",
    "imu.gyro_lsb": "gyro LSB (rad a sample)",
    "imu.rate_hz": "sample rate (Hz)",
}
_FORMATS = ("fixed16", "float32", "fixed32", "float64")  #: by their digits


def study(
    source: StrPath,
    output: StrPath,
    *,
    overrides: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    warn: Callable[[str], None] = lambda text: None,
) -> StudyResult:
    """Run a study's file, or a shipped study, into the folder `output`, and resume from what is there.

    It runs on `jobs` local cores, by default all, or on the Dask cluster at `scheduler`.
    """
    return run_study(source, output, write_report, overrides, jobs, scheduler, progress, warn)


def write_report(path: Path, plan: Plan, rows: Callable[[], Iterator[Row]], front: Collection[int]) -> None:
    """`rows` is called for each pass, so that none is kept."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("strapgen.templates", ""),
        undefined=jinja2.StrictUndefined,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(figure=figure, toml=lambda spec: to_toml(spec, commented=False))
    files = resources.files("strapgen.templates")
    script, style = (files.joinpath(f"study.{kind}").read_text("utf-8") for kind in ("js", "css"))
    unit = " or ".join(sorted({row.outcome.cost.unit for row in rows() if row.outcome.cost})) or "cycles"
    settings = {
        "keys": [{"name": key, "label": _LABELS.get(key, key)} for key in plan.keys],
        "motions": [motion.name for motion in plan.motions],
        "load": f"{unit} a second" if is_by_time(plan) else f"{unit} an update",
        "unit": unit,
        "score": dict(zip(("name", "unit"), ("rms error", "deg") if plan.is_filter else ("drift", "deg/h"))),
        "formats": _FORMATS,
    }
    page = environment.get_template("study.html.j2").generate(
        plan=plan,
        rows=rows,
        front=front,
        unit=unit,
        unworkable=sum(row.outcome.reason is not None for row in rows()),
        compiler=next((row.outcome.cost.compiler for row in rows() if row.outcome.cost), None),
        conditions=list(_conditions(plan)),
        settings=settings,
        plotted=lambda row: _plotted(row, row.point.number in front),
        script=script,
        style=style,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with path.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        file.writelines(page)


def _conditions(plan: Plan) -> Iterator[tuple[str, str]]:
    """Yield each motion's name, and what it is."""
    given = {
        name: "varied" if f"environment.{name}" in plan.keys else f"{value:g}"
        for name, value in plan.base.environment.model_dump().items()
    }
    words = ("{rate_dps} deg/s", "{coning_deg} deg at {coning_hz} Hz", "15.04 deg/h", "still")
    for motion in plan.motions:
        standard = dict(zip(NAMES, words)).get(motion.identity)
        yield motion.name, f"{standard}, for {{duration_s}} s".format(**given) if standard else ""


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
