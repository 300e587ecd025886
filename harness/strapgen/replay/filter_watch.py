"""What a filter adds to a replay: its measurements going in, and its biases, sigmas and flags coming out."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np

from strapgen.geometry.axes import mounting
from strapgen.geometry.earth import NavState
from strapgen.geometry.quaternions import Array, conjugate, multiply
from strapgen.ir.program import DONE, SlotRole, Status
from strapgen.logs.reader import Log
from strapgen.replay.fix_comparison import FixComparison
from strapgen.replay.fixes import JoinedFixes
from strapgen.replay.log_run import LogRun, States
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.filters import Claims, flag_bits, is_set
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.statistics import ErrorStats, attitude_parts

DEVICE = "device_attitude"

_DEGREE = math.degrees(1)
#: The heading of each of a reader's values, and its unit's size.
_COLUMNS: dict[str, list[tuple[str, float]]] = {
    SlotRole.GYRO_BIAS: [(f"gyro_bias_{axis}_dps", _DEGREE) for axis in "xyz"],
    SlotRole.ACCEL_BIAS: [(f"accel_bias_{axis}_mps2", 1) for axis in "xyz"],
}
_COLUMNS[SlotRole.SIGMA] = [
    *((f"sigma_{angle}_deg", _DEGREE) for angle in ("tilt_n", "tilt_e", "heading")),
    *((f"sigma_v{axis}_mps", 1) for axis in "ned"),
    *((f"sigma_{axis}_m", 1) for axis in ("north", "east", "down")),
    *((f"sigma_{name}", size) for role in _COLUMNS for name, size in _COLUMNS[role]),
]


def estimate_columns(states: States) -> dict[str, Array]:
    columns = {
        name: values * size
        for role, headings in _COLUMNS.items()
        if role in states.outputs
        for (name, size), values in zip(headings, states.outputs[role].T)
    }
    return columns | {"flags": states.outputs[SlotRole.FLAGS][:, 0].astype(np.int64)}


class FilterWatch:
    """Takes a log's batches in order, each with the states that it led to."""

    def __init__(self, runner: ImuRunner, log: Log, joined: JoinedFixes | None) -> None:
        spec, self._module, self._log = runner.spec, runner.module, log
        aiding = spec.aiding
        self._unmount, self._max_delay = (
            conjugate(mounting(spec.imu)),
            aiding and aiding.max_delay_s,
        )
        self.fixes = FixComparison(joined, np.array(aiding.lever_arm_m)) if joined and aiding else None
        self.flag_bits, self._rows, self._flagged = flag_bits(self._module), 0, Counter[str]()
        self._claims, self._from_device = Claims(self._module), ErrorStats()
        self._has_position = False
        self.start: NavState | None = None  #: when the filter first claimed to know it
        self.started_s: float | None = None
        device = log.layout.sensors.get(DEVICE)
        #: The log's other sensors that are read.
        self.streams = ["mag"] * bool(self._module.taker("mag")) + [DEVICE] * bool(device and device.frame)

    def add(self, batch: ImuBatch, states: States, run: LogRun) -> States:
        """Return the states, with NaN for a position until a fix has given one."""
        flags = states.outputs[SlotRole.FLAGS]
        self._rows += len(batch)
        self._flagged.update({name: int(is_set(self._module, flags, name).sum()) for name in self.flag_bits})
        is_known = ~is_set(self._module, flags, "STARTING")
        if self.fixes:
            # Until then it drifts about latitude and longitude zero.
            is_placed = np.logical_or.accumulate(
                self._has_position | ~is_set(self._module, flags, "NO_POSITION") & is_known
            )
            self._has_position, is_known = bool(is_placed[-1]), is_known & is_placed
            position = np.where(is_placed[:, None], states.local.position, np.nan)
            states = states._replace(local=states.local._replace(position=position))
            self.fixes.add(batch, states, run.statuses(SlotRole.POSITION_FIX))
        if self.start is None and is_known.any():
            row = int(is_known.argmax())
            self.start, self.started_s = states.local.rows(slice(row, row + 1)), float(batch.time[row])
        has_started = self._claims.judged({"": np.zeros(len(batch))}, flags)[""]
        if device := batch.streams.get(DEVICE):
            rows = batch.arrivals(DEVICE)
            parts = attitude_parts(states.local.attitude[rows], multiply(device.values, self._unmount))
            self._from_device.add({"inclination_deg": parts["inclination_deg"] + has_started[rows]})
        return states

    def figures(self, run: LogRun, end: States) -> dict[str, Any]:
        """Return the fields of a `ReplayResult` that only a filter has."""
        last = {name: float(column[0]) for name, column in estimate_columns(end).items()}
        gyro, accel, sigma = (
            {name: last[name] for name, _ in group if name in last} for group in _COLUMNS.values()
        )
        figures: dict[str, Any] = {
            "started_s": self.started_s,
            "gyro_bias_dps": tuple(gyro.values()) or None,
            "accel_bias_mps2": tuple(accel.values()) or None,
            "sigma": {name.removeprefix("sigma_"): size for name, size in sigma.items()},
            "flags": {name: rows / self._rows for name, rows in self._flagged.items()},
            "mag_samples": len(run.statuses("mag")),
            "from_device": self._from_device.errors,
        }
        if fixes := self.fixes:
            outages = fixes.outages
            figures |= {
                "clocks": fixes.joined.clocks,
                "fixes": fixes.count(*Status),
                "fixes_rejected": fixes.count(Status.REJECTED),
                "fixes_refused": fixes.count(*{*Status} - {*DONE}),
                "fixes_withheld": int(fixes.joined.is_withheld.sum()),
                "velocity_lag_s": fixes.joined.velocity_lag,
                "outages": outages,
                "outage_rms_m": math.sqrt(np.mean([o.error_m**2 for o in outages])) if outages else None,
                "outage_nees": float(np.mean([o.nees for o in outages])) if outages else None,
            }
        return figures

    def warnings(self, run: LogRun) -> list[str]:
        found, layout = [], self._log.layout
        if self.start is None:
            needs = "2 s of rest and a fix" if self.fixes else "samples of about 1 g"
            found.append(f"the filter never started: it needs {needs}, so check --accel-unit and --gyro-unit")
        elif self.fixes and self._flagged["NO_HEADING"] == self._rows:
            found.append("the filter never found its heading, which takes a change of velocity")
        if "mag" in self.streams and "mag" not in layout.sensors:
            why = layout.unread.get("mag", "no magnetometer was found (see --mag-columns)")
            found.append(f"{why}; so the heading starts anywhere, and drifts")
        causes = {
            "mag": "magnetometer samples were refused: check --mag-unit and imu.mag_range_ut",
            SlotRole.POSITION_FIX: "fixes were refused: one must be within the limits of [navigation], and "
            f"at most aiding.max_delay_s = {self._max_delay} old when the next sample ends",
            SlotRole.VELOCITY_FIX: "velocities were refused: with their lag, they must be within "
            "aiding.max_delay_s",
        }
        for name, cause in causes.items():
            if refused := int((~np.isin(statuses := run.statuses(name), DONE)).sum()):
                found.append(f"{refused:,} of {len(statuses):,} {cause}")
        if fixes := self.fixes:
            found += fixes.joined.fixes.notes
            if (rejected := fixes.count(Status.REJECTED)) > fixes.count(*Status) / 5:
                found.append(
                    f"{rejected:,} of {fixes.count(*Status):,} fixes were rejected: check the clocks, "
                    "the fixes' sigmas, imu.mounting and aiding.lever_arm_m"
                )
            if unscored := len(fixes.joined.outages) - len(fixes.outages):
                found.append(
                    f"{unscored} outages are not scored, since the filter had no position at their ends"
                )
        return found
