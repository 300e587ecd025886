"""Coning and sculling error against frequency: derived, and measured in the compiled C."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from strapgen.budget.motions.shaking import Shaking
from strapgen.errormodel.vibration import missed, rate_rule_of
from strapgen.geometry import quaternions
from strapgen.geometry.quaternions import Array
from strapgen.runtime.cache import cached_runner
from strapgen.runtime.runner import NAVIGATION
from strapgen.runtime.trajectory import KernelRun
from strapgen.spec.load import SpecSource, load_spec
from strapgen.spec.model import Spec

METHODS = ("none", "previous", 2, 3, 4, 5)

#: The response depends only on the frequency over the sample rate, so it is measured at one rate.
_RATE_HZ, _PERIOD = 1000.0, 7 * 11 * 13
_LINES = np.array([5, 7, 10, 14, 20, 28, 40, 56, 80, 112, 160, 224, 316, 400, 500, 630, 800])
#: The cone's half-angle, in rad, and the force, in m/s^2.
_ANGLE, _FORCE = 3e-5, 100.0
#: Under this share, a measurement is float64's round-off or the cone's own higher terms.
RESOLUTION = 1e-8


@dataclass(frozen=True)
class MethodResponse:
    """The share of the coning or sculling that is missed at each frequency. NaN is too small to measure."""

    name: str
    coning: Array
    sculling: Array
    coning_measured: Array
    sculling_measured: Array


@dataclass(frozen=True)
class Response(MethodResponse):
    rate_hz: float
    frequency_hz: Array
    alternatives: tuple[MethodResponse, ...]
    plot: Path | None = None


def measure(spec: SpecSource, overrides: Sequence[str], progress: Callable[[float], None]) -> Response:
    spec = load_spec(spec, overrides)
    own, rule = spec.attitude.coning, rate_rule_of(spec)
    cases = [
        (own, rule),
        *((method, rule) for method in METHODS if method != own),
        *[(own, None)] * bool(rule),
    ]
    curves = []
    for method, its_rule in cases:
        name = str(method) if isinstance(method, str) else f"{method} samples"
        navigator = plain_navigator(spec, method, its_rule, _RATE_HZ)
        derived = np.sum(missed(method, its_rule, math.tau * _LINES / _PERIOD), axis=0)
        measured = np.array([_shares(navigator, line) for line in _LINES]).T
        coning, sculling = np.where(np.abs(measured) > RESOLUTION, measured, np.nan)
        curves.append(
            MethodResponse(
                name + ", from increments" * (its_rule != rule), derived, derived, coning, sculling
            )
        )
        progress(len(curves) / len(cases))
    rate = spec.imu.rate_hz
    return Response(
        **vars(curves[0]), rate_hz=rate, frequency_hz=_LINES * rate / _PERIOD, alternatives=tuple(curves[1:])
    )


def plain_navigator(spec: Spec, method: str | int, rule: str | None, rate_hz: float) -> Spec:
    """Return a navigator in float64 and inertial axes, where little but the correction and the rule errs."""
    steps = {"samples_per_step": spec.attitude.samples_per_step} if method == "running" else {}
    most_dps = min(math.degrees(0.2) * rate_hz / steps.get("samples_per_step", 5), 1e7)
    return load_spec(
        {
            "name": "plain",
            "imu": {"rate_hz": rate_hz, "gyro_range_dps": most_dps, "accel_range_g": 1000, "bias": False}
            | ({"input": "rate", "rate_rule": rule} if rule else {}),
            "arithmetic": {"format": "float64"},
            "attitude": {"coning": method, "order": 6} | steps,
            "navigation": {"frame": "inertial", "gravity": "point_mass"},
            "filter": {"increments": False},
        }
    )


def steady_errors(navigator: Spec, shaking: Shaking) -> tuple[float, float]:
    """Return the turn and the velocity about z that are lost in a second: in rad/s and m/s^2.

    Both are taken over whole periods and whole steps, after a start of some steps. Sculling is the part of
    the velocity's error that changes sign with the angle and with the force, unlike gravity's part.
    """
    per_step, runner = navigator.attitude.samples, cached_runner(navigator)
    ends = 4 * per_step + np.array([0, math.lcm(shaking.period, per_step)])
    turns, velocities = [], []
    for a, b in product((1, -1), repeat=2):
        motion = replace(shaking, angles=a * shaking.angles, forces=b * shaking.forces)
        trajectory = motion.trajectory(navigator, int(ends[1]))
        run, tracks = KernelRun(runner, trajectory.start), []
        for batch in trajectory.opened(run):
            rows = ends - run.done
            tracks.append(run.follow(batch, NAVIGATION, rows[(rows > 0) & (rows <= len(batch))]))
        assert trajectory.truth is not None
        true = trajectory.truth(ends / shaking.rate_hz)
        found = np.concatenate([track.quaternion for track in tracks])
        turns.append(quaternions.to_vector(quaternions.multiply(true.attitude, quaternions.conjugate(found))))
        velocities.append(a * b * (true.velocity - np.concatenate([track.velocity for track in tracks])))
    lost = np.diff([turns[0], np.mean(velocities, axis=0)], axis=1)[:, 0, 2] * shaking.rate_hz / np.diff(ends)
    return float(lost[0]), float(lost[1])


def _shares(navigator: Spec, line: int) -> tuple[float, float]:
    """On a small cone about z, with a force that goes round with it."""
    circle, frequency = np.array([[1, -1j, 0]]), math.tau * line * _RATE_HZ / _PERIOD
    angle = min(_ANGLE, 0.1 / navigator.attitude.samples / (frequency / _RATE_HZ))
    shaking = Shaking(_RATE_HZ, _PERIOD, np.array([line]), angle * circle, 1j * _FORCE * circle)
    turn, velocity = steady_errors(navigator, shaking)
    return turn / (angle**2 * frequency / 2), velocity / (angle * _FORCE)
