"""Every number in the fused attitude filter's equations: the settings, and the constants besides."""

from __future__ import annotations

import math
from fractions import Fraction

from strapgen.spec.model import Spec


def _stated(number: float) -> Fraction:
    return Fraction(repr(number))


def _radians(degrees: float) -> Fraction:
    return Fraction(math.radians(degrees))


class Tuning:
    """In seconds, radians, g and microtesla. A *block* is the samples from one correction to the next."""

    # The tilt loop. Its bandwidth rises with the *activity*, the recent sum of the three rates' sizes.
    bandwidth_per_activity = Fraction(9, 100)
    most_activity = Fraction(32)
    most_bandwidth = Fraction(4)
    most_velocity = Fraction(2)
    most_pull = Fraction(1, 2)

    # After a start the bandwidth is at least the *boost*, which falls as boost_time / t.
    first_boost = Fraction(2)
    boost_time = Fraction(6)
    started_boost = Fraction(1)

    # A start needs a force of about 1 g. A mean force that does not point up, for a while, starts again.
    start_forces = (Fraction(1, 2), Fraction(3, 2))
    least_upward_force = Fraction(13, 16)
    lost_time = Fraction(2)
    lost_cosine2 = Fraction(13, 16)

    # The bias. Its *doubt* is 1 at first, falls to 0 at rest, and tends to `moving_doubt` in motion.
    rest_bias_time = Fraction(2)
    bias_gain = Fraction(3, 50)
    bias_gain_per_doubt = Fraction(1, 5)
    most_bias_evidence = Fraction(1, 100)
    moving_doubt = Fraction(1, 16)

    # The field. *Credit* is earned by a clean field, and buys trust in the usual field.
    most_field = Fraction(128)
    least_field = Fraction(1, 4)
    most_miss = Fraction(4)
    most_credit = Fraction(30)
    credit_drain = Fraction(1, 4)
    trust_from, trust_over = Fraction(5), Fraction(4)
    untrusted_reference_time, reference_time = Fraction(5), Fraction(25)
    moving_activity = Fraction(5, 16)
    matching_shape = Fraction(1, 2)
    #: How fast a steady new field ages: if only its direction is new, in motion, and otherwise.
    ageing = (Fraction(2), Fraction(1), Fraction(1, 3))

    # The heading's Kalman filter. Its variances are in units of a clean sample's.
    disturbance_time = Fraction(8)
    least_disturbance_cap, trusted_disturbance_cap = Fraction(1, 2), Fraction(15)
    untrusted_noise = Fraction(2)
    noise_per_activity2 = Fraction(1, 128)
    wander_at_rest = Fraction(1, 4)
    wander_per_doubt, wander_per_activity = Fraction(1, 32), Fraction(1, 512)
    most_variance, most_gain, most_heading_turn = Fraction(4), Fraction(1, 2), Fraction(1, 8)
    drift_gain, least_drift_doubt = Fraction(1, 25), Fraction(1, 8)
    most_drift_weight, most_drift_evidence, most_drift = Fraction(1, 8), Fraction(1, 4), Fraction(1, 16)

    def __init__(self, spec: Spec, samples: int = 0) -> None:
        """`samples` shortens the block from what `correction_rate_hz` asks."""
        assert spec.ahrs is not None
        self.settings, self.period = spec.ahrs, spec.imu.period
        self.samples = samples or max(1, round(1 / (self.period * _stated(spec.ahrs.correction_rate_hz))))

    @property
    def block_time(self) -> Fraction:
        return self.samples * self.period

    def blocks(self, seconds: Fraction) -> int:
        return max(1, round(seconds / self.block_time))

    def _smoothing(self, seconds: float) -> Fraction:
        """Return the gain of a low-pass of about this time constant: a power of two, which is a shift."""
        return Fraction(1, 2 ** max(1, round(math.log2(seconds / self.block_time))))

    @property
    def mean_gain(self) -> Fraction:
        """Of the recent mean rate and force."""
        return self._smoothing(0.64)

    @property
    def activity_gain(self) -> Fraction:
        return self._smoothing(1.28)

    @property
    def axes_gain(self) -> Fraction:
        """Of the mean north and east, as the body sees them."""
        return self._smoothing(10.24)

    @property
    def rest_doubt_gain(self) -> Fraction:
        return self._smoothing(2.56)

    @property
    def moving_doubt_gain(self) -> Fraction:
        return self._smoothing(164)

    @property
    def field_gain(self) -> Fraction:
        return self._smoothing(0.32)

    @property
    def oldest_field(self) -> int:
        """The most blocks that one magnetometer sample stands for."""
        return self.blocks(Fraction(1))

    @property
    def bandwidth(self) -> Fraction:
        return 1 / _stated(self.settings.tilt_time_s)

    @property
    def heading_wander(self) -> Fraction:
        """The process noise that gives `heading_time_s`. A small bearing is measured pi / 2 too large."""
        return (2 / (Fraction(math.pi) * _stated(self.settings.heading_time_s))) ** 2

    @property
    def max_bias(self) -> Fraction:
        return _radians(self.settings.max_bias_dps)

    @property
    def rest_blocks(self) -> int:
        return self.blocks(_stated(self.settings.rest_time_s))

    @property
    def rest_rate(self) -> Fraction:
        return _radians(self.settings.rest_rate_dps)

    @property
    def rest_gyro(self) -> Fraction:
        return _radians(self.settings.rest_gyro_dps)

    @property
    def rest_accel(self) -> Fraction:
        return _stated(self.settings.rest_accel_g)

    @property
    def tolerance(self) -> Fraction:
        return _stated(self.settings.mag_tolerance_ut)

    @property
    def new_field_time(self) -> Fraction:
        return _stated(self.settings.new_field_time_s)

    @property
    def accel_delay(self) -> Fraction:
        """To within about 0.1 ms, as a short binary fraction of the period, which is a cheap factor."""
        unit = self.period / 2 ** max(1, math.ceil(math.log2(self.period * 5000)))
        return round(_stated(self.settings.accel_delay_s) / unit) * unit

    @property
    def mag_delay(self) -> Fraction:
        return _stated(self.settings.mag_delay_s)

    @property
    def declination(self) -> Fraction:
        return _radians(self.settings.declination_deg)
