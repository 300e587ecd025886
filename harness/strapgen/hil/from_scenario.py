"""A scenario, as the readings of a spec's own sensors."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from strapgen.geometry.earth import Globe, NavState
from strapgen.geometry.quaternions import IDENTITY, Array
from strapgen.hil.stimulus import LONGEST, by_role
from strapgen.kernels import Design
from strapgen.kernels.sensor import Sensor
from strapgen.runtime.backlog import Backlog
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.filters import is_filter
from strapgen.runtime.statistics import navigation_frame
from strapgen.runtime.trajectory import as_read, samples_rates
from strapgen.spec.model import Spec
from strapgen.truth.ideal import Truth
from strapgen.truth.reading import ScenarioSource, read_scenario
from strapgen.truth.scenario import Scenario, load_scenario
from strapgen.truth.schema import EarthScenario

#: With `variable_dt`, a scenario's intervals take these lengths in turn, in quarters of a period.
_UNEVEN = (4, 3, 5, 5, 3)


def scenario_for(design: Design, source: ScenarioSource | None, overrides: Sequence[str]) -> Scenario:
    """Return a scenario with the sensors that the module takes. By default the antenna is the spec's."""
    module, aiding = design.module, design.spec.aiding
    if source is None and is_filter(module):
        source = "drive" if design.spec.navigation else "handheld"
    elif source is None:
        source = "flight" if design.spec.navigation else "tumble"
    settings, added = read_scenario(source, overrides), []
    if module.taker("mag") and settings.mag is None:
        added.append("mag.rate_hz=50")
    if (
        aiding
        and isinstance(settings, EarthScenario)
        and not (settings.gnss and "lever_arm_m" in settings.gnss.model_fields_set)
    ):
        added.append(f"gnss.lever_arm_m={list(aiding.lever_arm_m)}")
    return load_scenario(source, [*added, *overrides])


def _is_register(spec: Spec, sensor: Sensor) -> bool:
    """Whether the spec gives a sensor's reading as a count of a rate, or of a field."""
    return getattr(spec.imu, f"{sensor.name}_lsb") is not None and (
        spec.imu.input == "rate" or sensor.name == "mag"
    )


class FromScenario:
    """The scenario's IMU stands for the body, and its readings are turned into the spec's mounting."""

    def __init__(self, design: Design, scenario: Scenario, frames: int | None) -> None:
        spec = self._spec = design.spec
        imu = self._imu = spec.imu
        self._is_filter, self._backlog = is_filter(design.module), Backlog()
        #: The largest reading of each sensor that is a register, and the samples that it has clipped.
        self._rails = {s.name: s.rail * s.lsb for s in design.sensors if _is_register(spec, s)}
        self._clipped = Counter[str]()
        self.name, self._frame = f"scenario {scenario.name}", navigation_frame(spec)
        is_in_orbit = scenario.settings.model in ("orbit", "rendezvous")
        self._globe = Globe(IDENTITY) if is_in_orbit else scenario.model.globe
        self.start = self._state(scenario.exact([0.0]).truth)
        is_uneven = imu.longest_period * 4 >= imu.period * max(_UNEVEN)
        self._ticks = np.array(_UNEVEN if is_uneven else (1,))
        self._run = scenario.run(
            imu.rate_hz * self._ticks.mean(),
            frames and (frames + is_uneven) / imu.rate_hz,
            "rate" if samples_rates(spec) else "increment",
            LONGEST,
        )

    def _state(self, truth: Truth) -> NavState | None:
        """Return None for a navigator or a filter, in a scenario that has no Earth."""
        if self._frame is None and self._is_filter:
            return NavState(truth.earth.attitude) if truth.earth else None
        if self._frame is None:
            return NavState(truth.attitude)
        state = NavState(truth.attitude, truth.position, truth.velocity)
        return self._globe.in_frame(state, self._frame, truth.time) if self._globe else None

    def _batch(self, time: Array, dt: Array | float, readings: Array, state: NavState | None) -> ImuBatch:
        triads = {"gyro": readings[:, :3], "accel": readings[:, 3:]}
        batch = as_read(self._spec, self._backlog.deal(ImuBatch.of(time, dt, triads, truth=by_role(state))))
        for name in self._rails.keys() & batch.streams:
            values, rail = batch.streams[name].values, self._rails[name]
            self._clipped[name] += int((np.abs(values) > rail).any(axis=1).sum())
            batch = batch.with_values({name: values.clip(-rail, rail)})
        return batch

    def batches(self) -> Iterator[ImuBatch]:
        imu, run = self._imu, self._run
        if imu.input == "counter":  # its first reading only opens the first interval
            yield self._batch(np.zeros(1), 1 / imu.rate_hz, np.zeros((1, 6)), self.start)
        lengths = np.zeros(self._ticks.sum(), int)  # of the interval that ends at each tick of the cycle
        lengths[self._ticks.cumsum() % len(lengths)] = self._ticks
        owed = np.zeros((0, 6))
        for chunk in run:
            self._backlog.add(chunk.streams)
            spans = lengths[np.rint(chunk.time * run.rate_hz).astype(np.int64) % len(lengths)]
            ends, readings = np.flatnonzero(spans), np.hstack([chunk.gyro, chunk.accel])
            dt = spans[ends] / run.rate_hz
            if run.increments:
                readings, edges = np.vstack([owed, readings]), np.append(0, len(owed) + ends + 1)
                readings, owed = readings[: edges[-1]], readings[edges[-1] :]
            if not len(ends):
                continue
            readings = np.add.reduceat(readings, edges[:-1]) if run.increments else readings[ends]
            if run.increments and imu.input == "rate":
                readings /= dt[:, None]
            batch = self._batch(chunk.time[ends], dt, readings, self._state(chunk.truth[ends]))
            yield replace(batch, progress=chunk.time[-1] * run.rate_hz / run.periods)

    def warnings(self) -> list[str]:
        lost = f"{self.name} has no Earth, so this module has no truth in it; try flight"
        clipped = [
            f"the {name} is at its register's rail on {n:,} samples" for name, n in self._clipped.items() if n
        ]
        return [lost] * (self.start is None) + clipped + self._run.warnings()
