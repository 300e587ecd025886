"""Watches a log's values for signs that it is misread. It only warns: each sign has rare honest causes."""

from __future__ import annotations

import math

import numpy as np

from strapgen.logs.columns import Axes
from strapgen.logs.faults import Faults
from strapgen.logs.gravity_fit import BetterFit, GravityFit
from strapgen.logs.layout import Layout
from strapgen.logs.table import FIRST_ROWS
from strapgen.runtime.batch import ImuBatch
from strapgen.spec.units import GRAVITY

_TURNING = math.radians(10)  #: rad/s
_GYRO_UNITS = {"rad/s": 1, "deg/s": math.pi / 180, "mrad/s": 1e-3, "mdeg/s": math.pi / 180_000}
_USUAL_G, _USUAL_MICROTESLA = (0.55, 1.85), (5, 1000)


class Plausibility:
    """Takes a log's batches in order. `step` is its usual one, in seconds."""

    def __init__(self, layout: Layout, step: float) -> None:
        self._layout, self._step = layout, step
        self._fit = GravityFit(step)
        self._period: int | None = None
        self._field: float | None = None
        self._awaits_field = False

    def watch(self, batch: ImuBatch) -> None:
        layout = self._layout
        if self._period is None:
            self._period = _turn_period(self._rates(layout.gyro, batch.gyro[:FIRST_ROWS]))
        if layout.accel and batch.accel is not None:
            self._fit.watch(
                batch.time, self._rates(layout.gyro, batch.gyro), self._rates(layout.accel, batch.accel)
            )
        self._awaits_field |= "mag" in batch.streams
        if self._field is None and (mag := batch.streams.get("mag")):
            self._field = float(np.median(np.linalg.norm(mag.values, axis=1))) or None

    def warnings(self, of_gyro: bool, of_accel: bool, is_whole: bool) -> dict[str, str]:
        """By each subject that has been judged. The text is empty where all is well."""
        warnings: dict[str, str] = {}
        if of_gyro:
            fit, period = self._fit.better_fit(), self._period
            warnings["fit"] = _disagreement(fit, self._layout.gyro) if fit else ""
            warnings["turns"] = (
                f"the gyro's values repeat every {period} rows, as if {period} sensors took turns: if a "
                "column tells them apart, pass --record COLUMN=NUMBER"
            ) * bool(period)
        if of_accel and (force := self._fit.usual_force):
            size = force / float(GRAVITY)
            warnings["accel"] = (
                f"the accelerometer mostly reads {size:.3g} g, where gravity gives 1: check --accel-unit, "
                "and that gravity has not been taken out"
            ) * (not _USUAL_G[0] < size < _USUAL_G[1])
        if self._awaits_field and is_whole and not self._field:
            warnings["mag"] = (
                "the magnetometer has no sample during the gyro's rows: check that they share a clock"
            )
        if field := self._field:
            warnings["mag"] = (
                f"the magnetometer reads {field:.3g} uT, where the Earth gives 25 to 65: check --mag-unit"
            ) * (not _USUAL_MICROTESLA[0] < field < _USUAL_MICROTESLA[1])
        return warnings

    def _rates(self, axes: Axes, values: np.ndarray) -> np.ndarray:
        return values if axes.is_rate else values / self._step


def count_zeroed(gyro: np.ndarray, to_rate: float, places: np.ndarray, faults: Faults) -> None:
    """A driver that fails to read a sample may send zeros. A real turn does not stop for one row."""
    rows = np.flatnonzero(gyro[1:-1, 0] == 0) + 1
    rows = rows[~gyro[rows].any(axis=1)]
    before, after = gyro[rows - 1] * to_rate, gyro[rows + 1] * to_rate
    sizes = np.abs(before).max(axis=1)
    is_zeroed = (sizes > _TURNING) & (np.abs(after - before).max(axis=1) < sizes / 2)
    faults.add_where("zeroed", is_zeroed, places[rows])


def _turn_period(rates: np.ndarray) -> int:
    """How many rows apart the values are far more alike than neighbours are, or 0."""
    if len(rates) < 20:
        return 0
    near, *others = (np.abs(rates[lag:] - rates[:-lag]).max(axis=1).mean() for lag in (1, 2, 3))
    return next((lag for lag, far in enumerate(others, 2) if near > max(3 * far, _TURNING / 5)), 0)


def _disagreement(fit: BetterFit, gyro: Axes) -> str:
    changes, flags = [], []
    if fit.scale != 1:
        size = gyro.scales[0] * fit.scale
        unit = next((unit for unit, own in _GYRO_UNITS.items() if abs(size / own - 1) < 0.01), None)
        changes.append(f"in {unit}" if unit and gyro.is_rate else f"{fit.scale:.3g} times as large")
        flags.append("--gyro-unit and the clock's unit or rate")
    if fit.axes != "x, y, z":
        changes.append(f"with its axes as {fit.axes}")
        flags.append("the order and signs of --gyro-columns and --accel-columns")
    return (
        f"the gyro, in {gyro.unit}, disagrees with the accelerometer, and would fit it far better "
        f"{' and '.join(changes)}: check {', and '.join(flags)}"
    )
