"""The error to expect of a whole unit: the compiled C, run over many draws of the sensor's errors."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from strapgen.budget.compiled import Compiled
from strapgen.budget.motions.base import Motion, NoPosition
from strapgen.budget.sensor_errors import drawn_sensors, scenario_sensors
from strapgen.config.values import read_number, shown
from strapgen.errors import InputError
from strapgen.geometry.earth import offsets
from strapgen.geometry.quaternions import Array, angle_between
from strapgen.ir.program import SlotRole
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.trajectory import Alter, KernelRun, Unworkable
from strapgen.spec.model import Spec

RUNS = 100
_SECONDS = {"ms": 1e-3, "": 1, "s": 1, "min": 60, "m": 60, "h": 3600}
_CURVE_POINTS = 40


@dataclass(frozen=True)
class Percentiles:
    """The errors that half the runs, and 95% of them, stay within. None is past what the kernel accepts."""

    time_s: float
    attitude_50_deg: float | None
    attitude_95_deg: float | None
    position_50_m: float | None
    position_95_m: float | None


@dataclass(frozen=True)
class ErrorEnvelope:
    motion: str
    runs: int
    has_position: bool
    at: tuple[Percentiles, ...]  #: the times that were asked for
    curve: tuple[Percentiles, ...]  #: and many more, to draw


def times_of(at: str | Sequence[float | str]) -> list[float]:
    """Read "10s,5min,1h", or a list of such times or of seconds."""
    times = set()
    for item in at.split(",") if isinstance(at, str) else at:
        match = re.fullmatch(r"(.*?)\s*(ms|s|min|m|h|)", str(item).strip().lower())
        seconds = match and (read_number(match[1]) or 0) * _SECONDS[match[2]]
        if not seconds or not 0 < seconds <= 1e6:
            raise InputError(f"--at {shown(item)}: write times above 0 and up to 1e6 s, such as 10s,5min,1h")
        times.add(float(seconds))
    return sorted(times)


def usual_times(spec: Spec) -> list[float]:
    return sorted({min(seconds, spec.environment.duration_s) for seconds in (10, 60, 600)})


def envelope(
    real: Compiled, motion: Motion, times: Sequence[float], runs: int, progress: Callable[[float], None]
) -> ErrorEnvelope:
    """A time past the motion's end is left out. The attitude is that of the spec without navigation."""
    spec, attitude = real.spec, real.for_attitude()
    step, per_step = float(spec.step_period), spec.attitude.samples
    asked = np.unique(np.maximum(1, np.rint(np.divide(times, step)))).astype(int) * per_step
    seconds = asked[-1] / spec.imu.rate_hz
    last = min(asked[-1], motion.trajectory(attitude.spec, seconds=seconds).samples)
    curve = np.geomspace(max(1, min(asked[0], last) / per_step / 10), last // per_step, _CURVE_POINTS)
    numbers = np.union1d(asked[asked <= last], np.rint(curve).astype(int) * per_step)
    share = 0.2 if spec.navigation else 1
    errors = [_errors(attitude, motion, numbers, asked, runs, lambda done: progress(share * done))]
    if spec.navigation:
        with suppress(NoPosition):
            errors.append(
                _errors(real, motion, numbers, asked, runs, lambda done: progress(0.2 + 0.8 * done))
            )
    levels = [
        row for sizes in errors for row in np.quantile(sizes, [0.5, 0.95], axis=0, method="inverted_cdf")
    ]
    columns = [[float(x) if math.isfinite(x) else None for x in row] for row in levels]
    columns += [[None] * len(numbers)] * (4 - len(columns))
    points = {int(n): Percentiles(float(n / spec.imu.rate_hz), *rest) for n, *rest in zip(numbers, *columns)}
    at = tuple(points[n] for n in asked if n in points)
    return ErrorEnvelope(motion.name, runs, len(errors) > 1, at, tuple(points.values()))


def _errors(
    compiled: Compiled,
    motion: Motion,
    numbers: Array,
    asked: Array,
    runs: int,
    progress: Callable[[float], None],
) -> Array:
    """Return each run's error after these samples: in metres for a navigator, and otherwise in degrees."""
    spec = compiled.spec
    trajectory = motion.trajectory(spec, seconds=numbers[-1] / spec.imu.rate_hz)
    role = SlotRole.POSITION if spec.navigation else SlotRole.QUATERNION
    live: dict[int, KernelRun] = {}
    for seed in range(runs):
        own = scenario_sensors(spec, motion.trajectory(spec, seed)) if trajectory.sensor_errors else {}
        drawn = drawn_sensors(compiled.design, seed, numbers[0] / spec.imu.rate_hz)
        live[seed] = compiled.run(trajectory, {n: _both(own.get(n), alter) for n, alter in drawn.items()})
    errors, done = np.full((runs, len(numbers)), np.inf), 0
    for batch in _cut(trajectory.opened(*live.values()), asked):
        columns = np.flatnonzero((numbers > done) & (numbers <= done + len(batch)))
        rows, found = numbers[columns] - done, {}
        for seed, run in list(live.items()):
            try:
                found[seed] = getattr(run.follow(batch, [role], rows), role)
            except Unworkable:
                del live[seed]
        if len(rows) and spec.navigation and trajectory.truth:
            true = trajectory.truth(batch.time[rows - 1]).position
            for seed, states in found.items():
                errors[seed, columns] = np.linalg.norm(offsets(states, true, spec.navigation.frame), axis=1)
        elif len(rows):
            for seed, states in found.items():
                errors[seed, columns] = np.degrees(angle_between(batch.truth["attitude"][rows - 1], states))
        progress((done := done + len(batch)) / numbers[-1])
        if done >= numbers[-1] or not live:
            break
    return errors


def _cut(batches: Iterable[ImuBatch], asked: Array) -> Iterator[ImuBatch]:
    """A refusal loses its whole batch, so a batch ends at each time that was asked for."""
    done = 0
    for batch in batches:
        ends = asked[(asked > done) & (asked < done + len(batch))] - done
        yield from (batch[start:stop] for start, stop in pairwise([0, *ends, len(batch)]))
        done += len(batch)


def _both(first: Alter | None, second: Alter) -> Alter:
    return second if first is None else lambda readings: second(first(readings))
