"""The truth check: compiled C against motions with exact solutions, within the predicted drift."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from strapgen.check import ahrs_truth, aiding_truth
from strapgen.check.result import Check
from strapgen.errormodel.bound import AttitudeBound
from strapgen.errormodel.position import PositionBound
from strapgen.geometry.earth import EARTH_RATE
from strapgen.kernels import Design
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.motions import Cone, Spin
from strapgen.runtime.sampling import safe_start, true_state, worst_errors
from strapgen.runtime.statistics import navigation_frame, state_errors
from strapgen.spec.model import Spec

_MOST_STEPS = 4000
_LONGEST_FLIGHT_S = 40

#: A run ends before its predicted error passes this, so that a wrong kernel cannot hide in the limit.
_MOST_ERROR = 0.05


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


def truth(design: Design, kernel: ImuRunner) -> Iterator[Check]:
    """Where the Earth's rate is too slow for this design's bound, add the slowest spin that is not."""
    if design.spec.ahrs:
        yield from ahrs_truth.truth(design, kernel)
        return
    if design.spec.aiding:
        yield from aiding_truth.truth(design, kernel)
        return
    standard = motions(design.spec)
    for name, motion in standard.items():
        yield from (checks := list(_along(design, kernel, name, motion)))
        if name == "earth" and not checks[-1].conclusive:
            yield from _slow_spin(design, kernel, standard["spin"], motion)


def _slow_spin(design: Design, kernel: ImuRunner, fastest: Spin | Cone, slow: Spin | Cone) -> Iterator[Check]:
    assert isinstance(fastest, Spin) and isinstance(slow, Spin)
    while (slow := replace(slow, speed=4 * slow.speed)).speed < fastest.speed:
        *others, attitude = _along(design, kernel, "slow spin", slow)
        if attitude.conclusive or not attitude.passed:
            yield from others
            yield replace(attitude, detail=f"at {math.degrees(slow.speed):.2g} deg/s, {attitude.detail}")
            return


def _along(design: Design, kernel: ImuRunner, name: str, motion: Spin | Cone) -> Iterator[Check]:
    spec, per_step = design.spec, design.spec.attitude.samples
    samples = longest_run(spec, motion)
    prediction = AttitudeBound(design, motion, samples)
    while prediction.after(samples) > max(_MOST_ERROR, 2 * prediction.after(0)) and samples > per_step:
        samples = max(1, samples // per_step * 3 // 4) * per_step
    chief = max(prediction.causes, key=lambda cause: prediction.causes[cause].at_most(samples))
    limit, detail = prediction.after(samples), f"{samples:,} samples"
    worst, moved = worst_errors(kernel, motion, samples), _moved(spec, motion, samples)
    if spec.navigation:
        strayed = PositionBound(prediction).after(samples)
        limit += strayed.attitude
        figures = worst["position_m"], strayed.position, moved["position_m"]
        yield _result(f"{name}, position", *figures, "m", detail)
    detail += f"; the limit is mostly {chief}"
    yield _result(name, worst["attitude_deg"], math.degrees(limit), moved["attitude_deg"], "deg", detail)


def _moved(spec: Spec, motion: Spin | Cone, samples: int) -> dict[str, float]:
    """Return the errors of a kernel that stays where it starts."""
    times = np.ceil(np.linspace(0, samples // spec.attitude.samples, 500)) * float(spec.step_period)
    still, true = true_state(spec, motion, 0 * times), true_state(spec, motion, times)
    return {name: float(x.max()) for name, x in state_errors(still, true, navigation_frame(spec)).items()}


def _result(subject: str, measured: float, limit: float, moved: float, unit: str, detail: str) -> Check:
    # A kernel that never moves may start as far off as the limit allows, towards where the motion goes.
    is_conclusive = moved > 2 * limit
    if math.isinf(measured):
        detail = "a sample was refused, or the state is not a number"
    elif not is_conclusive and measured <= limit:
        detail += f"; this shows nothing, since the whole motion is {moved:.2g} {unit}"
    return Check("truth", subject, measured <= limit, measured, limit, unit, detail, is_conclusive)
