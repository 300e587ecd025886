"""The vibration in a recording, as the PSDs of a spec's `[vibration]`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from strapgen.errors import InputError
from strapgen.files import StrPath
from strapgen.geometry.quaternions import Array
from strapgen.logs.options import LogOptions
from strapgen.sensors.recording import EvenRecording, Window, even_recording
from strapgen.spec.edit import check_editable, edit_spec
from strapgen.spec.units import GRAVITY

LOWEST_HZ = 5.0
_BANDS_AN_OCTAVE = 6
#: Neighbouring bands are one step while their levels are within this ratio.
_ALIKE = 1.5

Points = list[list[float]]


@dataclass(frozen=True)
class MeasuredVibration:
    rate_hz: float
    duration_s: float
    angular_psd: Points | None  #: [Hz, (deg/s)^2/Hz], of the worst axis in each band
    linear_psd: Points | None  #: [Hz, g^2/Hz]
    angular_rms_dps: float | None
    linear_rms_g: float | None
    warnings: tuple[str, ...]
    output: Path | None = None


def vibration(
    log: StrPath,
    output: StrPath | None = None,
    options: LogOptions | None = None,
    *,
    window: Window = None,
    lowest_hz: float = LOWEST_HZ,
    progress: Callable[[float], None] = lambda share: None,
) -> MeasuredVibration:
    """Find a recording's PSDs, from `lowest_hz` to half its rate. `output` is a spec to write them into."""
    if not 0.01 <= lowest_hz < math.inf:
        raise InputError(f"--lowest-hz: must be at least 0.01, not {lowest_hz:g}")
    check_editable(output, [log])
    with even_recording(log, options, window, progress) as recording:
        rate, seconds = recording.rate_hz, recording.duration_s
        if lowest_hz > rate / 4:
            raise InputError(
                f"{log}: at {rate:.4g} Hz it shows too little above {lowest_hz:g} Hz; lower --lowest-hz"
            )
        if lowest_hz * seconds < 8:
            raise InputError(
                f"{log}: {seconds:.3g} s is too short to show {lowest_hz:g} Hz; raise --lowest-hz"
            )
        (angular, dps), (linear, g) = (
            _steps(recording, name, scale, lowest_hz) if name in recording.files else (None, None)
            for name, scale in (("gyro", math.degrees(1)), ("accel", 1 / float(GRAVITY)))
        )
    if angular is None and linear is None:
        raise InputError(f"{log}: its readings never change, so it shows no vibration")
    unseen = (
        f"the log shows nothing above {rate / 2:.4g} Hz: its sensor has filtered that out, or folded it into "
        "the band below"
    )
    result = MeasuredVibration(rate, seconds, angular, linear, dps, g, (*recording.warnings, unseen))
    if output is None:
        return result
    edit_spec(output, {"vibration.angular_psd": angular, "vibration.linear_psd": linear})
    return replace(result, output=Path(output))


def _steps(
    recording: EvenRecording, sensor: str, scale: float, lowest: float
) -> tuple[Points | None, float | None]:
    """Return a PSD as level steps, which keep the power of a narrow peak; and the root of its area."""
    from scipy.signal import welch

    rate = recording.rate_hz
    length = min(recording.samples, 2 ** math.ceil(math.log2(32 * rate / lowest)))
    edges = np.geomspace(lowest, rate / 2, math.ceil(_BANDS_AN_OCTAVE * math.log2(rate / 2 / lowest)) + 1)
    powers = np.zeros(len(edges) - 1)
    for number in range(3):
        values = recording.axis(sensor, number)
        hz, density = welch(scale * (values - values[0]), rate, nperseg=length)
        areas = np.interp(edges, hz + hz[1] / 2, density.cumsum() * hz[1])
        powers = np.maximum(powers, np.diff(areas))
    if not powers.any():
        return None, None
    points = []
    for start, stop in pairwise(_breaks(powers / np.diff(edges))):
        level = float(f"{max(powers[start:stop].sum() / (edges[stop] - edges[start]), 1e-30):.4g}")
        points += [
            [float(f"{hz:.5g}"), level] for hz in (edges[start] * (1 + 1e-3 * bool(start)), edges[stop])
        ]
    return points, math.sqrt(powers.sum())


def _breaks(levels: Array) -> list[int]:
    starts = [0]
    for number in range(1, len(levels)):
        if (step := levels[starts[-1] : number + 1]).max() > _ALIKE * step.min():
            starts.append(number)
    return [*starts, len(levels)]
