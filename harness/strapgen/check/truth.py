"""The truth check: compiled C against motions with exact solutions, within the predicted drift."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from strapgen.check.drive import worst_distance, worst_error
from strapgen.check.result import Check
from strapgen.geometry import quaternions
from strapgen.kernels import Design
from strapgen.spec.model import Spec
from strapgen.targets.host import HostKernel
from strapgen.truth.motions import EARTH_RATE, Cone, Spin

_MOST_STEPS = 4000
_LONGEST_FLIGHT_S = 40

#: A run ends before its predicted error passes this, so that a wrong kernel cannot hide in the limit.
_MOST_ERROR = 0.05


def safe_start(spec: Spec) -> tuple[np.ndarray, np.ndarray]:
    """Return an attitude and a body axis to spin about that keep clear of any singularity."""
    settings, axis = spec.attitude, Spin(0).axis
    if settings.representation == "gibbs":
        return quaternions.from_vector(-axis + [0.1, 0, 0]), axis
    if settings.representation != "euler":
        return np.full(4, 0.5), axis
    sequence = settings.euler_sequence
    start = quaternions.from_angles(
        np.array([0.3, math.pi / 2 * (sequence[0] == sequence[2]), 0.5]), sequence
    )
    # About an axis near the first angle's, the middle angle swings by under 30 degrees.
    leaning = quaternions.normalised(np.eye(3)["xyz".index(sequence[0])] + 0.15)
    return start, quaternions.rotate(quaternions.conjugate(start), leaning)


def motions(spec: Spec) -> dict[str, Spin | Cone]:
    """Return motions sized to the spec, so that each term of the step matters."""
    period, samples = float(spec.imu.period), spec.attitude.samples
    is_singular = spec.attitude.representation in ("euler", "gibbs")
    fastest = min(math.radians(spec.imu.gyro_range_dps), (0.05 if is_singular else 0.3) / (period * samples))
    frequency = min(0.2, 0.6 / samples) / period
    start, axis = safe_start(spec)
    return {
        "spin": Spin(0.9 * fastest, start, axis),
        "cone": Cone(min(0.05, 0.5 * fastest / frequency), frequency, start),
        "earth": Spin(min(EARTH_RATE, fastest), start, axis),
    }


def longest_run(spec: Spec, motion: Spin | Cone) -> int:
    """Return the most samples of a motion. A Gibbs vector cannot follow a spin all the way round."""
    per_step = spec.attitude.samples
    steps = min(_MOST_STEPS, 100_000 // per_step)
    if spec.navigation:
        steps = max(1, min(steps, int(_LONGEST_FLIGHT_S / spec.step_period)))
    if spec.attitude.representation == "gibbs" and isinstance(motion, Spin):
        steps = min(steps, int(2 / (motion.speed * spec.imu.period * per_step)))
    return steps * per_step


def truth(design: Design, kernel: HostKernel) -> Iterator[Check]:
    from strapgen.errormodel.bound import AttitudeBound
    from strapgen.errormodel.position import PositionBound

    spec, per_step = design.spec, design.spec.attitude.samples
    for name, motion in motions(spec).items():
        samples = longest_run(spec, motion)
        prediction = AttitudeBound(design, motion, samples)
        while prediction.after(samples) > max(_MOST_ERROR, 2 * prediction.after(0)) and samples > per_step:
            samples = max(1, samples // per_step * 3 // 4) * per_step
        chief = max(prediction.causes, key=lambda cause: prediction.causes[cause].at_most(samples))
        limit, detail = prediction.after(samples), f"{samples:,} samples"
        if spec.navigation:
            strayed = PositionBound(prediction).after(samples)
            limit += strayed.attitude
            yield _result(
                f"{name}, position", worst_distance(kernel, motion, samples), strayed.position, "m", detail
            )
        angles = map(math.degrees, (worst_error(kernel, motion, samples), limit))
        yield _result(name, next(angles), next(angles), "deg", f"{detail}; the limit is mostly {chief}")


def _result(subject: str, measured: float, limit: float, unit: str, detail: str) -> Check:
    if math.isinf(measured):
        detail = "a sample was refused, or the state is not a number"
    return Check("truth", subject, measured <= limit, measured, limit, unit, detail)
