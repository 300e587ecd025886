"""The motion `vibration`: a seeded realisation of a spec's PSDs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from strapgen.budget.motions.base import KnownTrajectory
from strapgen.budget.motions.shaking import POINTS_A_CYCLE, Shaking
from strapgen.errormodel.spectrum import Psd, spectra
from strapgen.geometry.quaternions import Array
from strapgen.runtime.trajectory import Unworkable, whole_steps
from strapgen.spec.model import Spec
from strapgen.spec.review import Vibration

NAME = "vibration"
MISSING = "needs the spec's [vibration], such as angular_psd = [[20, 1.05], [400, 1.05]]"

#: Periods in samples. They share no factor with a usual step, so no two lines beat in time with it.
_PERIODS = (7**4 * 11, 7**6, 7**7)
_MOST_POINTS = 7**6 * 32
#: Lines are dealt in turn to four parts, so that those are exactly independent over a period.
_COHERENT, _X, _Y, _Z = range(4)


@dataclass(frozen=True)
class Vibrating:
    name = identity = NAME
    is_random = True

    def trajectory(self, spec: Spec, seed: int = 0, seconds: float | None = None) -> KnownTrajectory:
        if spec.vibration is None:
            raise Unworkable(MISSING)
        samples = whole_steps(spec, seconds or spec.environment.duration_s)
        shaking = realisation(spec.vibration, spec.imu.rate_hz, seed)
        return replace(shaking.trajectory(spec, samples), has_spectrum=True)


@lru_cache(maxsize=2)
def realisation(vibration: Vibration, rate_hz: float, seed: int) -> Shaking:
    """Each line has just the power of its part of the PSD, and only the phases are random."""
    angular, linear = spectra(vibration)
    ends = np.concatenate([psd.hz for psd in (angular, linear) if psd])
    period = _period(ends.min(), ends.max(), rate_hz)
    spacing = rate_hz / period
    lines = np.arange(max(1, int(ends.min() / spacing) - 2), int(ends.max() / spacing) + 4)
    lines = lines[lines % period > 0]  # a line at the sample rate would be sampled as a bias that never ends
    part, random, coherence = lines % 4, np.random.default_rng([seed, 4]), vibration.coherence
    shares = np.zeros((4, 3), complex)
    shares[_COHERENT, :2] = math.sqrt(coherence) * np.array([1, -1j])
    shares[[_X, _Y, _Z], [0, 1, 2]] = math.sqrt(1 - coherence), math.sqrt(1 - coherence), 1

    def amplitudes(psd: Psd | None) -> Array:
        if psd is None:
            return np.zeros((len(lines), 1))
        powers = psd.power_below((lines + 2) * spacing) - psd.power_below((lines - 2) * spacing)
        return np.sqrt(2 * powers.clip(0))[:, None]

    phases, others = np.exp(1j * random.uniform(0, math.tau, (2, len(lines), 1)))
    angles = amplitudes(angular) * phases * shares[part] / (math.tau * spacing * lines[:, None])
    # The coherent force is the angle turned a quarter about z. Any other lies along its line's angle.
    forces = amplitudes(linear) * np.where(part[:, None] == _COHERENT, 1j * phases, others) * shares[part]
    return Shaking(rate_hz, period, lines, angles, forces)


def _period(lowest: float, highest: float, rate_hz: float) -> int:
    """The shortest that puts 32 lines under the lowest frequency; or as long as memory allows."""
    fitting = [n for n in _PERIODS if n * max(1, POINTS_A_CYCLE * highest / rate_hz) <= _MOST_POINTS]
    period = next((n for n in fitting if n * lowest >= 32 * rate_hz), fitting[-1] if fitting else 0)
    if period * lowest < 6 * rate_hz:
        raise Unworkable(
            f"{lowest:g} to {highest:g} Hz is too wide a band to simulate at {rate_hz:g} Hz; narrow the PSD"
        )
    return period
