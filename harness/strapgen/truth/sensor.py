"""The errors of a real triad of gyros or accelerometers."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from strapgen.derive.dynamics.ellipsoid import STANDARD_GRAVITY
from strapgen.errors import InputError, SpecError
from strapgen.geometry.quaternions import Array
from strapgen.spec.units import Sensor, SensorQuantity, parse_quantity
from strapgen.truth import schema

#: Bias instability is flicker noise, made as a sum of Gauss-Markov processes with these time constants, in s.
#: A process of variance s2 at every ratio r gives the flat Allan variance s2 ln(4) / ln(r), here s2 itself.
FLICKER_TIMES = 4.0 ** np.arange(-2, 8)

_DPH = math.radians(1) / 3600


@dataclass(frozen=True)
class DrawnErrors:
    """One triad as the seed has made it, in rad/s or m/s2: it reads (I + gain_error) x + bias."""

    bias: Array
    gain_error: Array  #: scale errors on the diagonal, misalignments off it
    noise_density: float  #: the Allan deviation of the white noise at 1 s
    instability: float  #: the floor of the Allan deviation
    limit: float
    lsb: SensorQuantity | None  #: a rate for a register, an increment for pulses
    seed: tuple[int, int]


def gyro_errors(gyro: schema.GyroSection, seed: int) -> DrawnErrors:
    noise = math.radians(gyro.random_walk_deg_rth) / 60
    limit = math.radians(gyro.range_dps or math.inf)
    bias = np.multiply(gyro.bias_dph, _DPH)
    return _drawn("gyro", gyro, bias, (noise, gyro.instability_dph * _DPH, limit), (seed, 0))


def accel_errors(accel: schema.AccelSection, seed: int) -> DrawnErrors:
    in_g = accel.noise_ug_rthz * 1e-6, accel.instability_ug * 1e-6, accel.range_g or math.inf
    noise, instability, limit = (figure * STANDARD_GRAVITY for figure in in_g)
    bias = np.multiply(accel.bias_mg, 1e-3 * STANDARD_GRAVITY)
    return _drawn("accel", accel, bias, (noise, instability, limit), (seed, 1))


def _drawn(
    sensor: Sensor,
    triad: schema.SensorSection,
    bias: Array,
    figures: tuple[float, float, float],
    seed: tuple[int, int],
) -> DrawnErrors:
    random = np.random.default_rng([*seed, 0])

    def value(figure: Array, *shape: int) -> Array:
        draws = random.standard_normal(shape)  # used or not, so that one key never changes another's draw
        return figure * (draws if np.ndim(figure) == 0 else 1) + 0.0

    bias, scale = value(bias, 3), value(np.multiply(triad.scale_ppm, 1e-6), 3)
    skew = value(np.multiply(triad.misalignment_mrad, 1e-3), 3, 3)
    if np.ndim(triad.misalignment_mrad) and skew.diagonal().any():
        raise InputError(
            f"{sensor}.misalignment_mrad: must have zeros on its diagonal; use scale_ppm for those"
        )
    np.fill_diagonal(skew, scale)
    return DrawnErrors(bias, skew, *figures, _lsb(sensor, triad.lsb), seed)


def _lsb(sensor: Sensor, text: str | float | None) -> SensorQuantity | None:
    try:
        lsb = None if text is None else parse_quantity(f"{sensor}.lsb", text, sensor)
    except SpecError as error:
        raise InputError(str(error)) from None
    if lsb and lsb.is_rate is None:
        raise InputError(f"{sensor}.lsb: needs a unit: a rate for a register, or an increment for pulses")
    return lsb


class SimulatedSensor:
    """Takes a run's true readings in order. How they are cut into chunks does not matter."""

    def __init__(self, errors: DrawnErrors, period: float, increments: bool) -> None:
        self._errors, self._period = errors, period
        self._to_output = period if increments else 1.0
        self._white, self._flicker = (np.random.default_rng([*errors.seed, stream]) for stream in (1, 2))
        self._memory = np.exp(-period / FLICKER_TIMES[period <= FLICKER_TIMES])
        self._wander = self._flicker.standard_normal((len(self._memory), 3))
        self._remainder = np.zeros(3)
        self.saturated = 0  #: samples so far

    def zero_wander(self) -> None:
        """Start the bias instability from 0, as when the bias has just been measured."""
        self._wander[:] = 0

    def read(self, true: Array) -> Array:
        errors = self._errors
        offset = errors.bias
        if errors.noise_density:
            spread = errors.noise_density / math.sqrt(self._period)
            offset = offset + spread * self._white.standard_normal(true.shape)
        if errors.instability:
            offset = offset + errors.instability * self._flicker_noise(len(true))
        reading = true + true @ errors.gain_error.T + offset * self._to_output
        if math.isfinite(limit := errors.limit * self._to_output):
            self.saturated += int((np.abs(reading) > limit).any(axis=1).sum())
            reading = reading.clip(-limit, limit)
        return reading if errors.lsb is None else self._quantized(reading, errors.lsb)

    def _flicker_noise(self, count: int) -> Array:
        from scipy.signal import lfilter

        shocks = self._flicker.standard_normal((count, *self._wander.shape))
        total = np.zeros((count, 3))
        for index, memory in enumerate(self._memory):
            before = memory * self._wander[index, None]
            process, _ = lfilter(
                [math.sqrt(1 - memory**2)], [1, -memory], shocks[:, index], axis=0, zi=before
            )
            self._wander[index] = process[-1]
            total += process
        return total

    def _quantized(self, reading: Array, lsb: SensorQuantity) -> Array:
        count = float(lsb.value) * self._to_output / (1 if lsb.is_rate else self._period)
        whole = np.rint(reading / count)
        if not lsb.is_rate:
            owed = self._remainder + (reading / count - whole).cumsum(axis=0)
            paid = np.rint(owed)
            whole += np.diff(paid, axis=0, prepend=0)
            self._remainder = owed[-1] - paid[-1]
        return whole * count + 0.0
