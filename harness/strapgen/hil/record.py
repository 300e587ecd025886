"""What a bench run found, and its files: JSON and JUnit XML."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from xml.etree import ElementTree

from strapgen.hil.client import Greeting, Traffic

VERSION = 1

Spread = dict[str, float] | None


@dataclass(frozen=True)
class Failure:
    stage: str  #: greeting, bits, link, deadlines or interrupted
    message: str


@dataclass(frozen=True)
class BenchRecord:
    version: int  #: of this record's format
    protocol: int
    passed: bool
    frames: int  #: calls of `update` whose replies were compared
    mismatches: int  #: 0 or 1, since the run stops at the first
    failure: Failure | None
    started: str  #: UTC
    module: str
    hash: str
    target: str
    emulated: bool
    compiler: str | None  #: where the bench built the firmware
    greeting: Greeting | None
    source: str
    faults: tuple[str, ...]
    rate_hz: float
    batch: int
    realtime: bool
    elapsed_s: float
    frames_per_s: float | None
    statuses: dict[str, int]  #: of the frames that matched
    errors: dict[str, dict[str, float]]  #: against the truth: the worst and the final
    error_history: list[dict[str, float]]  #: the worst in each second
    latency_ms: Spread  #: from a request to its answer
    update_cycles: Spread  #: by the target's counter
    update_instructions: Spread  #: likewise, where it is emulated
    missed_deadlines: int | None  #: None where nothing had one
    missed_frames: tuple[int, ...]  #: the first hundred
    max_missed: int | None
    link: Traffic
    warnings: tuple[str, ...]


def as_json(record: BenchRecord) -> str:
    return json.dumps(asdict(record), indent=2) + "\n"


def as_junit(record: BenchRecord) -> str:
    """Return one test case for each stage. Those that a failure cut short are skipped."""
    stages = ["greeting", "link", "bits", *["deadlines"] * (record.max_missed is not None)]
    failure, seconds = record.failure, f"{record.elapsed_s:.3f}"
    suite = ElementTree.Element("testsuite", name=f"strapgen hil {record.module}", tests=str(len(stages)))
    properties = ElementTree.SubElement(suite, "properties")
    for name, value in _flattened("", asdict(record)):
        ElementTree.SubElement(properties, "property", name=name, value=_legal(value))
    for stage in stages:
        case = ElementTree.SubElement(suite, "testcase", classname=f"hil.{record.module}", name=stage)
        case.set("time", seconds if stage == "bits" else "0")
        if failure is None or (stage == "greeting" and record.greeting and failure.stage != stage):
            continue
        message = _legal(failure.message)
        if stage == failure.stage or (stage, failure.stage) == ("bits", "interrupted"):
            tag = "failure" if stage == failure.stage else "error"
            ElementTree.SubElement(case, tag, message=message).text = message
        elif failure.stage != "deadlines" and (stage, failure.stage) != ("link", "bits"):
            ElementTree.SubElement(case, "skipped", message="the run was cut short")
    for count, tag in (("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        suite.set(count, str(len(suite.findall(f"testcase/{tag}"))))
    suite.attrib.update(time=seconds, timestamp=record.started[:19])
    root = ElementTree.Element(
        "testsuites", {key: suite.attrib[key] for key in ("tests", "failures", "errors")}
    )
    root.append(suite)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _flattened(path: str, value: object) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(f"{path}.{key}".lstrip("."), item)
    elif isinstance(value, tuple) and value and all(isinstance(item, str) for item in value):
        yield path, "; ".join(value)
    elif isinstance(value, str | int | float):
        yield path, value if isinstance(value, str) else json.dumps(value)


def _legal(text: str) -> str:
    """XML cannot hold control characters, which a target's name or a path may have."""
    return re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", "?", text)
