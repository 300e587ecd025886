"""A spec that fits a log, for `init --from-log`."""

from __future__ import annotations

import math

from strapgen.errors import InputError
from strapgen.logs.summary import LogSummary
from strapgen.spec.load import load_spec
from strapgen.spec.model import Spec

GYRO_RANGES_DPS = (125, 250, 500, 1000, 2000, 4000)
ACCEL_RANGES_G = (2, 4, 8, 16, 32)
MARGIN = 1.25  #: the next recording may be livelier than this one


def fit_spec(base: Spec, summary: LogSummary) -> Spec:
    """`base` with the log's rate, and the usual ratings that hold its largest values."""
    if summary.rate_hz is None or summary.peak_dps is None:
        raise InputError("the log's rate is not known: pass --time-column and --time-unit, or --log-rate")
    keys: dict[str, object] = {
        "rate_hz": _round_rate(summary.rate_hz),
        "gyro_range_dps": _rating(summary.peak_dps, GYRO_RANGES_DPS),
    }
    if base.imu.gyro_lsb is not None:  # the count belongs to the base's own range
        keys["gyro_range_dps"] = max(base.imu.gyro_range_dps, _rating(summary.peak_dps, GYRO_RANGES_DPS))
    if summary.gyro.kind == "increment":
        keys["input"] = "increment"
    if accel := summary.accel:
        peak = max(map(abs, accel.minimum + accel.maximum)) / 9.80665
        if math.isfinite(peak):
            per_second = 1 if accel.kind == "rate" else summary.rate_hz
            keys["accel_range_g"] = _rating(peak * per_second, ACCEL_RANGES_G)
    return load_spec(base, [f"imu.{key}={value}" for key, value in keys.items()])


def _round_rate(rate_hz: float) -> float:
    """Two digits where the clock is within 0.01% of them, and otherwise five."""
    nominal = float(f"{rate_hz:.2g}")
    return nominal if math.isclose(nominal, rate_hz, rel_tol=1e-4) else float(f"{rate_hz:.5g}")


def _rating(peak: float, usual: tuple[int, ...]) -> int:
    needed = MARGIN * peak
    if needed <= usual[-1]:
        return next(rating for rating in usual if rating >= needed)
    return usual[-1] * 2 ** math.ceil(math.log2(needed / usual[-1]))
