"""What theory expects of one design on one course, by cause: an estimate, a bound, or both."""

from __future__ import annotations

import math

import numpy as np

from strapgen.check.predict import Prediction
from strapgen.derive import rates
from strapgen.geometry import quaternions
from strapgen.geometry.quaternions import Array
from strapgen.kernels import Design
from strapgen.study import laws, loops
from strapgen.study.course import Course, Stretch, samples_rates
from strapgen.study.lanes import LOST
from strapgen.study.laws import BIAS, CONING, NORM, QUANTIZATION, RATE_RULE, ROUND_OFF, TRUNCATION, Growth
from strapgen.truth.motions import Spin

_METHOD = (TRUNCATION, CONING, RATE_RULE)


class Spread:
    """To first order, the attitude's error is the sum of each sample's, in reference axes."""

    def __init__(self, course: Course) -> None:
        self._state, self._samples = np.concatenate([course.start, np.zeros(4)]), 0

    def add(self, stretch: Stretch, errors: Array) -> None:
        if self._state[-1] <= LOST**2:
            self._samples += loops.call("spread", len(errors), stretch.attitude, errors, LOST**2, self._state)

    @property
    def growth(self) -> Growth:
        return Growth(steady=math.sqrt(self._state[-1]) / max(self._samples, 1))


class Forecast:
    """A standard motion has closed forms. Any other must be watched, and the laws are summed along it."""

    def __init__(self, design: Design, course: Course) -> None:
        self.design, self.spec, self.course = design, design.spec, course
        self._is_folded = design.normalization.method == "folded"
        self._spreads = {cause: Spread(course) for cause in (*_METHOD, BIAS, "method")}
        self._unused = np.concatenate([np.zeros(3), course.start])[None]  # from the last step's end
        self._rates: Array | None = None  # the last two
        #: Of one sample, at most.
        self.angle = laws.sample_angle(self.spec, course.steady) if course.steady else 0.0

    def watch(self, stretch: Stretch) -> None:
        if self.course.steady:
            return
        spec, increments = self.spec, stretch.increments
        angles = np.sqrt(np.einsum("ij,ij->i", increments, increments))
        self.angle = max(self.angle, float(angles.max()))
        errors = {TRUNCATION: self._drifts(angles)[:, None] * increments, CONING: self._coning(stretch)}
        if samples_rates(spec):
            assert stretch.rates is not None
            self.angle = max(
                self.angle, float(np.linalg.norm(stretch.rates, axis=1).max()) / spec.imu.rate_hz
            )
            errors[RATE_RULE] = self._by_the_rule(stretch.rates) - increments
        errors["method"] = np.sum(list(errors.values()), axis=0)
        if (
            spec.arithmetic.rounding == "chop"
            and (pull := laws.chop_pull(spec, stretch.attitude)) is not None
        ):
            errors[BIAS] = pull * (angles > 0)[:, None] / spec.attitude.samples
        for cause, error in errors.items():
            self._spreads[cause].add(stretch, error)

    def _drifts(self, angles: Array) -> Array:
        series, steps = self.design.series, angles * self.spec.attitude.samples
        if series is None or not steps.max():
            return np.zeros(len(angles))
        # A fixed grid, 2% apart, lets one stretch reuse another's values.
        top = math.ceil(32 * math.log2(steps.max()))
        grid = [2 ** (n / 32) for n in range(top - 192, top + 1)]
        return np.interp(steps, grid, [laws.step_drift(series, self._is_folded, t) for t in grid], left=0)

    def _coning(self, stretch: Stretch) -> Array:
        """Return what the method's rotation vector misses, at the sample that completes each step."""
        settings, count = self.spec.attitude, len(stretch.attitude)
        rows = np.vstack([self._unused, np.hstack([stretch.increments, stretch.attitude])])
        used = (len(rows) - 1) // settings.samples * settings.samples
        steps = [rows[k : k + used : settings.samples] for k in range(settings.samples + 1)]
        phi = laws.rotation_vector(settings.coning, [step[:, :3] for step in steps], float)
        true = quaternions.multiply(quaternions.conjugate(steps[-1][:, 3:]), steps[0][:, 3:])
        miss = quaternions.multiply(true, quaternions.from_vector(phi))
        errors = np.zeros((len(rows), 3))
        errors[settings.samples :: settings.samples] = 2 * miss[:, 1:] / miss[:, :1]
        self._unused = rows[used:]
        return errors[-count:]

    def _by_the_rule(self, now: Array) -> Array:
        if self._rates is None:  # the first step is a trapezoid
            self._rates = np.array([2 * self.course.first_rate - now[0], self.course.first_rate])
        rows, weights = np.vstack([self._rates, now]), rates.weights(rates.SAMPLES[self.spec.imu.rate_rule])
        parts = [float(weight) * rows[2 - age :][: len(now)] for age, weight in enumerate(weights)]
        self._rates = rows[-2:]
        return np.sum(parts, axis=0) / self.spec.imu.rate_hz

    @property
    def arithmetic(self) -> str:
        """The cause that the word length's error goes under."""
        return laws.arithmetic_cause(self.spec, self.angle)

    def estimates(self) -> dict[str, Growth | None]:
        """None stands for a cause that has no law here."""
        spec, series, steady = self.spec, self.design.series, self.course.steady
        found: dict[str, Growth | None] = {cause: self._spreads[cause].growth for cause in _METHOD}
        if steady:
            found[CONING], found[RATE_RULE] = laws.coning_residue(spec, steady), laws.rate_rule(spec, steady)
        if series is None:
            found[TRUNCATION] = None
        elif steady:
            found[TRUNCATION] = laws.truncation(spec, series, self._is_folded, steady)
        found[QUANTIZATION] = laws.quantization(self.design, self.angle)
        found[self.arithmetic] = rounding = laws.rounding(spec, self.angle, self.course.samples)
        if self.arithmetic == BIAS:
            bias = laws.chop_bias(spec, steady, self.course.samples) if steady else self._spreads[BIAS].growth
            found[BIAS] = bias and bias + rounding
        return found

    def estimate(self, samples: int) -> float | None:
        """Return the whole error. The method's drifts add with their signs, and the rest as squares."""
        found = self.estimates()
        parts = {cause: growth for cause, growth in found.items() if growth}
        if len(parts) < len(found):
            return None
        method = sum((parts.pop(cause) for cause in _METHOD), Growth())
        method = method if self.course.steady else self._spreads["method"].growth
        return math.hypot(*(growth.about(samples) for growth in (method, *parts.values())))

    def bounds(self, design: Design | None = None) -> dict[str, Growth]:
        """Return the bounds that hold, for this design or another on the same course.

        Along any motion, the arithmetic of a quaternion or a matrix errs no more than at its peak rate.
        """
        design, course = design or self.design, self.course
        if not course.steady and design.spec.attitude.representation in ("euler", "gibbs", "rotation_vector"):
            return {}
        motion = course.steady or Spin(self.angle * self.spec.imu.rate_hz, course.start)
        causes = Prediction(design, motion, course.samples).causes
        kept = causes if course.steady else (QUANTIZATION, ROUND_OFF)
        return {cause: Growth(*causes[cause]) for cause in kept}

    def bound(self, samples: int) -> float | None:
        bounds = self.bounds() if self.course.steady else {}
        return sum(growth.at_most(samples) for growth in bounds.values()) if NORM in bounds else None
