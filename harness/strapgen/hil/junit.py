"""A bench run as JUnit XML, with one test case for each stage."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from xml.etree import ElementTree

from strapgen.hil.record import BenchRecord

Outcome = tuple[str, str] | None  #: a tag and its message, or None for a pass

_CUT_SHORT = ("skipped", "the run was cut short")


def as_junit(record: BenchRecord) -> str:
    limits = {
        "refused": record.max_refused,
        "error": record.max_error_deg,
        "cycles": record.max_cycles,
        "deadlines": record.max_missed,
    }
    stages = ["greeting", "link", "bits", *(stage for stage, limit in limits.items() if limit is not None)]
    failure = record.failure
    cases: dict[str, Outcome] = dict.fromkeys(stages, _CUT_SHORT if failure and not record.exceeded else None)
    cases |= {stage: ("failure", message) for stage, message in record.exceeded.items()}
    if failure and not record.exceeded:
        cases |= dict.fromkeys(["greeting"] * bool(record.greeting) + ["link"] * (failure.stage == "bits"))
        is_interrupted = failure.stage == "interrupted"
        cases["bits" if is_interrupted else failure.stage] = (
            "error" if is_interrupted else "failure",
            failure.message,
        )
    return _document(record.module, cases, asdict(record), record.started, record.elapsed_s)


def unreached_as_junit(module: str, message: str) -> str:
    """Return the file of a run whose target could not be built, started or opened."""
    cases = {"greeting": _CUT_SHORT, "link": ("failure", message), "bits": _CUT_SHORT}
    return _document(module, cases, {"passed": False}, datetime.now(UTC).isoformat(), 0)


def _document(
    module: str, cases: Mapping[str, Outcome], figures: dict[str, object], started: str, elapsed_s: float
) -> str:
    seconds = f"{elapsed_s:.3f}"
    suite = ElementTree.Element("testsuite", name=f"strapgen hil {module}", tests=str(len(cases)))
    properties = ElementTree.SubElement(suite, "properties")
    for name, value in _flattened("", figures):
        ElementTree.SubElement(properties, "property", name=name, value=_legal(value))
    for stage, outcome in cases.items():
        case = ElementTree.SubElement(suite, "testcase", classname=f"hil.{module}", name=stage)
        case.set("time", seconds if stage == "bits" else "0")
        if outcome:
            tag, message = outcome[0], _legal(outcome[1])
            ElementTree.SubElement(case, tag, message=message).text = None if tag == "skipped" else message
    for count, tag in (("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        suite.set(count, str(len(suite.findall(f"testcase/{tag}"))))
    suite.attrib.update(time=seconds, timestamp=started[:19])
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
