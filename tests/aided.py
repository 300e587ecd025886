"""Trips for the aided navigator, and its errors along them."""

from functools import cache
from typing import NamedTuple

import numpy as np
from making import design_of, rotation

from strapgen.geometry.earth import offsets
from strapgen.kernels import build
from strapgen.runtime.batch import ImuBatch, Stream
from strapgen.runtime.filters import is_set
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.spec.load import load_spec
from strapgen.targets.host import Host
from strapgen.truth.scenario import load_scenario

RECORD = ("quaternion", "position", "velocity", "sigma", "flags", "gyro_bias", "accel_bias")
ZURICH = np.array([np.radians(47.4), np.radians(8.5), 430])


@cache
def _compiled(overrides):
    design = build(load_spec("ins_gnss", overrides), False) if overrides else design_of("ins_gnss")
    return design, Host(design.module)


def navigator(*overrides):
    return ImuRunner(*_compiled(overrides))


def flags_of(kernel):
    bits = kernel.read("flags")
    return {
        name
        for name in ("STARTING", "AT_REST", "NO_POSITION", "NO_HEADING")
        if is_set(kernel.module, bits, name)
    }


class Trip(NamedTuple):
    batch: ImuBatch
    attitude: np.ndarray
    velocity: np.ndarray
    position: np.ndarray

    def changed(self, **streams):
        """Replace streams; None removes one."""
        kept = {name: s for name, s in {**self.batch.streams, **streams}.items() if s is not None}
        return self._replace(batch=ImuBatch(self.batch.time, self.batch.step, kept))

    def without_fixes(self, start, end):
        fixes = {name: s for name, s in self.batch.streams.items() if name.endswith("_fix")}
        return self.changed(**{name: s[(s.time < start) | (s.time >= end)] for name, s in fixes.items()})

    def measured(self, values, sigma, every=20, age=0):
        """Return a stream of true values, as they were `age` rows before."""
        rows = np.arange(every + age, len(values), every)
        extras = {"sigma": np.full((len(rows), 1), sigma), "age": np.full(len(rows), age / 100)}
        return Stream(self.batch.time[rows], values[rows - age, None], extras)


@cache
def trip(name, seconds, *changes):
    samples = load_scenario(name, ["imu.grade=consumer", *changes]).samples(100, seconds, "rate")
    batch = ImuBatch.of(samples.time, 0.01, {"gyro": samples.gyro, "accel": samples.accel})
    true = samples.truth.earth
    position = np.column_stack([true.latitude, true.longitude, true.height])
    return Trip(batch.with_streams(samples.streams), true.attitude, true.velocity, position)


class Followed(NamedTuple):
    time: np.ndarray
    errors: np.ndarray  #: of attitude, velocity and position
    sigma: np.ndarray
    has_heading: np.ndarray
    track: object

    @property
    def found_at(self):
        return self.time[self.has_heading].min(initial=np.inf)

    @property
    def scores(self):
        """Each error over its sigma, once the heading is known."""
        return (self.errors / self.sigma)[self.has_heading]

    def rejected(self, stream):
        return self.track.stream_status[stream] == 5


def follow(kernel, trip, every=10):
    rows = np.arange(every, len(trip.batch), every)
    track = kernel.feed(trip.batch, RECORD, rows + 1)
    turn = (rotation(trip.attitude[rows]) * rotation(track.quaternion).inv()).as_rotvec()
    errors = np.hstack(
        [turn, trip.velocity[rows] - track.velocity, -offsets(track.position, trip.position[rows], "ned")]
    )
    has_heading = ~is_set(kernel.module, track.outputs["flags"], "NO_HEADING")
    return Followed(trip.batch.time[rows], errors, track.outputs["sigma"][:, :9], has_heading, track)
