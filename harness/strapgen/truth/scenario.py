"""A scenario: a truth model with an IMU on it, to be sampled at any rate and for any time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from strapgen.errors import InputError
from strapgen.geometry.quaternions import from_angles
from strapgen.truth import schema
from strapgen.truth.aiding_sensors import GnssReceiver, Magnetometer
from strapgen.truth.ideal import IdealImu, Samples, Truth
from strapgen.truth.models import earthbound, textbook
from strapgen.truth.models.arm import Arm
from strapgen.truth.models.base import TruthModel
from strapgen.truth.models.free_body import FreeBody
from strapgen.truth.models.rendezvous import Rendezvous
from strapgen.truth.reading import ScenarioSource, read_scenario
from strapgen.truth.sensor import SimulatedSensor, accel_errors, gyro_errors

CHUNK = 65_536
_PANELS_A_CHUNK = 2048

_MODELS: dict[str, Callable[[Any], TruthModel]] = {
    "spin": textbook.SpinModel,
    "coning": textbook.ConingModel,
    "sculling": textbook.ScullingModel,
    "parked": earthbound.parked,
    "rate_table": earthbound.rate_table,
    "flight": earthbound.flight,
    "tumble": FreeBody,
    "slosh": FreeBody,
    "orbit": FreeBody,
    "rendezvous": Rendezvous,
    "arm": Arm,
}

#: In a file, which would be some 300 GB, and in memory
MOST_SAMPLES_WRITTEN, MOST_SAMPLES_AT_ONCE = 10**9, 10**8


def load_scenario(source: ScenarioSource, overrides: Sequence[str] = ()) -> Scenario:
    """Return the scenario in a file, a built-in name or a table, after each "section.key=value" override.

    Every mistake raises `InputError`.
    """
    settings = read_scenario(source, overrides)
    return Scenario(settings.model if isinstance(source, Mapping) else Path(source).stem, settings)


class Scenario:
    """`rate_hz`, `duration_s` and `output` are the scenario's own wherever a method is not given them."""

    def __init__(self, name: str, settings: schema.ScenarioFile) -> None:
        self.name, self.settings = name, settings
        imu = settings.imu
        self.gyro = gyro_errors(settings.gyro, imu.seed)
        self.accel = accel_errors(settings.accel, imu.seed)
        self.model = _MODELS[settings.model](settings)
        self.rate_hz, self.output = imu.rate_hz, imu.output
        self.duration_s = settings.duration_s or self.model.natural_duration
        mounting = from_angles(np.radians(imu.mounting_deg[::-1]), "zyx")
        self._imu = IdealImu(self.model, np.array(imu.lever_arm_m), mounting)

    def __reduce__(self) -> tuple[type[Scenario], tuple[str, schema.ScenarioFile]]:
        return Scenario, (self.name, self.settings)

    @cached_property
    def start(self) -> Truth:
        """The truth at time zero, as one row."""
        return self.exact([0.0]).truth[0]

    def exact(self, times: ArrayLike) -> Samples:
        """Return the truth, and the rates that a perfect sensor reads, at any times from zero on."""
        t = np.atleast_1d(np.asarray(times, float))
        if t.ndim > 1 or not len(t) or not 0 <= t.min() <= t.max() <= schema.LONGEST:
            raise InputError(f"times: must be a list of seconds from 0 to {schema.LONGEST:g}")
        return self._imu.exact(t)

    def run(
        self,
        rate_hz: float | None = None,
        duration_s: float | None = None,
        output: schema.Output | None = None,
        chunk: int = CHUNK,
    ) -> ScenarioRun:
        """Return the samples as an iterable of chunks, in bounded memory."""
        rate_hz = self.rate_hz if rate_hz is None else rate_hz
        duration_s = self.duration_s if duration_s is None else duration_s
        output = output or self.output
        if not (0 < rate_hz < math.inf and 1 - 1e-9 <= duration_s * rate_hz < math.inf):
            raise InputError(f"duration_s: {duration_s:g} s at {rate_hz:g} Hz is not even one sample")
        if output not in ("increment", "rate"):
            raise InputError(f'output: must be "increment" or "rate", not {output!r}')
        size = max(min(chunk, int(_PANELS_A_CHUNK * self.model.stride * rate_hz)), 1)
        periods = math.floor(duration_s * rate_hz * (1 + 1e-12))
        return ScenarioRun(self, rate_hz, max(periods, 1), output == "increment", size)

    def samples(
        self,
        rate_hz: float | None = None,
        duration_s: float | None = None,
        output: schema.Output | None = None,
    ) -> Samples:
        """Return a whole run at once."""
        chunks = list(self.run(rate_hz, duration_s, output).limited(MOST_SAMPLES_AT_ONCE))
        truths = [chunk.truth for chunk in chunks]
        time, gyro, accel = (_joined(chunks, name) for name in ("time", "gyro", "accel"))
        attitude, position, velocity = (
            _joined(truths, name) for name in ("attitude", "position", "velocity")
        )
        extras = {name: np.concatenate([truth.extras[name] for truth in truths]) for name in truths[0].extras}
        streams = {
            name: first.followed_by(*(chunk.streams[name] for chunk in chunks[1:]))
            for name, first in chunks[0].streams.items()
        }
        truth = Truth(time, attitude, position, velocity, extras, self.model.globe)
        return Samples(time, gyro, accel, truth, streams)


