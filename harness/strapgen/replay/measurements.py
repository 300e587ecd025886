"""Hands a log's other sensors to a kernel, between the samples into which its rows were cut."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from strapgen.ir.program import Module, SlotRole
from strapgen.replay.feed import KernelSamples
from strapgen.runtime.backlog import Backlog
from strapgen.runtime.batch import ImuBatch, Stream
from strapgen.runtime.filters import MEASURED, is_filter
from strapgen.spec.model import Imu


class Measurements:
    """Takes a log's batches in order, and after each the samples that were made from it.

    Time here is the sum of the log's steps, which never falls and has no gap that was left out.
    """

    def __init__(self, module: Module, imu: Imu) -> None:
        self._names = [name for name in MEASURED if module.taker(name) and is_filter(module)]
        self._backlog, self._half_period = Backlog(), 0 if imu.variable_dt else 0.5 / imu.rate_hz
        self._elapsed = self._steps = np.zeros(1)

    def add(self, batch: ImuBatch) -> None:
        self._elapsed, self._steps = self._elapsed[-1] + batch.step.cumsum(), batch.step
        for name in self._names:
            if stream := batch.streams.get(name):
                rows = batch.arrivals(name)
                early = (batch.time[rows] - stream.time).clip(0)
                counted = np.minimum(early, batch.step[rows])
                # A fix that came during a gap has aged, though the kernel's clock stood still.
                age = stream.extras.get(SlotRole.AGE, 0) + (early - counted)[:, None]
                extras = {**stream.extras, SlotRole.AGE: age}
                # What cannot state its age goes with the nearest sample, and not the next.
                time = self._elapsed[rows] - counted - self._half_period * (SlotRole.AGE not in stream.extras)
                self._backlog.add({name: Stream(time, stream.values, extras)})

    def among(self, samples: KernelSamples) -> ImuBatch:
        """Return the samples, with the measurements that have arrived by the last."""
        if not self._names:
            return samples.batch
        rows, batch = samples.source, samples.batch
        time = self._elapsed[rows] - self._steps[rows] * (1 - samples.shares)
        inertial = {name: Stream(time, batch.streams[name].values) for name in ("gyro", "accel")}
        return self._backlog.deal(replace(batch, time=time, streams=inertial))
