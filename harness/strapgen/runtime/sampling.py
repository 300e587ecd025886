"""Samples a motion with an exact solution for a spec, and measures how far a kernel strays along it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from strapgen.geometry import quaternions
from strapgen.geometry.earth import NavState
from strapgen.geometry.quaternions import Array
from strapgen.ir.interpret import Memory, interpret
from strapgen.ir.words import blank, encode
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.circling import Circling
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.motions import SKEW_AXIS, FixedVector, Motion, Sensed
from strapgen.runtime.runner import NAVIGATION
from strapgen.runtime.statistics import ERRORS, navigation_frame, state_errors
from strapgen.runtime.trajectory import KernelRun, Trajectory, Unworkable, as_read, samples_rates, spans
from strapgen.spec.model import Spec
from strapgen.spec.units import GRAVITY

#: The Earth's magnetic field at a middle latitude.
LEVEL_FIELD_UT, DOWN_FIELD_UT = 20.0, 44.0


def safe_start(spec: Spec) -> tuple[Array, Array]:
    """Return an attitude and a body axis to spin about that keep clear of any singularity."""
    settings = spec.attitude
    if settings.representation == "gibbs":
        return quaternions.from_vector(-SKEW_AXIS + [0.1, 0, 0]), SKEW_AXIS
    if settings.representation != "euler":
        return np.full(4, 0.5), SKEW_AXIS
    sequence = settings.euler_sequence
    start = quaternions.from_angles(
        np.array([0.3, math.pi / 2 * (sequence[0] == sequence[2]), 0.5]), sequence
    )
    # About an axis near the first angle's, the middle angle swings by under 30 degrees.
    leaning = quaternions.normalised(np.eye(3)["xyz".index(sequence[0])] + 0.15)
    return start, quaternions.rotate(quaternions.conjugate(start), leaning)


def circling(spec: Spec, motion: Motion) -> Circling:
    """Return a path for a navigator to follow, while the body turns against the stars as the motion says."""
    assert spec.navigation is not None
    latitude = min(0.7, np.radians(spec.navigation.max_latitude_deg) / 2)
    height, speed = min(1500, float(spec.max_height) / 2), min(200, float(spec.max_speed) / 2)
    return Circling(motion, spec.navigation.frame, spec.navigation.gravity_model, latitude, height, speed)


def true_state(spec: Spec, motion: Motion, times: Array) -> NavState:
    """Return it in the spec's own frame."""
    if spec.navigation is None:
        return NavState(motion.attitude(times))
    path = circling(spec, motion)
    return NavState(path.attitude(times), path.position(times), path.velocity(times))


def sampled(spec: Spec, motion: Motion, numbers: Array) -> ImuBatch:
    """Return what perfect sensors of the spec's kind give at these sample numbers, in body axes."""
    period = float(spec.imu.period)
    sources: dict[str, Sensed] = {"gyro": motion}
    if spec.navigation:
        sources["accel"] = circling(spec, motion).force
    elif spec.ahrs:
        sources["accel"] = FixedVector(motion, np.array([0, 0, -float(GRAVITY)]), spec.ahrs.accel_delay_s)
    times, held = numbers * period, period if spec.imu.input == "rate" else 1
    values = {
        name: source.rate(times) if samples_rates(spec) else source.increment(times, period) / held
        for name, source in sources.items()
    }
    if spec.ahrs and spec.ahrs.magnetometer:
        north = math.radians(spec.ahrs.declination_deg)
        field = np.array([LEVEL_FIELD_UT * math.cos(north), LEVEL_FIELD_UT * math.sin(north), DOWN_FIELD_UT])
        values["mag"] = FixedVector(motion, field, spec.ahrs.mag_delay_s).rate(times)
    return ImuBatch.of(times, period, values)


def trajectory_of(spec: Spec, motion: Motion, samples: int) -> Trajectory:
    def batches() -> Iterator[ImuBatch]:
        for first, count in spans(samples, spec.imu.lead_in):
            yield sampled(spec, motion, np.arange(first, first + count))

    start = true_state(spec, motion, np.zeros(1))
    return Trajectory(samples, start, batches, truth=lambda times: true_state(spec, motion, times))


def run_memory(runner: ImuRunner, motion: Motion, samples: Array) -> Memory:
    """Return the main function's inputs for these samples, each beside the state at the motion's start."""
    spec, module = runner.spec, runner.module
    runner.reset()
    state = blank(module.state, 1)
    for role, part in zip(NAVIGATION, true_state(spec, motion, np.zeros(1))):
        if setter := module.setter(role):
            state = interpret(setter, state | encode(setter.inputs[0], part)).memory
    memory = {slot: state[slot].repeat(len(samples), axis=0) for slot in module.state}
    main = runner.calls(as_read(spec, sampled(spec, motion, samples + 1 - spec.imu.lead_in)))[0]
    return memory | dict(zip(main.function.inputs, main.arguments))


def states_along(
    runner: ImuRunner, motion: Motion, samples: int, every: int = 1
) -> Iterator[tuple[NavState, NavState]]:
    """Yield the true and the computed state after one in `every` steps, and after the last."""
    spec = runner.spec
    samples -= samples % spec.attitude.samples
    trajectory = trajectory_of(spec, motion, samples)
    run = KernelRun(runner, trajectory.start)
    for batch in trajectory.batches():
        numbers = run.done + 1 + np.arange(len(batch))
        is_kept = (numbers % (spec.attitude.samples * every) == 0) | (numbers == samples)
        rows = np.flatnonzero(is_kept & (numbers > 0))
        track = run.follow(batch, NAVIGATION, rows + 1)
        if len(rows):
            yield true_state(spec, motion, batch.time[rows]), track.state


def worst_errors(runner: ImuRunner, motion: Motion, samples: int, every: int = 1) -> dict[str, float]:
    """Return the largest of each of `ERRORS` along a run; infinite if a sample was refused."""
    frame, worst = navigation_frame(runner.spec), dict.fromkeys(ERRORS, 0.0)
    try:
        for true, found in states_along(runner, motion, samples, every):
            for name, sizes in state_errors(found, true, frame).items():
                worst[name] = max(worst[name], float(np.nan_to_num(sizes.max(), nan=np.inf, posinf=np.inf)))
    except Unworkable:
        return dict.fromkeys(ERRORS, math.inf)
    return worst


def worst_error(runner: ImuRunner, motion: Motion, samples: int, every: int = 1) -> float:
    """Return the largest angle from the truth along a run, in rad."""
    return math.radians(worst_errors(runner, motion, samples, every)["attitude_deg"])
