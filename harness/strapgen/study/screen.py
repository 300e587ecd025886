"""The least drift that the laws allow a design, found without building it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from strapgen.budget.motions.base import Motion
from strapgen.budget.motions.standard import Standard
from strapgen.derive.series import Kind, Series, series, taylor
from strapgen.errormodel import coning, rate_rule, round_off, truncation
from strapgen.errormodel.estimate import ErrorSum
from strapgen.geometry.earth import EARTH_RATE
from strapgen.geometry.quaternions import Array
from strapgen.runtime.statistics import degrees_an_hour
from strapgen.runtime.trajectory import samples_rates
from strapgen.spec.model import Spec

_KINDS: dict[str, Kind] = {
    "quaternion": "quaternion",
    "cayley_klein": "quaternion",
    "dcm": "dcm",
    "gibbs": "gibbs",
}

_SAMPLED_BATCHES = 8


class DriftFloor(NamedTuple):
    dph: float
    cause: str
    motion: str
    gross_dph: float  #: before any allowance for rounding


class Screen:
    """The laws of the motions that a search is for."""

    def __init__(self, base: Spec, motions: Sequence[Motion]) -> None:
        self._standard = {motion.name for motion in motions if isinstance(motion, Standard)}
        plain = base.model_copy(update={"navigation": None})
        self._sampled = [_Sampled(plain, motion) for motion in motions if not isinstance(motion, Standard)]

    def least_drift(self, spec: Spec, enough_dph: float = math.inf) -> DriftFloor:
        """The series is slow, so it is left out if another law already gives more than `enough_dph`."""
        found = [DriftFloor(0, round_off.NAME, "", 0), *(each.floor(spec, False) for each in self._sampled)]
        found += [law(spec) for name, law in (("earth", _word), ("cone", _coning)) if name in self._standard]
        if max(found).dph <= enough_dph:
            found += [each.floor(spec, True) for each in self._sampled]
            found += [_truncation(spec)] if "spin" in self._standard else []
        return max(found)._replace(gross_dph=max(least.gross_dph for least in found))


class _Sampled:
    """A motion with no closed form. The laws are summed over its start, once for each method and series."""

    def __init__(self, base: Spec, motion: Motion) -> None:
        self._name, self._trajectory = motion.name, motion.trajectory(base)
        self._batches = list(islice(self._trajectory.opened(), _SAMPLED_BATCHES))
        self._samples, self._known = sum(map(len, self._batches)), dict[object, float]()
        #: What is found at the start is a floor for the whole; and a vibration goes on as it starts.
        self._share = 1 if self._trajectory.has_spectrum else self._samples / self._trajectory.samples

    def floor(self, spec: Spec, with_series: bool) -> DriftFloor:
        """Each cause may cancel the other, and no series errs more than the first order's matrix."""
        missed, steps = self._missed(spec), _series(spec) if with_series else []
        sizes = [self._truncated(spec, *step) for step in steps or [(taylor("dcm", 1), False)]]
        truncated = min(sizes) if steps else 0
        cause = truncation.NAME if truncated > missed else coning.NAME
        least = _steady(spec, self._share * max(missed - max(sizes), truncated - missed), cause, self._name)
        return least._replace(gross_dph=degrees_an_hour(spec, max(missed, truncated), 1))

    def _missed(self, spec: Spec) -> float:
        """By the coning correction and any rate rule."""
        if (key := (spec.attitude.coning, spec.attitude.samples)) not in self._known:
            residue = coning.SampleErrors(spec, self._trajectory.start.attitude[0])
            rule = rate_rule.SampleErrors(spec, self._trajectory) if samples_rates(spec) else None
            self._known[key] = self._summed(
                residue(b.truth["increment"], b.truth["attitude"])
                + (rule(b.gyro, b.truth["increment"]) if rule else 0)
                for b in self._batches
            )
        return self._known[key]

    def _truncated(self, spec: Spec, step: Series, is_folded: bool) -> float:
        if (key := (step, is_folded, samples := spec.attitude.samples)) not in self._known:
            self._known[key] = self._summed(
                truncation.sample_errors(step, is_folded, b.truth["increment"], samples)
                for b in self._batches
            )
        return self._known[key]

    def _summed(self, errors: Iterable[Array]) -> float:
        total = ErrorSum(self._trajectory.start.attitude[0])
        for batch, error in zip(self._batches, errors):
            total.add(batch.truth["attitude"], error)
        return total.growth.steady


def _steady(spec: Spec, drift: float, cause: str, motion: str) -> DriftFloor:
    """Return a drift, in rad a sample, less what rounding could swallow on a motion that repeats."""
    swallowed = (
        0 if spec.arithmetic.rounding == "carry" else round_off.word_lsb(spec) / 2 / spec.attitude.samples
    )
    return DriftFloor(
        degrees_an_hour(spec, max(0, drift - swallowed), 1), cause, motion, degrees_an_hour(spec, drift, 1)
    )


def _word(spec: Spec) -> DriftFloor:
    """The Earth's rate is lost in a dead band; and no attitude is read finer than its word."""
    lsb, angle = round_off.word_lsb(spec), EARTH_RATE / spec.imu.rate_hz
    if spec.arithmetic.rounding != "carry" and angle * spec.attitude.samples < lsb / 2:
        is_held_in_words = spec.arithmetic.is_fixed or spec.attitude.representation in (
            "quaternion",
            "cayley_klein",
        )
        return DriftFloor(degrees_an_hour(spec, angle, 1) * is_held_in_words, round_off.DEAD_BAND, "earth", 0)
    samples = max(1, int(spec.environment.duration_s * spec.imu.rate_hz))
    return DriftFloor(
        degrees_an_hour(spec, min(lsb / 2, angle * samples), samples), round_off.NAME, "earth", 0
    )


def _coning(spec: Spec) -> DriftFloor:
    cone = Standard("cone").motion(spec)
    residue, rule = coning.estimate(spec, cone).steady, rate_rule.estimate(spec, cone).steady
    # Truncation could cancel some of it, and no series errs more than the first order's matrix.
    cancelled = abs(truncation.estimate(spec, taylor("dcm", 1), False, cone).steady)
    cause = coning.NAME if abs(residue) > abs(rule) else rate_rule.NAME
    return _steady(spec, abs(residue + rule) - cancelled, cause, "cone")


def _series(spec: Spec) -> list[tuple[Series, bool]]:
    """Return the step's series, with each answer that there can be to whether its norm is folded in."""
    settings = spec.attitude
    if (kind := _KINDS.get(settings.representation)) is None:
        return []
    rated = math.sqrt(3) * float(spec.imu.rated_increment) * settings.samples
    step = series(kind, settings.order, settings.coefficients, rated)
    foldings = {"folded": [True], "auto": [True, False]}.get(settings.normalize, [False])
    return [(step, is_folded and kind != "gibbs") for is_folded in foldings]


def _truncation(spec: Spec) -> DriftFloor:
    spin = Standard("spin").motion(spec)
    drift = min((abs(truncation.estimate(spec, *step, spin).steady) for step in _series(spec)), default=0)
    return _steady(spec, drift, truncation.NAME, "spin")
