"""What theory expects of one design on one trajectory, by cause: an estimate, a bound, or both."""

from __future__ import annotations

import math

import numpy as np

from strapgen.errormodel import coning, norm, quantization, rate_rule, round_off, truncation, vibration
from strapgen.errormodel.bound import AttitudeBound
from strapgen.errormodel.growth import Growth
from strapgen.errormodel.operating_point import sample_angle
from strapgen.errormodel.round_off import BIAS, DEAD_BAND
from strapgen.geometry.quaternions import Array
from strapgen.kernels import Design
from strapgen.runtime import loops
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.motions import Cone, Spin
from strapgen.runtime.statistics import LOST
from strapgen.runtime.trajectory import Trajectory, samples_rates

_METHOD = (truncation.NAME, coning.NAME, rate_rule.NAME)
CAUSES = (*_METHOD, quantization.NAME, DEAD_BAND, round_off.NAME, BIAS, norm.NAME)


class ErrorSum:
    """To first order, the attitude's error is the sum of each sample's, in reference axes."""

    def __init__(self, start: Array) -> None:
        self._state, self._samples = np.concatenate([start, np.zeros(4)]), 0

    def add(self, attitude: Array, errors: Array) -> None:
        if self._state[-1] <= LOST**2:
            self._samples += loops.call("spread", len(errors), attitude, errors, LOST**2, self._state)

    @property
    def growth(self) -> Growth:
        return Growth(steady=math.sqrt(self._state[-1]) / max(self._samples, 1))


class AttitudeEstimate:
    """A spin or a cone has closed forms. Along any other motion the laws are summed, batch by batch."""

    def __init__(
        self, design: Design, trajectory: Trajectory, steady: Spin | Cone | None, has_spectrum: bool = False
    ) -> None:
        """With `has_spectrum`, the trajectory is the spec's vibration, whose coning follows from its PSD."""
        self._has_spectrum = has_spectrum
        self.design, self.spec, self._steady = design, design.spec, steady
        self._start, self._samples = trajectory.start.attitude[0], trajectory.samples
        self._is_folded = design.normalization.method == "folded"
        self._sums = {cause: ErrorSum(self._start) for cause in (*_METHOD, BIAS, "method")}
        self._coning = coning.SampleErrors(self.spec, self._start)
        self._rate_rule = rate_rule.SampleErrors(self.spec, trajectory)
        #: Of one sample, at most.
        self.angle = sample_angle(self.spec, self._steady) if self._steady else 0.0

    def add(self, batch: ImuBatch) -> None:
        if self._steady:
            return
        spec, increments, attitude = self.spec, batch.truth["increment"], batch.truth["attitude"]
        angles, per_step = np.sqrt(np.einsum("ij,ij->i", increments, increments)), spec.attitude.samples
        self.angle = max(self.angle, float(angles.max()))
        errors = {
            truncation.NAME: truncation.sample_errors(
                self.design.series, self._is_folded, increments, per_step
            ),
            coning.NAME: self._coning(increments, attitude),
        }
        if samples_rates(spec):
            self.angle = max(self.angle, float(np.linalg.norm(batch.gyro, axis=1).max()) / spec.imu.rate_hz)
            errors[rate_rule.NAME] = self._rate_rule(batch.gyro, increments)
        errors["method"] = np.sum(list(errors.values()), axis=0)
        if spec.arithmetic.rounding == "chop" and (chop := round_off.chop_errors(spec, attitude)) is not None:
            errors[BIAS] = chop * (angles > 0)[:, None] / per_step
        for cause, error in errors.items():
            self._sums[cause].add(attitude, error)

    @property
    def arithmetic(self) -> str:
        """The cause that the word length's error goes under."""
        return round_off.form(self.spec, self.angle)

    def estimates(self) -> dict[str, Growth | None]:
        """None stands for a cause that has no law here."""
        spec, series, steady, samples = self.spec, self.design.series, self._steady, self._samples
        found: dict[str, Growth | None] = {cause: self._sums[cause].growth for cause in _METHOD}
        if steady:
            found |= {cause.NAME: cause.estimate(spec, steady) for cause in (coning, rate_rule)}
        if self._has_spectrum:
            laws, period = vibration.rectified(spec), float(spec.imu.period)
            found[coning.NAME] = Growth(steady=laws.residue * period)
            found[rate_rule.NAME] = (
                None if laws.rate_rule is None else Growth(vibration.swing(spec), laws.rate_rule * period)
            )
        if series is None:
            found[truncation.NAME] = None
        elif steady:
            found[truncation.NAME] = truncation.estimate(spec, series, self._is_folded, steady)
        found[quantization.NAME] = quantization.estimate(self.design, self.angle)
        found[self.arithmetic] = rounding = round_off.estimate(spec, self.angle, samples)
        if self.arithmetic == BIAS:
            bias = round_off.chop_bias(spec, steady, samples) if steady else self._sums[BIAS].growth
            found[BIAS] = bias and bias + rounding
        return found

    def estimate(self, samples: int) -> float | None:
        """Return the whole error, where every cause that matters has a law."""
        return None if self.why_no_estimate(samples) else self._modelled(samples)

    def why_no_estimate(self, samples: int) -> str | None:
        """Say where a design or a motion is outside the range in which the laws hold."""
        if self._has_spectrum and vibration.rectified(self.spec).rate_rule is None:
            return "no estimate, since sampled rates fold the PSD near the sample rate down to nearly 0 Hz"
        modelled = self._modelled(samples)
        if modelled is not None and norm.unmodelled(self.design, self.angle).about(samples) > modelled / 4:
            return (
                "no estimate, since the matrix's norm error may outweigh the other causes, and has no law "
                'unless it is normalised with attitude.orthonormalize = "symmetric"'
            )
        return None

    def _modelled(self, samples: int) -> float | None:
        """The method's drifts add with their signs, and the rest as squares."""
        found = self.estimates()
        parts = {cause: growth for cause, growth in found.items() if growth}
        if len(parts) < len(found):
            return None
        method = sum((parts.pop(cause) for cause in _METHOD), Growth())
        method = method if self._steady else self._sums["method"].growth
        return math.hypot(*(growth.about(samples) for growth in (method, *parts.values())))

    def bounds(self, design: Design | None = None) -> dict[str, Growth]:
        """Return the bounds that hold, for this design or another on the same trajectory.

        Along any motion, the arithmetic of a quaternion or a matrix errs no more than at its peak rate.
        """
        design = design or self.design
        if self._steady:
            return AttitudeBound(design, self._steady, self._samples).causes
        if design.spec.attitude.representation in ("euler", "gibbs", "rotation_vector"):
            return {}
        causes = AttitudeBound(
            design, Spin(self.angle * self.spec.imu.rate_hz, self._start), self._samples
        ).causes
        return {cause: causes[cause] for cause in (quantization.NAME, round_off.NAME)}

    def bound(self, samples: int) -> float | None:
        return sum(growth.at_most(samples) for growth in self.bounds().values()) if self._steady else None
