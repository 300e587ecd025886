"""Finds where a recording is at rest."""

from __future__ import annotations

import math

import numpy as np

from strapgen.geometry.quaternions import Array

#: A steady rate above this, in rad/s, is a turn.
LARGEST_BIAS = math.radians(20)

_BLOCK_S = 0.2
#: For the gyro and the accelerometer, in SI units: a block that varies less is always still, and more never.
_STILL = ((math.radians(0.02), math.radians(3)), (0.003, 0.5))


def block_moments(values: Array, block: int) -> tuple[Array, Array]:
    """Return the mean and the variance of each whole block of rows, without a copy of them all."""
    blocks = values[: len(values) // block * block].reshape(-1, block, *values.shape[1:])
    parts = np.array_split(blocks, values.size // 1_000_000 + 1)
    return blocks.mean(axis=1), np.concatenate([part.var(axis=1) for part in parts])


def runs_of(flags: Array) -> list[tuple[int, int]]:
    """Return where each run of true flags starts and stops."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2]))


def rests_in(gyro: Array, accel: Array | None, rate_hz: float) -> list[slice]:
    """Return the rows of each rest of a second or more: where the sensors are as quiet as they ever are.

    A steady turn is quiet too, so the gyro must also read what it does in the quietest blocks.
    """
    block = max(4, round(_BLOCK_S * rate_hz))
    if len(gyro) < 4 * block:
        return []
    is_still = np.ones(len(gyro) // block, bool)
    for values, (always, never) in zip((gyro, accel), _STILL):
        if values is not None:
            variances = block_moments(values, block)[1].sum(axis=1)
            is_still &= variances < np.clip(6 * np.quantile(variances, 0.1), always**2, never**2)
    means, variances = block_moments(gyro, block)
    if (is_still := is_still & (np.linalg.norm(means, axis=1) < LARGEST_BIAS)).any():
        noise = np.sqrt(np.median(variances[is_still].sum(axis=1)))
        strayed = np.linalg.norm(means - np.median(means[is_still], axis=0), axis=1)
        is_still &= strayed < max(2 * noise, math.radians(0.3))
    # A turn starts and ends gently, so each rest gives up a block at each end.
    return [
        slice((start + 1) * block, (stop - 1) * block)
        for start, stop in runs_of(is_still)
        if (stop - start) * block >= rate_hz and stop - start >= 4
    ]
