"""The truth check of [aiding]: from init alone, the compiled filter must find and follow a simulated trip."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from strapgen.check.result import Check
from strapgen.geometry import quaternions
from strapgen.geometry.earth import offsets
from strapgen.ir.program import SlotRole
from strapgen.kernels import Design
from strapgen.runtime import filters
from strapgen.runtime.batch import ImuBatch, Stream
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.runner import NAVIGATION
from strapgen.runtime.trajectory import as_read
from strapgen.truth.scenario import load_scenario

#: Both trips set off after 5 s of rest.
_SECONDS, _SETS_OFF, _LONGEST_SEARCH = 30, 5, 10

#: Of the 2,000 or so errors that are judged, an honest filter puts one past this in under 1% of runs.
_MOST_SIGMAS = 4.6


def truth(design: Design, kernel: ImuRunner) -> Iterator[Check]:
    """The IMU is perfect. The fixes are noisy and late, and come from the antenna."""
    spec, imu = design.spec, design.spec.imu
    assert spec.aiding is not None and spec.navigation is not None
    name, oldest = "drive" if spec.aiding.vehicle == "wheeled" else "drone", spec.aiding.max_delay_s
    changes = [
        f"gnss.lever_arm_m={list(spec.aiding.lever_arm_m)}",
        f"gnss.delay_s={oldest / 2}",
        f"site.latitude_deg={spec.navigation.max_latitude_deg / 2}",
        "site.height_m=0",
    ]
    samples = load_scenario(name, changes).samples(
        imu.rate_hz, _SECONDS, "rate" if imu.input == "rate" else "increment"
    )
    batch = ImuBatch.of(samples.time, float(imu.period), {"gyro": samples.gyro, "accel": samples.accel})
    batch = batch.with_streams(samples.streams)
    batch = batch.with_streams({role: _on_a_row(batch, role, oldest) for role in samples.streams})
    rows = np.arange(0, len(batch), max(1, len(batch) // 300))
    kernel.reset()
    track = kernel.feed(as_read(spec, batch), (*NAVIGATION, SlotRole.SIGMA, SlotRole.FLAGS), rows + 1)

    true = samples.truth.earth
    assert true is not None
    position = np.column_stack([true.latitude, true.longitude, true.height])[rows]
    turn = quaternions.multiply(true.attitude[rows], quaternions.conjugate(track.quaternion))
    offset = offsets(track.position, position, "ned")
    errors = np.hstack([quaternions.to_vector(turn), true.velocity[rows] - track.velocity, offset])
    is_known = ~filters.is_set(design.module, track.outputs[SlotRole.FLAGS], "NO_HEADING")
    found = float(np.min(batch.time[rows][is_known], initial=np.inf)) - _SETS_OFF
    detail = f"the scenario {name}, from init"
    yield Check("truth", "heading found", 0 < found <= _LONGEST_SEARCH, found, _LONGEST_SEARCH, "s", detail)
    if is_known.any():
        worst = float(abs(errors / track.outputs[SlotRole.SIGMA][:, :9])[is_known].max())
        yield Check(
            "truth", "own sigma", worst <= _MOST_SIGMAS, worst, _MOST_SIGMAS, "sigma", "the worst error"
        )
        noise = float(np.linalg.norm(samples.streams[SlotRole.POSITION_FIX].extras[SlotRole.SIGMA][0]))
        rms = float(np.sqrt((offset[is_known] ** 2).sum(axis=1).mean()))
        yield Check("truth", "position", rms <= noise, rms, noise, "m", "rms; the limit is one fix's")


def _on_a_row(batch: ImuBatch, role: str, oldest: float) -> Stream:
    """A fix waits for the next sample. That must not make it too old to take."""
    stream, time = batch.streams[role], batch.time[batch.arrivals(role)]
    age = (stream.extras[SlotRole.AGE].ravel() + time - stream.time).clip(0, oldest)
    return Stream(time, stream.values, {**stream.extras, SlotRole.AGE: age})
