"""From single samples to the rotation vector and the velocity increment of one step."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import mpmath as mp
import numpy as np

from strapgen.reference.expected import Call, Values
from strapgen.reference.rotations import Array, Number, cross, vector
from strapgen.spec.model import Attitude as Settings

PREVIOUS = ("previous", "previous_dv")
_SAMPLES = ("dtheta_samples", "dv_samples")


class Sample(NamedTuple):
    triads: list[Array]  #: dtheta, then any dv
    seconds: Number
    weight: Number  #: of the previous sample, which is 1/12 for equal intervals


class Step(NamedTuple):
    phi: Array
    u: Array
    seconds: Number


def sample_weights(n: int) -> list[Number]:
    powers = range(3, 2 * n, 2)
    rows = [[(m + 1) ** r - 2 * m**r + (m - 1) ** r for m in range(n - 1, 0, -1)] for r in powers]
    return list(mp.lu_solve(rows, [mp.mpf(n) ** r / 2 for r in powers]))


def step_of(settings: Settings, call: Call, sample: Sample) -> Step | None:
    """Return nothing for a sample that does not complete a step."""
    state, method, zero = call.state, settings.coning, vector(0, 0, 0)
    now = np.array([*sample.triads, zero][:2])

    def kept(*names: str) -> Array:
        return np.array([state.get(name, zero) for name in names])

    def keep(names: Sequence[str], pair: Array) -> None:
        call.stores.update({name: Values(value) for name, value in zip(names, pair) if name in state})

    keep(PREVIOUS, now)
    count = int(state.get("count", [0])[0])
    is_last = count == settings.samples - 1
    sums, terms, lever = now, 0 * now, kept(*PREVIOUS) * sample.weight
    if method == "running":
        sums, terms = kept("alpha", "nu") + now, kept("coning_sum", "sculling_sum")
        lever = lever + kept("alpha", "nu") / 2
    elif isinstance(method, int):
        earlier = [state.get(name, 0 * state[_SAMPLES[0]]).reshape(-1, 3) for name in _SAMPLES]
        rows = np.stack([np.vstack([rows, last]) for rows, last in zip(earlier, now)], axis=1)
        if not is_last:
            rows[count] = now
            keep(_SAMPLES, rows[:-1].transpose(1, 0, 2))
            return None
        *intervals, now = rows.reshape(method, -1, 2, 3).sum(axis=1)
        sums, lever = (
            rows.sum(axis=0),
            np.sum([part * k for part, k in zip(intervals, sample_weights(method))], axis=0),
        )
    terms = terms + np.array([cross(lever[0], now[0]), cross(lever[0], now[1]) + cross(lever[1], now[0])])
    if not is_last:
        keep(("alpha", "nu", "coning_sum", "sculling_sum"), np.concatenate([sums, terms]))
        return None
    u = turned = sums[1]
    for power in range(1, max(1, settings.order - 2) + 1):
        turned = cross(sums[0], turned)
        u = u + turned / mp.fac(power + 1)
    return Step(sums[0] + terms[0], u + terms[1], sample.seconds * settings.samples)
