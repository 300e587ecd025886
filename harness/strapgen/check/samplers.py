"""Arguments for the checks: usual values, small ones, range corners, and what the guards must refuse."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from strapgen.geometry import quaternions
from strapgen.ir.program import COMPARISONS, Function, Slot
from strapgen.ir.words import encode
from strapgen.kernels.conversions import NEAR

Array = np.ndarray
Random = np.random.Generator

#: Returns that many rows for one argument, in real units.
Sampler = Callable[[Random, int], Array]


def limits(function: Function, slot: Slot) -> Array:
    """Return the largest size of each element that the guards accept, in stored units."""
    found = np.array(function.limits(slot), float)
    return np.where(found > 0, found, 1e6 if slot.type.is_float else min(float(slot.type.range.hi), 2.0**62))


def argument(rng: Random, function: Function, slot: Slot, cases: int, sampler: Sampler | None) -> Array:
    """Return words for one input. Most rows are accepted; the rest sit on or past a guard."""
    most, shape = limits(function, slot), (cases, len(slot))
    values = rng.uniform(-1, 1, shape) * most * float(slot.lsb)
    kind = rng.integers(0, 16, (cases, 1))
    values = np.where(kind < 4, values * 2 ** rng.uniform(-slot.type.bits, 0, (cases, 1)), values)
    values = np.where(kind == 4, values * (rng.random(shape) < 0.4), values)
    if sampler is not None:
        values = np.where(rng.random((cases, 1)) < 0.85, sampler(rng, cases), values)
    words = encode(slot, values)[slot]
    edge = most.astype(slot.type.dtype)
    words = np.where(kind == 5, np.where(rng.random(shape) < 0.5, edge, -edge), words)
    special = _special(function, slot, edge)
    # Each special value stands once among usual ones and once among zeros, in up to a quarter of the rows.
    picks = rng.permutation(2 * special.size)[: cases // (4 * len(function.inputs))]
    rows = rng.permutation(cases)[: len(picks)]
    words[rows[picks >= special.size]] = 0
    words[rows, picks % len(slot)] = special.ravel()[picks % special.size]
    return words


def _special(function: Function, slot: Slot, edge: Array) -> Array:
    """Return rows of each guard's last accepted and first refused value, and of the type's extremes."""
    dtype = np.dtype(slot.type.dtype)
    compared = {
        float(other.number) if slot.type.is_float else int(other.number)
        for node in function.steps
        if node.op in COMPARISONS
        for arg, other in (node.args, node.args[::-1])
        if other.op == "const" and arg.core.place and arg.core.place.slot is slot
    }
    edges = [
        edge,
        *(np.full(len(slot), n) for n in sorted(compared - {*edge.tolist()}) if abs(n) <= slot.type.range.hi),
    ]
    if slot.type.is_float:
        info = np.finfo(dtype)
        near = [np.nextafter(e.astype(dtype), to) for e in edges for to in (-info.max, info.max)]
        sizes = [*edges, *near, 0, info.smallest_subnormal, info.max, np.inf, np.nan]
    else:
        whole = np.iinfo(dtype)
        sizes = [*(e.astype(np.int64) + step for e in edges for step in (-1, 0, 1)), 0, whole.max]
    rows = np.array([np.broadcast_to(size, len(slot)) for size in sizes])
    rows = np.concatenate([rows, -rows])
    if not slot.type.is_float:
        rows = np.concatenate([rows, np.full((1, len(slot)), whole.min)]).clip(whole.min, whole.max)
    return rows.astype(dtype)


def covariances(rng: Random, slot: Slot, cases: int) -> Array:
    """Return upper triangles within a covariance's limits. A few are not positive definite."""
    size = math.isqrt(2 * len(slot))
    rows, columns = np.triu_indices(size)
    low, high = np.array([[float(end * slot.lsb) for end in (r.lo, r.hi)] for r in slot.ranges]).T
    factors = rng.normal(size=(cases, size, size + 2))
    factors /= np.linalg.norm(factors, axis=2, keepdims=True)
    correlations = (factors @ factors.transpose(0, 2, 1))[:, rows, columns]
    is_wild = (rng.random((cases, 1)) < 0.1) & (rows != columns)
    correlations *= np.where(
        is_wild, 2 ** rng.uniform(0, rng.choice([3, 40], (cases, 1)), correlations.shape), 1
    )
    octaves = rng.choice([0, 2, 6, 16], (cases, 1), p=[0.05, 0.4, 0.45, 0.1])
    sigma = np.sqrt(high[rows == columns]) * 2 ** -(octaves * rng.random((cases, size)))
    return (correlations * sigma[:, rows] * sigma[:, columns]).clip(low, high)


def attitudes(rng: Random, cases: int, sequence: str) -> Array:
    """Return unit quaternions: any at all, and ones at and near gimbal lock, quarter turns and half turns."""
    q = quaternions.normalised(rng.normal(size=(cases, 4)))
    nudge = rng.choice([-1, 0, 1], (cases, 3), p=[0.4, 0.2, 0.4]) * 10 ** rng.uniform(-17, -1, (cases, 3))
    square = rng.integers(-2, 3, (cases, 3)) * np.pi / 2 + nudge
    locked = rng.uniform(-np.pi, np.pi, (cases, 3))
    locked[:, 1] = rng.choice([0, np.pi], cases) - np.pi / 2 * (sequence[0] != sequence[2]) + nudge[:, 1]
    kind = rng.integers(0, 8, (cases, 1))
    q = np.where(kind == 0, quaternions.from_angles(square, sequence), q)
    return np.where(kind > 4, quaternions.from_angles(locked, sequence), q)


def attitude_samplers(sequence: str) -> dict[str, Sampler]:
    """Return samplers, by the argument's name, for those that must be near a rotation."""

    def excess(rng: Random, cases: int) -> Array:
        """Mostly none. Otherwise of any size, or close to either side of what is accepted."""
        close = rng.choice([-1, 1], cases) * (1 + rng.normal(size=cases) * 10 ** rng.uniform(-7, -1, cases))
        return float(NEAR) * np.choose(
            rng.choice(3, cases, p=[0.7, 0.1, 0.2]), [0, rng.normal(size=cases), close]
        )

    def quaternion(rng: Random, cases: int) -> Array:
        lengths = np.where(
            rng.random(cases) < 0.1, 2 ** rng.uniform(-11, 1, cases), np.sqrt(1 + excess(rng, cases))
        )
        return attitudes(rng, cases, sequence) * lengths[:, None]

    def matrix(rng: Random, cases: int) -> Array:
        gram, (i, j) = np.tile(np.eye(3), (cases, 1, 1)), rng.integers(0, 3, (2, cases))
        rows = np.arange(cases)
        gram[rows, i, j] = gram[rows, j, i] = (i == j) + excess(rng, cases)
        c = quaternions.to_matrix(attitudes(rng, cases, sequence)) @ np.linalg.cholesky(gram).mT
        return c.reshape(cases, 9) * rng.choice([1, -1], (cases, 1), p=[0.95, 0.05])

    return {"q": quaternion, "ck": quaternion, "c": matrix}
