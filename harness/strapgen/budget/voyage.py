"""A motion over the Earth as a navigator meets it: both triads' readings, and the true position."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from strapgen.budget.motions.simulated import Simulated
from strapgen.budget.motions.standard import Standard
from strapgen.derive.dynamics.ellipsoid import E2, RADIUS, SPIN
from strapgen.geometry.earth import Globe
from strapgen.geometry.quaternions import IDENTITY, Array, from_vector, multiply, rotate
from strapgen.runtime import sampling
from strapgen.runtime.motions import Cone, Spin
from strapgen.spec.model import Spec
from strapgen.study.course import STRETCH, Motion, Unworkable, samples_rates, spans, whole_steps
from strapgen.truth import schema
from strapgen.truth.sensor import DrawnErrors, accel_errors, gyro_errors

#: How long a standard motion is navigated. Unaided, the height's error doubles about every 400 s.
STANDARD_S = 60.0


class NoPosition(Unworkable):
    """The motion has no position over the Earth."""


@dataclass(frozen=True)
class Leg:
    """Consecutive samples, in body axes and as the spec's kind of input."""

    gyro: Array
    accel: Array
    attitude: Array  #: in axes that do not rotate


@dataclass(frozen=True)
class Voyage:
    samples: int
    clock: float  #: the true samples a second
    start: dict[str, Array]  #: the argument of each function that sets it
    legs: Callable[
        [], Iterator[Leg]
    ]  #: from sample 1; or from 0, where the spec needs that to open an interval
    position: Callable[[Array], Array]  #: at these times, as the spec's frame gives it
    radius: Callable[[Array], Array]  #: from the Earth's centre, in the legs' axes
    steady: Spin | Cone | None = None
    errors: tuple[DrawnErrors | None, DrawnErrors | None] = (
        None,
        None,
    )  #: of a scenario's gyro and accelerometer


def voyage_of(
    spec: Spec, motion: Motion, seed: int = 0, seconds: float = STANDARD_S, ppm: float = 0
) -> Voyage:
    """`ppm` is how much faster than the spec's rate the samples really come."""
    imu = spec.imu.model_copy(
        update={"mounting": "frd", "mounting_deg": None, "rate_hz": spec.imu.rate_hz * (1 + ppm * 1e-6)}
    )
    sampled = spec.model_copy(update={"imu": imu})
    if isinstance(motion, Standard):
        samples = whole_steps(spec, min(seconds, spec.environment.duration_s))
        return _circling(sampled, motion.motion(spec, seed), samples)
    if not isinstance(motion, Simulated):
        raise NoPosition("a log has no true position")
    return _simulated(sampled, motion, seed, whole_steps(spec, motion.perfect.duration_s))


def _circling(spec: Spec, steady: Spin | Cone, samples: int) -> Voyage:
    path, clock, zero = sampling.circling(spec, steady), spec.imu.rate_hz, np.zeros(1)

    def legs() -> Iterator[Leg]:
        for first, count in (*[(0, 1)] * spec.imu.lead_in, *spans(samples)):
            numbers = np.arange(first, first + count)
            gyro, accel = (
                stream.values for stream in sampling.sampled(spec, steady, numbers).streams.values()
            )
            yield Leg(gyro, accel, path.turned(numbers / clock, 0))

    start = _setters(path.attitude(zero), path.position(zero), path.velocity(zero))
    return Voyage(
        samples, clock, start, legs, path.position, replace(path, frame="inertial").position, steady
    )


def _simulated(spec: Spec, motion: Simulated, seed: int, samples: int) -> Voyage:
    assert spec.navigation is not None
    scenario, frame, clock, settings = (
        motion.perfect,
        spec.navigation.frame,
        spec.imu.rate_hz,
        motion.settings,
    )
    first = scenario.exact([0.0])
    if np.linalg.norm(first.truth.position) < RADIUS / 2:
        raise NoPosition("this scenario has no Earth and no gravity")
    globe = scenario.model.globe or Globe(IDENTITY)

    def state(t: Array) -> tuple[Array, Array, Array]:
        truth = scenario.exact(t).truth
        if frame == "ned":
            at = globe.locate(t, truth.attitude, truth.position, truth.velocity)
            return at.attitude, np.column_stack([at.latitude, at.longitude, at.height]), at.velocity
        spin = np.array([0, 0, SPIN * (frame == "ecef")])
        axes = multiply(from_vector(-np.outer(t, spin)), globe.axes)
        r = rotate(axes, truth.position)
        return multiply(axes, truth.attitude), r, rotate(axes, truth.velocity) - np.cross(spin, r)

    def legs() -> Iterator[Leg]:
        if spec.imu.input == "counter":
            yield Leg(0 * first.gyro, 0 * first.accel, first.truth.attitude)
        gain = clock if spec.imu.input == "rate" and not samples_rates(spec) else 1
        for chunk in scenario.run(
            clock, samples / clock, "rate" if samples_rates(spec) else "increment", STRETCH
        ):
            yield Leg(chunk.gyro * gain, chunk.accel * gain, chunk.truth.attitude)

    errors = (
        None
        if settings.gyro == schema.GyroSection()
        else gyro_errors(settings.gyro, settings.imu.seed + seed),
        None
        if settings.accel == schema.AccelSection()
        else accel_errors(settings.accel, settings.imu.seed + seed),
    )
    start = _setters(*state(np.zeros(1)))
    return Voyage(
        samples,
        clock,
        start,
        legs,
        lambda t: state(t)[1],
        lambda t: scenario.exact(t).truth.position,
        None,
        errors,
    )


def _setters(*arguments: Array) -> dict[str, Array]:
    return dict(zip(("set_quaternion", "set_position", "set_velocity"), arguments))


def offsets(spec: Spec, positions: Array, true: Array) -> Array:
    """Return how far positions in the spec's frame are from the true ones, as vectors in metres."""
    assert spec.navigation is not None
    misses = positions - true
    if spec.navigation.frame != "ned":
        return misses
    latitude, _, height = true.T
    square = 1 - E2 * np.sin(latitude) ** 2
    meridian, normal = RADIUS * (1 - E2) / square**1.5, RADIUS / np.sqrt(square)
    misses[:, 1] -= 2 * np.pi * np.round(misses[:, 1] / (2 * np.pi))
    return misses * np.column_stack(
        [meridian + height, (normal + height) * np.cos(latitude), -np.ones(len(true))]
    )
