"""Drives a compiled kernel along a motion, and measures how far it strays."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from strapgen.geometry.quaternions import angle_between
from strapgen.ir.interpret import Memory, interpret
from strapgen.ir.program import Status
from strapgen.ir.words import blank, encode
from strapgen.kernels.calibration import mounting
from strapgen.spec.model import Spec
from strapgen.targets.host import HostKernel, Track
from strapgen.truth.circling import Circling
from strapgen.truth.motions import Motion, Sensed

_CHUNK = 120_000


def lead_in(spec: Spec) -> int:
    return spec.imu.lead_in


def journey(spec: Spec, motion: Motion) -> Circling:
    """Return a path for a navigator to follow, while the body turns against the stars as the motion says."""
    assert spec.navigation is not None
    latitude = min(0.7, np.radians(spec.navigation.max_latitude_deg) / 2)
    height, speed = min(1500, float(spec.max_height) / 2), min(200, float(spec.max_speed) / 2)
    return Circling(motion, spec.navigation.frame, spec.navigation.gravity_model, latitude, height, speed)


def readings(spec: Spec, motion: Sensed, samples: np.ndarray) -> np.ndarray:
    """Return what a perfect sensor of the spec's kind gives at these sample numbers, in SI units."""
    imu, period = spec.imu, float(spec.imu.period)
    if imu.input == "rate" and imu.lead_in:
        values = motion.rate(samples * period)
    else:
        values = motion.increment(samples * period, period) / (period if imu.input == "rate" else 1)
    return (
        values if imu.mounting == "frd" and not imu.mounting_deg else values @ np.array(mounting(imu), float)
    )


def all_readings(spec: Spec, motion: Motion, samples: np.ndarray) -> list[np.ndarray]:
    """Return the gyro's readings, then any accelerometer's."""
    sources: list[Sensed] = [motion, journey(spec, motion).force] if spec.navigation else [motion]
    return [readings(spec, source, samples) for source in sources]


def frame_attitude(spec: Spec, motion: Motion, times: np.ndarray) -> np.ndarray:
    """Return the true attitude in the spec's own frame."""
    return (journey(spec, motion) if spec.navigation else motion).attitude(times)


def _start(spec: Spec, motion: Motion) -> dict[str, np.ndarray]:
    """Return the argument of each function that sets the start."""
    zero = np.zeros(1)
    start = {"set_quaternion": frame_attitude(spec, motion, zero)}
    if spec.navigation:
        path = journey(spec, motion)
        start |= {"set_position": path.position(zero), "set_velocity": path.velocity(zero)}
    return start


def run_memory(kernel: HostKernel, motion: Motion, samples: np.ndarray) -> Memory:
    """Return the inputs of `update` for these samples, each beside the state at the motion's start."""
    spec, module = kernel.design.spec, kernel.module
    kernel.reset()
    state = blank(module.state, 1)
    for name, argument in _start(spec, motion).items():
        setter = module.functions[name]
        state = interpret(setter, state | encode(setter.inputs[0], argument)).memory
    memory = {slot: state[slot].repeat(len(samples), axis=0) for slot in module.state}
    inputs = kernel.inputs(*all_readings(spec, motion, samples + 1 - spec.imu.lead_in))
    return memory | dict(zip(module.functions["update"].inputs, inputs))


def started(kernel: HostKernel, motion: Motion) -> HostKernel:
    """Put a kernel at the motion's start, ready for sample 1."""
    spec = kernel.design.spec
    kernel.reset()
    for name, argument in _start(spec, motion).items():
        kernel.call(name, argument)
    kernel.run(*kernel.inputs(*all_readings(spec, motion, np.zeros(spec.imu.lead_in))))
    return kernel


def tracks(
    kernel: HostKernel, motion: Motion, samples: int, every: int = 1
) -> Iterator[tuple[np.ndarray, Track]]:
    """Yield the times after one in `every` steps and after the last, and what the kernel then holds.

    A refused sample gives NaN.
    """
    spec = kernel.design.spec
    started(kernel, motion)
    per_step = spec.attitude.samples
    samples -= samples % per_step
    for first in range(1, samples + 1, _CHUNK):
        numbers = np.arange(first, min(first + _CHUNK, samples + 1))
        inputs = kernel.inputs(*all_readings(spec, motion, numbers))
        track = kernel.run(*inputs, navigation=spec.navigation is not None)
        kept = (numbers % (per_step * every) == 0) | (numbers == samples)
        factor = 1 if np.isin(track.status, (Status.OK, Status.SATURATED)).all() else np.nan
        recorded = (track.quaternion, track.euler, track.position, track.velocity)
        yield (
            numbers[kept] * float(spec.imu.period),
            Track(track.status[kept], *(rows[kept] * factor if len(rows) else rows for rows in recorded)),
        )


def attitudes(
    kernel: HostKernel, motion: Motion, samples: int, every: int = 1
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the true and the computed attitude along a run."""
    for times, track in tracks(kernel, motion, samples, every):
        yield frame_attitude(kernel.design.spec, motion, times), track.quaternion


def worst_distance(kernel: HostKernel, motion: Motion, samples: int, every: int = 1) -> float:
    """Return the farthest that a navigator strays along a run, in metres; infinite if a sample was
    refused.
    """
    path = journey(kernel.design.spec, motion)
    errors = [
        np.max(path.distance(times, track.position))
        for times, track in tracks(kernel, motion, samples, every)
    ]
    return float(np.nan_to_num(np.max(errors, initial=0), nan=np.inf, posinf=np.inf))


def worst_error(kernel: HostKernel, motion: Motion, samples: int, every: int = 1) -> float:
    """Return the largest angle from the truth along a run, in rad; infinite if a sample was refused."""
    errors = [np.max(angle_between(*pair), initial=0) for pair in attitudes(kernel, motion, samples, every)]
    return float(np.nan_to_num(np.max(errors, initial=0), nan=np.inf, posinf=np.inf))