def _joined(parts: Sequence[object], name: str) -> np.ndarray:
    return np.concatenate([getattr(part, name) for part in parts])


class ScenarioRun:
    """N periods give N increments, the first ending at one period, or N + 1 rates, the first at time zero."""

    def __init__(self, scenario: Scenario, rate_hz: float, periods: int, increments: bool, size: int) -> None:
        self._scenario, self._size = scenario, size
        self.rate_hz, self.periods, self.increments = rate_hz, periods, increments
        self._triads: dict[str, SimulatedSensor] = {}

    def limited(self, most: int) -> ScenarioRun:
        if self.periods > most:
            raise InputError(
                f"duration_s: {self.periods / self.rate_hz:g} s at {self.rate_hz:g} Hz is over {most:,} "
                "samples, the limit; shorten it, or lower imu.rate_hz"
            )
        return self

    def __iter__(self) -> Iterator[Samples]:
        scenario = self._scenario
        gyro, accel = (
            SimulatedSensor(e, 1 / self.rate_hz, self.increments) for e in (scenario.gyro, scenario.accel)
        )
        self._triads = {"gyro": gyro, "accelerometer": accel}
        settings, others = scenario.settings, list[Magnetometer | GnssReceiver]()
        if settings.mag:
            others.append(Magnetometer(settings.mag, self.rate_hz, settings.imu.seed))
        if isinstance(settings, schema.EarthScenario) and settings.gnss:
            others.append(GnssReceiver(settings.gnss, self.rate_hz, settings.imu.seed, scenario._imu))
        for first in range(self.increments, self.periods + 1, self._size):
            ticks = np.arange(first - self.increments, min(first + self._size, self.periods + 1))
            true = scenario._imu.sample(ticks, self.rate_hz, self.increments)
            streams = {name: stream for other in others for name, stream in other.read(true.truth).items()}
            yield replace(true, gyro=gyro.read(true.gyro), accel=accel.read(true.accel), streams=streams)

    def warnings(self) -> list[str]:
        """Return what the user should know, once the chunks have been read."""
        model, duration = self._scenario.model, self.periods / self.rate_hz
        notes = model.warnings(duration)
        if not self.increments and model.impulses(0, duration):
            notes.append("rates cannot show an impulse; set contact.duration_s, or take increments")
        return notes + [
            f"the {name} saturates on {triad.saturated:,} samples"
            for name, triad in self._triads.items()
            if triad.saturated
        ]
