"""What `strapgen derive` shows: tables of SymPy's own results."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from strapgen.derive import coning, euler, kinematics, navigation, quantization, rates
from strapgen.derive.quantization import LSB, P, h
from strapgen.derive.rotations import cayley_klein_product, quaternion, skew, x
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
        columns = dict(zip(euler.C, sp.Matrix.hstack(*map(_vector, "XYZ"))))
        yield Table(
            f"{name}_of_axes",
            f"{sequence}: the angles from the body's axes X, Y and Z, as unit vectors in the reference frame",
            ("value",),
            {f"a{n}": [a.xreplace(columns)] for n, a in zip(three, euler.angles_of_matrix(sequence))},
            "angle",
        )


def _vector(name: str) -> sp.Matrix:
    return sp.Matrix(sp.symbols(f"{name}1:4", real=True))


def _kinematics(_: Choice) -> Iterator[Table]:
    w, g, phi, d = _vector("w"), _vector("g"), _vector("phi"), sp.Symbol("D")
    q, ab = (sp.Matrix(sp.symbols(names, real=True)) for names in ("q0:4", "ar ai br bi"))
    turned = phi.cross(w)
    found = {
        "quaternion": ("Quaternion: q' = q (0, w) / 2", q, kinematics.quaternion_rate(q, w)),
        "dcm": ("Matrix: C' = C [w]", euler.C, euler.C * skew(w)),
        "rotation_vector": (
            "Rotation vector, by Bortz's equation: phi' = w + (phi x w) / 2 + D phi x (phi x w)",
            phi,
            kinematics.rotation_vector_rate(w, turned, phi.cross(turned), d),
        ),
        "gibbs": ("Gibbs vector: g' = (w + g x w + (g.w) g) / 2", g, kinematics.gibbs_rate(g, w)),
        "cayley_klein": (
            "Cayley-Klein parameters a = ar + i ai and b = br + i bi",
            ab,
            cayley_klein_product(ab, quaternion(0, w)) / 2,
        ),
    }
    for name, (title, parts, rate) in found.items():
        rows = {str(part): [sp.expand(entry).coeff(axis) for axis in w] for part, entry in zip(parts, rate)}
        yield Table(
            f"{name}_rates",
            f"{title}. Each part's rate for a unit body rate",
            ("wx", "wy", "wz"),
            {**rows},
            "part",
        )
    exact = kinematics.BORTZ(x)
    yield Table(
        "bortz_coefficient",
        "Bortz's D, with x = phi.phi. The rates of Euler angles are under the topic euler",
        ("D",),
        {"exact": [exact], "series": [sp.series(exact, x, 0, 4).removeO()]},
        "form",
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


def _corrections() -> dict[str, Sequence[sp.Expr | None]]:
    rows: dict[str, Sequence[sp.Expr | None]] = {}
    for label, n in (("none", 1), ("previous", 2), *((str(n), n) for n in range(2, 6))):
        weights = (coning.previous_weight(),) if label == "previous" else coning.sample_weights(n)
        rows[label] = [*weights, *[None] * (5 - n), sp.Integer(2 * n), coning.drift_divisor(n)]
    return rows


def _running_sum(name: str, title: str, term: sp.Matrix) -> Table:
    return Table(name, title, ("term",), {axis: [entry] for axis, entry in zip("xyz", term)}, "axis")


def _coning(_: Choice) -> Iterator[Table]:
    yield Table(
        "coning",
        "Coning: phi = sum(dtheta_i) + sum(k_i dtheta_i) x dtheta_N. On a cone of small half-angle a "
        "at W rad/s, sampled every h seconds, the drift is a^2 W (W h)^p / Lc",
        ("k1", "k2", "k3", "k4", "p", "Lc"),
        _corrections(),
        "method",
    )
    yield _running_sum(
        "running_coning",
        "Running coning: phi = alpha + the sum of this term over a step's samples. t is a sample's dtheta, "
        "p the one before, and alpha the sum of the step's earlier ones. It drifts as previous does",
        coning.running_lever(_vector("alpha"), _vector("p")).cross(_vector("t")),
    )


def _sculling(choice: Choice) -> Iterator[Table]:
    yield Table(
        "sculling",
        "Sculling: the sum of k_i (dtheta_i x dv_N + dv_i x dtheta_N), with the weights of coning. For a "
        "swing of A rad in phase with a force of B m/s^2 at W rad/s, the acceleration errs by "
        "-A B (W h)^p / Lc",
        ("k1", "k2", "k3", "k4", "p", "Lc"),
        _corrections(),
        "method",
    )
    of_angles, of_velocities = (
        coning.running_lever(*map(_vector, pair)) for pair in (("alpha", "p"), ("nu", "u"))
    )
    yield _running_sum(
        "running_sculling",
        "Running sculling: the sum of this term. t, p and alpha are those of running coning, and v, u and nu "
        "are the same for the velocity increments",
        of_angles.cross(_vector("v")) + of_velocities.cross(_vector("t")),
    )
    yield Table(
        "rotation_compensation",
        "A step's velocity increment: nu + a alpha x nu + b alpha x (alpha x nu) + sculling, "
        "with x = alpha.alpha",
        "ab",
        {str(order): navigation.rotation_compensation(max(1, order - 2)) for order in choice.orders},
        "order",
    )


def _quantization(_: Choice) -> Iterator[Table]:
    owed, register = quantization.chopped(P), quantization.rounded(P)
    pairs = {
        "pulses": (owed.differenced(), owed.differenced()),  # the remainders between the ends cancel
        "register": (register, register.summed()),
    }
    rows = {name: [*one, total.mean, sp.sqrt(total.variance)] for name, (one, total) in pairs.items()}
    yield Table(
        "quantization",
        "Quantization by counts of P rad: the error of one increment, and of the sum of n. A gyro that gives "
        "pulses carries its remainder, and a register rounds each sample on its own",
        ("mean", "variance", "mean of n", "deviation of n"),
        {**rows},
        "input",
    )
    chop, nearest = quantization.chopped(LSB), quantization.rounded(LSB)
    # Near the identity the angle is twice the quaternion's vector part.
    rows = {
        "chop": [*chop, 2 * chop.mean / h, 2 * sp.sqrt(chop.summed().variance), 2 * LSB / h],
        "nearest": [*nearest, sp.S.Zero, 2 * sp.sqrt(nearest.summed().variance), 2 * (LSB / 2) / h],
        "carry": [*nearest.differenced(), sp.S.Zero, 2 * sp.sqrt(nearest.variance), sp.S.Zero],
    }
    yield Table(
        "word_length",
        "Word length, for a quaternion near the identity that steps every h seconds: one word's error in a "
        "step; then about each axis the drift in rad/s, the deviation in rad after n steps, and the dead "
        "band, which is the fastest positive rate that is lost",
        ("mean", "variance", "drift", "deviation", "dead band"),
        {**rows},
        "rounding",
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
    "kinematics": _kinematics,
    "sculling": _sculling,
    "quantization": _quantization,
}
