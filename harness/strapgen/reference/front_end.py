"""From what the sensors give to the increments of one sample."""

from __future__ import annotations

from collections.abc import Mapping

import mpmath as mp

from strapgen.reference.coning import Sample
from strapgen.reference.expected import Call
from strapgen.reference.rotations import Number
from strapgen.spec.model import Spec


def sample_of(spec: Spec, scales: Mapping[str, Number], call: Call) -> Sample | None:
    imu, state = spec.imu, call.state
    h = mp.mpf(imu.period.numerator) / imu.period.denominator
    y = call.arguments["gyro"]
    if imu.input == "rate":
        if imu.rate_rule != "rectangle":
            if not state["seen"][0]:
                return None
            y1 = state["gyro_back1"] * scales["gyro"]
            if imu.rate_rule == "trapezoid" or state["seen"][0] == 1:
                y = (y + y1) / 2
            else:
                y = (5 * y + 8 * y1 - state["gyro_back2"] * scales["gyro"]) / 12
        y = y * h
    return Sample(y, None, h, mp.mpf(1) / 12)
