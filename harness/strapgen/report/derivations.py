"""What `strapgen derive` shows: tables of SymPy's own results."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from strapgen.derive import coning, euler, rates
from strapgen.derive.rotations import x
from strapgen.derive.series import Kind, Series, leading, series


@dataclass(frozen=True)
class Table:
    name: str  #: a C identifier
    title: str
    columns: Sequence[str]
    rows: dict[str, Sequence[sp.Expr | None]]  #: by their labels
    corner: str = ""  #: what the labels are


@dataclass(frozen=True)
class Choice:
    sequences: Sequence[str]
    orders: Sequence[int]


_KINDS: dict[Kind, str] = {"quaternion": "Quaternion", "dcm": "Matrix"}


def _euler(choice: Choice) -> Iterator[Table]:
    for sequence in choice.sequences:
        name, three = f"euler_{sequence}", ("1", "2", "3")
        yield Table(
            f"{name}_dcm",
            f"{sequence}: the matrix, with sN = sin(aN) and cN = cos(aN)",
            three,
            dict(zip(three, euler.matrix(sequence).tolist())),
            "row",
        )
        yield Table(
            f"{name}_angles",
            f"{sequence}: the angles from the matrix, away from the lock at "
            f"{euler.gimbal_lock_factor(sequence)} = 0",
            ("value",),
            {f"a{n}": [angle] for n, angle in zip(three, euler.angles_of_matrix(sequence))},
            "angle",
        )
        yield Table(
            f"{name}_quaternion",
            f"{sequence}: the quaternion, with sN = sin(aN / 2) and cN = cos(aN / 2)",
            ("value",),
            {f"q{n}": [part] for n, part in enumerate(euler.quaternion(sequence))},
            "part",
        )
        yield Table(
            f"{name}_rates",
            f"{sequence}: each angle's rate for a unit body rate, with sN = sin(aN) and cN = cos(aN)",
            ("wx", "wy", "wz"),
            {f"a{n}": row for n, row in zip(three, euler.rates(sequence).tolist())},
            "angle",
        )


def _steps(kind: Kind, orders: Sequence[int]) -> dict[str, Series]:
    """Return the Taylor sets, then the improved ones of even order, as 2i, 4i and so on."""
    plain = {str(order): series(kind, order, "taylor", 0) for order in orders}
    return plain | {f"{order}i": series(kind, order, "improved", 0) for order in orders if order % 2 == 0}


def _series(choice: Choice) -> Iterator[Table]:
    steps = _steps("quaternion", choice.orders)
    rows = {label: [step.sine, step.cosine] for label, step in steps.items()}
    yield Table("quaternion_series", "Quaternion: dq = (A, B phi), with x = phi.phi", "BA", {**rows}, "order")
    rows = {label: [step.sine, step.versine] for label, step in _steps("dcm", choice.orders).items()}
    yield Table(
        "dcm_series", "Matrix: dC = I + s [phi] + c [phi]^2, with x = phi.phi", "sc", {**rows}, "order"
    )


def _errors(choice: Choice) -> Iterator[Table]:
    meanings = {
        "quaternion": "the squared norm errs by E, and the angle by d phi",
        "dcm": "column i's scale errs by E (phi_j^2 + phi_k^2) / 2, its skew by -E phi_j phi_k, "
        "and the angle by d phi",
    }
    for kind, title in _KINDS.items():
        yield Table(
            f"{kind}_errors",
            f"{title}, leading terms of one step: {meanings[kind]}",
            ("E", "d"),
            {
                label: [leading(step.scale_error) / (x if kind == "dcm" else 1), step.drift_law]
                for label, step in _steps(kind, choice.orders).items()
            },
            "order",
        )


def _coning(_: Choice) -> Iterator[Table]:
    rows: dict[str, Sequence[sp.Expr | None]] = {}
    for label, n in (("none", 1), ("previous", 2), *((str(n), n) for n in range(2, 6))):
        weights = (coning.previous_weight(),) if label == "previous" else coning.sample_weights(n)
        rows[label] = [*weights, *[None] * (5 - n), sp.Integer(2 * n), coning.drift_divisor(n)]
    yield Table(
        "coning",
        "Coning: phi = sum(dtheta_i) + sum(k_i dtheta_i) x dtheta_N. On a cone of small half-angle a "
        "at W rad/s, sampled every h seconds, the drift is a^2 W (W h)^p / Lc",
        ("k1", "k2", "k3", "k4", "p", "Lc"),
        rows,
        "method",
    )


def _rates(_: Choice) -> Iterator[Table]:
    rows = {rule: [*rates.weights(n), *[None] * (3 - n)] for rule, n in rates.SAMPLES.items()}
    yield Table(
        "rate_rule",
        "The mean rate over an interval, newest sample first",
        ("y0", "y1", "y2"),
        {**rows},
        "rule",
    )


TOPICS: dict[str, Callable[[Choice], Iterator[Table]]] = {
    "euler": _euler,
    "series": _series,
    "errors": _errors,
    "coning": _coning,
    "rates": _rates,
}
