"""What a kernel's fixed step costs against the log's own clock."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from strapgen.replay.feed import Increments
from strapgen.replay.log_run import LogRun
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.cache import cached_runner
from strapgen.spec.load import load_spec
from strapgen.spec.model import Imu

#: Its steps are split to about 0.35 rad, where the series is far finer than any clock.
_REFERENCE = {
    "name": "clock_cost",
    "imu": {"rate_hz": 100, "gyro_range_dps": 2000},
    "arithmetic": {"format": "float64"},
    "attitude": {"order": 10, "coning": "none"},
}


@dataclass(frozen=True)
class ClockCost:
    worst_deg: float
    final_deg: float


class ClockCostMeter:
    """Integrates the rows twice by the trapezoid rule in float64, so that the clock is all that differs."""

    def __init__(self, imu: Imu) -> None:
        spec = load_spec(_REFERENCE)
        runners = cached_runner(spec), cached_runner(spec)
        self._stamped, self._fixed = (
            LogRun(runner, Increments(spec.imu, True, runner.sensors["gyro"].limit)) for runner in runners
        )
        self._period, self._is_first = 1 / imu.rate_hz, True
        self.cost = ClockCost(0, 0)

    def add(self, batch: ImuBatch) -> None:
        steps = np.full(len(batch.step), self._period)
        steps[0], self._is_first = 0 if self._is_first else self._period, False
        stamped = self._stamped.run(batch).local.attitude
        fixed = self._fixed.run(replace(batch, step=steps)).local.attitude
        cosines = np.abs(np.einsum("ij,ij->i", stamped, fixed))
        worst, final = (math.degrees(2 * math.acos(min(1, c))) for c in (cosines.min(), cosines[-1]))
        self.cost = ClockCost(max(self.cost.worst_deg, worst), final)

    @property
    def warnings(self) -> list[str]:
        if self.cost.worst_deg < 0.01:
            return []
        return [
            f"the kernel's fixed step, against the log's clock, costs up to {self.cost.worst_deg:.3g} deg, "
            f"and {self.cost.final_deg:.3g} deg at the end; --set imu.input=increment follows the stamps"
        ]
