"""Faults of the sensor, put into what both the target and the reference are given."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from strapgen.errors import InputError
from strapgen.kernels import Design
from strapgen.runtime.batch import ImuBatch

_KEYS = {
    "spike": ("at", "for", "sensor", "axis", "size"),
    "dropout": ("at", "for", "sensor", "axis"),
    "stuck": ("at", "for", "sensor", "axis"),
}


@dataclass
class SensorFault:
    text: str
    kind: str
    sensor: str
    axes: list[int]
    at: float  #: s
    end: float  #: s; the first frame from `at` on is always struck
    level: float  #: of a spike, in the input's SI unit
    first_frame: int | None = None
    held: np.ndarray = field(default_factory=lambda: np.empty(0))

    def struck(self, time: np.ndarray, done: int) -> np.ndarray:
        """Return which of these frames, which follow `done` others, the fault strikes."""
        slack = 1e-9 * (1 + time)  # a stamp that is meant to be `at` may round either way
        is_due = time + slack >= self.at
        rows = is_due & (time + slack < self.end)
        if self.first_frame is None and is_due.any():
            rows[is_due.argmax()] = True
            self.first_frame = done + int(is_due.argmax()) + 1
        return rows


def parse_fault(text: str, design: Design) -> SensorFault:
    """Read KIND,key=value,..."""

    def mistake(what: str) -> InputError:
        return InputError(f"--fault {text}: {what}")

    def number(key: str, default: float, least: float) -> float:
        try:
            value = float(given.get(key, default))
        except ValueError:
            value = math.nan
        if key in given and not least <= value < math.inf:
            raise mistake(f"{key} must be a finite number" + ", 0 or more" * (least == 0))
        return value

    kind, *pairs = (part.strip() for part in text.split(","))
    if kind not in _KEYS:
        raise mistake(f"start with one of {', '.join(_KEYS)}, as in spike,at=2.5")
    given = {key.strip(): value.strip() for key, _, value in (pair.partition("=") for pair in pairs)}
    if unknown := [key for key in given if key not in _KEYS[kind]]:
        raise mistake(f"{kind} has no key {unknown[0]!r}; it has {', '.join(_KEYS[kind])}")
    if "at" not in given:
        raise mistake("say when, as in at=2.5 for seconds from the start")
    sensors = {sensor.name: sensor for sensor in design.sensors}
    if (name := given.get("sensor", "gyro")) not in sensors:
        raise mistake(f"sensor must be {' or '.join(sensors)} for this spec")
    letters = given.get("axis", "xyz" if kind == "dropout" else "x")
    if not letters or not {*letters} <= {*"xyz"}:
        raise mistake("axis must be x, y or z, or several, as in xy")
    sensor, at = sensors[name], number("at", 0, 0)
    end = at + number("for", math.inf if kind == "stuck" else 0, 0)
    level = number("size", 2, -np.finfo(float).max.item()) * float(sensor.rating * sensor.scale)
    return SensorFault(text, kind, name, sorted({*map("xyz".index, letters)}), at, end, level)


def inject(faults: Sequence[SensorFault], batch: ImuBatch, done: int) -> ImuBatch:
    """Return the readings as the faults leave them. One that has dropped out is NaN."""
    for fault in faults:
        if not (stream := batch.streams.get(fault.sensor)):
            continue
        rows, readings = fault.struck(stream.time, done), stream.values.copy()
        if not rows.any():
            continue
        if not len(fault.held):
            levels = {"spike": np.full(1, fault.level), "dropout": np.full(1, np.nan)}
            fault.held = levels.get(fault.kind, readings[rows.argmax(), fault.axes])
        readings[np.ix_(rows, np.array(fault.axes))] = fault.held
        batch = batch.with_values({fault.sensor: readings})
    return batch
