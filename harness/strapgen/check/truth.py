"""The truth check: compiled C against motions with exact solutions, within the predicted drift."""

from __future__ import annotations

import math
from collections.abc import Iterator

from strapgen.check.result import Check
from strapgen.errormodel.bound import AttitudeBound
from strapgen.errormodel.position import PositionBound
from strapgen.geometry.earth import EARTH_RATE
from strapgen.kernels import Design
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.motions import Cone, Spin
from strapgen.runtime.sampling import safe_start, worst_errors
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

    spec, per_step = design.spec, design.spec.attitude.samples
    for name, motion in motions(spec).items():
        samples = longest_run(spec, motion)
        prediction = AttitudeBound(design, motion, samples)
        while prediction.after(samples) > max(_MOST_ERROR, 2 * prediction.after(0)) and samples > per_step:
            samples = max(1, samples // per_step * 3 // 4) * per_step
        chief = max(prediction.causes, key=lambda cause: prediction.causes[cause].at_most(samples))
        limit, detail = prediction.after(samples), f"{samples:,} samples"
        worst = worst_errors(kernel, motion, samples)
        if spec.navigation:
            strayed = PositionBound(prediction).after(samples)
            limit += strayed.attitude
            yield _result(f"{name}, position", worst["position_m"], strayed.position, "m", detail)
        detail += f"; the limit is mostly {chief}"
        yield _result(name, worst["attitude_deg"], math.degrees(limit), "deg", detail)


def _result(subject: str, measured: float, limit: float, unit: str, detail: str) -> Check:
    if math.isinf(measured):
        detail = "a sample was refused, or the state is not a number"
    return Check("truth", subject, measured <= limit, measured, limit, unit, detail)
