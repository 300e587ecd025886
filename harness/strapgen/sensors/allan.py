"""A sensor's noise, from a recording at rest."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from strapgen.files import StrPath
from strapgen.geometry.quaternions import Array
from strapgen.logs.options import LogOptions
from strapgen.sensors.deviation import deviation_in_place
from strapgen.sensors.noise import Noise, fit_noise
from strapgen.sensors.recording import EvenRecording, Window, even_recording
from strapgen.sensors.rests import LARGEST_BIAS, block_moments, runs_of
from strapgen.spec.units import GRAVITY

Figures = tuple[float | None, ...]  #: on x, y and z; None where the recording does not show it


class _Sensor(NamedTuple):
    keys: tuple[str, str, str]  #: of its white noise, instability and random walk
    unit: str  #: of its curves
    per_si: float
    per_density: float  #: takes the deviation at 1 s to the unit of the noise's key
    moving: float  #: in SI units: readings that stray this far are no noise


_SENSORS = {
    "gyro": _Sensor(
        ("gyro_noise_deg_rth", "gyro_instability_dph", "gyro_walk_dph_rth"),
        "deg/h",
        math.degrees(3600),
        1 / 60,
        math.radians(3),
    ),
    "accel": _Sensor(
        ("accel_noise_ug_rthz", "accel_instability_ug", "accel_walk_ug_rth"),
        "ug",
        1e6 / float(GRAVITY),
        1,
        0.5,
    ),
}
#: The figures that a spec's `[sensor]` has keys for.
SPEC_KEYS = tuple(key for sensor in _SENSORS.values() for key in sensor.keys[:2])


@dataclass(frozen=True)
class AxisCurve:
    sensor: str
    axis: str
    unit: str
    deviation: Array
    low: Array  #: the ends of the 95% confidence band
    high: Array
    fitted: Array | None


@dataclass(frozen=True)
class AllanResult:
    samples: int
    rate_hz: float
    duration_s: float
    gyro_noise_deg_rth: Figures
    gyro_instability_dph: Figures
    gyro_walk_dph_rth: Figures
    accel_noise_ug_rthz: Figures
    accel_instability_ug: Figures
    accel_walk_ug_rth: Figures
    tau_s: Array
    curves: tuple[AxisCurve, ...]
    at_rest: bool
    warnings: tuple[str, ...]
    output: Path | None = None
    plot: Path | None = None

    @property
    def worst(self) -> dict[str, float]:
        """Each of `SPEC_KEYS` that some axis shows, on its worst axis."""
        shown = {key: [x for x in getattr(self, key) if x is not None] for key in SPEC_KEYS}
        return {key: float(f"{max(figures):.4g}") for key, figures in shown.items() if figures}


class _Axis(NamedTuple):
    curve: AxisCurve
    tau_s: Array
    noise: Noise
    is_moved: Array  #: in each block: the reading is far from its usual value
    is_jolted: Array  #: or only well above its usual noise


def analyse(
    log: StrPath, options: LogOptions | None, window: Window, progress: Callable[[float], None]
) -> AllanResult:
    with even_recording(log, options, window, lambda share: progress(0.7 * share)) as recording:
        axes = []
        for name, number in product(recording.files, range(3)):
            axes.append(_axis(recording, name, number))
            progress(0.7 + 0.1 * len(axes) / len(recording.files))
    is_moved = np.any([axis.is_moved for axis in axes], axis=0)
    is_unsteady = is_moved | np.any([axis.is_jolted for axis in axes], axis=0)
    figures: dict[str, Any] = {}
    for name, sensor in _SENSORS.items():
        terms = [axis.noise for axis in axes if axis.curve.sensor == name and not is_moved.any()]
        slow = [] if is_unsteady.any() else terms
        for key, found, scale in zip(
            sensor.keys,
            ([n.density for n in terms], [n.instability for n in slow], [n.walk for n in slow]),
            (sensor.per_density, 1, 60),
        ):
            figures[key] = tuple(x and x * scale for x in found) or (None,) * 3
    warnings = [*recording.warnings]
    warnings += [_motion(is_unsteady, is_moved.any(), recording)] if is_unsteady.any() else _oddities(axes)
    return AllanResult(
        recording.samples,
        recording.rate_hz,
        recording.duration_s,
        **figures,
        tau_s=axes[0].tau_s,
        curves=tuple(axis.curve for axis in axes),
        at_rest=not is_unsteady.any(),
        warnings=tuple(warnings),
    )


def _block(recording: EvenRecording) -> int:
    """Motion is looked for in blocks of this many samples."""
    return min(max(8, round(recording.rate_hz / 2)), recording.samples)


def _axis(recording: EvenRecording, name: str, number: int) -> _Axis:
    sums, sensor = np.zeros(recording.samples + 1), _SENSORS[name]
    values = recording.axis(name, number, sums[1:])
    means, variances = block_moments(values, _block(recording))
    centre = np.median(means)
    is_moved = variances + (means - centre) ** 2 > sensor.moving**2
    is_moved |= name == "gyro" and abs(centre) > LARGEST_BIAS
    # A bias wanders, but slowly, and a quiet sensor's last count flickers. Neither is a jolt.
    counts = np.diff(np.unique(values[:100_000]))
    usual = max(np.quantile(variances, 0.25), counts.min() ** 2 / 4 if len(counts) else 0)
    is_jolted = variances + np.diff(means, prepend=means[0]) ** 2 > 25 * usual + (1e-6 * sensor.moving) ** 2
    values -= float(values[0])  # so that a reading that never changes has no deviation at all
    values *= sensor.per_si
    curve = deviation_in_place(sums, recording.rate_hz)
    noise = fit_noise(curve, recording.duration_s)
    drawn = AxisCurve(name, "xyz"[number], sensor.unit, curve.deviation, curve.low, curve.high, noise.fitted)
    return _Axis(drawn, curve.tau_s, noise, is_moved, is_jolted)


def _motion(is_unsteady: Array, is_moved: bool, recording: EvenRecording) -> str:
    times = recording.start_s + np.arange(len(is_unsteady) + 1) * _block(recording) / recording.rate_hz
    start, stop = max(runs_of(~is_unsteady), key=lambda run: run[1] - run[0], default=(0, 0))
    advice = "it has no rest to pick with --window"
    if stop - start >= 6:
        advice = f"the longest rest is --window {times[start + (start > 0)]:.1f},{times[stop - 1]:.1f}"
    cost = (
        "no figure is given" if is_moved else "any white noise given is an upper limit, and no slow term is"
    )
    return (
        f"the sensor is in motion for {100 * is_unsteady.mean():.2g}% of the time, first at "
        f"{times[is_unsteady.argmax()]:.1f} s, so {cost}; {advice}"
    )


def _oddities(axes: list[_Axis]) -> Iterator[str]:
    def named(chosen: Iterable[_Axis]) -> str:
        return ", ".join(f"{axis.curve.sensor} {axis.curve.axis}" for axis in chosen)

    if odd := named(axis for axis in axes if not axis.noise.follows_model):
        yield (
            f"the curve of {odd} is not that of noise alone, as when the mount is in motion or the "
            "temperature cycles, so it gives no figure; see --plot"
        )
    if stuck := named(axis for axis in axes if not axis.curve.deviation[0]):
        yield f"the reading of {stuck} never changes, so it shows no noise"
