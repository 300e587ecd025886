"""From single samples to the rotation vector and the velocity increment of one step."""

from __future__ import annotations

from typing import NamedTuple

import mpmath as mp

from strapgen.reference.expected import Call, Values
from strapgen.reference.rotations import Array, Number, cross
from strapgen.spec.model import Attitude as Settings


class Sample(NamedTuple):
    dtheta: Array
    dv: Array | None
    seconds: Number
    weight: Number  #: of the previous sample, which is 1/12 for equal intervals


def sample_weights(n: int) -> list[Number]:
    powers = range(3, 2 * n, 2)
    rows = [[(m + 1) ** r - 2 * m**r + (m - 1) ** r for m in range(n - 1, 0, -1)] for r in powers]
    return list(mp.lu_solve(rows, [mp.mpf(n) ** r / 2 for r in powers]))


def step_of(settings: Settings, call: Call, sample: Sample) -> Array | None:
    """Return phi, unless the sample does not complete a step."""
    state, dtheta, method = call.state, sample.dtheta, settings.coning
    if method == "none":
        return dtheta
    if method in ("previous", "running"):
        call.stores["previous"] = Values(dtheta)
    if method == "previous":
        return dtheta + cross(state["previous"], dtheta) * sample.weight
    count = int(state["count"][0])
    is_last = count == settings.samples - 1
    if method == "running":
        beta = state["beta"] + cross(state["alpha"] / 2 + state["previous"] * sample.weight, dtheta)
        alpha = state["alpha"] + dtheta
        if not is_last:
            call.stores.update(alpha=Values(alpha), beta=Values(beta))
        return alpha + beta if is_last else None
    if not is_last:
        call.stores[f"sample{count + 1}"] = Values(dtheta)
        return None
    earlier = [state[f"sample{n}"] for n in range(1, settings.samples)]
    lever = sum(part * k for part, k in zip(earlier, sample_weights(settings.samples)))
    return sum(earlier, dtheta) + cross(lever, dtheta)
