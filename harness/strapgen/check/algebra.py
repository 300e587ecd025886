"""The algebra check: what was derived against closed forms, symbolically."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf

import numpy as np
import sympy as sp

from strapgen.check.result import Check
from strapgen.derive import (
    ahrs,
    coning,
    error_state,
    euler,
    kinematics,
    navigation,
    normalisation,
    rates,
    rotations,
)
from strapgen.derive.series import Series, taylor
from strapgen.kernels import Design

_t = sp.Symbol("t", positive=True)

#: What is claimed, the first power that may be wrong, and the first that is. An identity has none.
Claim = tuple[str, float, float]


def algebra(design: Design) -> Check:
    claims = list(_claims(design))
    wrong = [(what, claimed, found) for what, claimed, found in claims if found < claimed]
    detail = "; ".join(
        f"{what} is wrong" if claimed == inf else f"{what} errs at order {found}, not {claimed}"
        for what, claimed, found in wrong
    )
    passed = ", ".join(
        what + (f" to order {claimed - 1}" if claimed < inf else "") for what, claimed, _ in claims
    )
    return Check("algebra", "SymPy", not wrong, len(wrong), 0, "claims fail", detail or passed)


def _first_power(*polynomials: sp.Expr) -> float:
    return min((sp.Poly(p, _t).monoms()[-1][0] for p in map(sp.expand, polynomials) if p != 0), default=inf)


def _expansion(function: sp.Expr, order: int) -> sp.Expr:
    """Taylor's theorem, by differentiating."""
    terms = []
    for n in range(order + 1):
        terms.append(function.subs(_t, 0) * _t**n / sp.factorial(n))
        function = sp.expand(function.diff(_t))
    return sp.Add(*terms)


def _claims(design: Design) -> Iterator[Claim]:
    spec, settings = design.spec, design.spec.attitude
    yield "the product", inf, _product()
    if design.series:
        yield from _series(design, design.series)
    else:
        method = kinematics.method(settings.integrator)
        yield "the integrator", {"euler": 2, "heun": 3, "rk4": 5}[settings.integrator], _integrator(method)
    if settings.representation == "euler":
        yield "the rate table", inf, _rate_table(settings.euler_sequence)
    if design.normalization.method != "none":
        yield (
            "the normalisation",
            2,
            _first_power((1 + _t) * (1 + normalisation.first_order_gain(_t)) ** 2 - 1),
        )
    if settings.coning != "none":
        samples = settings.coning if isinstance(settings.coning, int) else 2
        yield "the coning term", 2 * samples + 1, _coning(settings.coning)
    if spec.imu.input == "rate":
        weights = rates.weights(rates.SAMPLES[spec.imu.rate_rule])
        mean = sum(weight * sp.exp(-k * _t) for k, weight in enumerate(weights))
        yield "the rate rule", len(weights) + 1, _first_power(_expansion(_t * mean - 1 + sp.exp(-_t), 5))
    if spec.ahrs:
        yield from _fusion()
    if spec.navigation:
        power = max(1, settings.order - 2)
        yield "the rotation compensation", power + 1, _compensation(power)
        yield "the error dynamics", inf, _error_dynamics()


def _fusion() -> Iterator[Claim]:
    """The claims of [ahrs]. Each turn is made by SymPy's own quaternions."""

    def turned(q: sp.Matrix, v: sp.Matrix) -> sp.Matrix:
        return (sp.Quaternion(*q) * sp.Quaternion(0, *v) * sp.Quaternion(*q).conjugate()).to_Matrix()[1:, 0]

    leak, gain = ahrs.tilt_loop()
    tilt = (1 + _t) * sp.exp(-_t)  # critically damped, after a step
    yield (
        "the tilt loop",
        inf,
        _first_power((tilt.diff(_t, 2) + leak * tilt.diff(_t) + gain * tilt) * sp.exp(_t)),
    )

    # A unit force at any angle from up, by the tangent of half that angle.
    cosine, sine, up = (1 - _t**2) / (1 + _t**2), 2 * _t / (1 + _t**2), sp.Matrix([0, 0, -1])
    force, misses = sp.Matrix([3 * sine / 5, 4 * sine / 5, -cosine]), []
    for sign in (1, -1):
        arc = sp.Matrix([*ahrs.bisector(sign * cosine, ahrs.tilt_axis(force)), 0])
        arc = arc if sign > 0 else ahrs.arc_past_a_right_angle(arc, 0)
        misses += list((turned(arc, force) - up * arc.dot(arc)).applyfunc(sp.cancel))
    yield "the shortest arc", inf, inf if not any(misses) else 0

    v, rate = (sp.Matrix(sp.symbols(f"{name}:3", real=True)) for name in "vw")
    seen = turned(rotations.quaternion(1, -rate * _t / 2), v)
    yield "the field's delay", 2, _first_power(*(seen - ahrs.carried_forward(v, rate * _t)))
    yield "the force's delay", inf, _first_power(ahrs.force_instant(_t, sp.S(2)) * 2 - (1 - _t))


def _compensation(power: int) -> float:
    a, b = (part.subs(rotations.x, _t**2) for part in navigation.rotation_compensation(power))
    misses = (
        a * _t**2 - 1 + _expansion(sp.cos(_t), power + 3),
        b * _t**3 - _t + _expansion(sp.sin(_t), power + 3),
    )
    return _first_power(*misses) - 1


def _error_dynamics() -> float:
    """Over a flat Earth, a quaternion turned by a small error must give F's rows for the velocity."""
    turn, bias = (sp.Matrix(sp.symbols(f"{name}:3", real=True)) for name in "pb")
    true_matrix = rotations.matrix_of(rotations.quaternion(1, _t * turn / 2))
    change = true_matrix * (error_state.FORCE - _t * error_state.C * bias)
    derived = error_state.fast_dynamics()[3:6, :] * sp.Matrix([*turn, *[0] * 9, *bias])
    return _first_power(*(change.diff(_t).subs(_t, 0) - derived))


def _product() -> float:
    p, q = (sp.Matrix(sp.symbols(f"{name}:4", real=True)) for name in "pq")
    wanted = (sp.Quaternion(*p) * sp.Quaternion(*q)).to_Matrix()
    turn = sp.Quaternion(*q).to_rotation_matrix(homogeneous=True) * q.dot(q)
    misses = [rotations.product(p, q) - wanted, rotations.cayley_klein_product(p, q) - wanted]
    return _first_power(*misses[0], *misses[1], *(rotations.matrix_of(q) - turn).applyfunc(sp.cancel))


def _series(design: Design, series: Series) -> Iterator[Claim]:
    order, angle = design.spec.attitude.order, _t if series.kind == "dcm" else _t / 2
    sine, cosine = (part.subs(rotations.x, _t**2) for part in (series.sine * _t, series.cosine))
    true_sine, true_cosine = (_expansion(f(angle), order + 4) for f in (sp.sin, sp.cos))
    turned = _first_power(sine * true_cosine - cosine * true_sine)
    coefficients = "taylor" if series.is_taylor(order) else design.spec.attitude.coefficients
    if coefficients == "minimax":
        plain, angles = taylor(series.kind, order), np.linspace(0, design.rated_angle, 41)
        worst, before = (max(abs(s.drift(angle)) for angle in angles) for s in (series, plain))
        yield "less drift than Taylor's", inf, inf if worst < before and turned > 1 else 0
    elif coefficients == "improved":
        yield "the step's angle", order + 3 + order % 2, turned
    elif series.kind == "gibbs":
        yield "the series", order + 1, turned
    else:
        yield "the series", order + 1, _first_power(sine - true_sine, cosine - true_cosine)


def _integrator(method: kinematics.Method) -> float:
    """One step of y' = y^2 from 1, whose solution is 1 / (1 - t)."""
    slopes = [sp.S.One]
    for advance in method.advances:
        slopes.append((1 + advance * _t * slopes[-1]) ** 2)
    step = 1 + _t * sum(weight * slope for weight, slope in zip(method.weights, slopes))
    return _first_power(step * (1 - _t) - 1)


def _rate_table(sequence: str) -> float:
    """The rates must move the matrix as C' = C [w] does."""
    c, w = euler.matrix(sequence), sp.Matrix(sp.symbols("w:3"))
    angle_rates = euler.rates(sequence) * w
    moved = sp.zeros(3, 3)
    for sine, cosine, rate in zip(euler.s, euler.c, angle_rates):
        moved += (c.diff(sine) * cosine - c.diff(cosine) * sine) * rate
    circles = [sine**2 + cosine**2 - 1 for sine, cosine in zip(euler.s, euler.c)]
    misses = ((moved - c * rotations.skew(w)) * euler.gimbal_lock_factor(sequence)).expand()
    return _first_power(*(sp.reduced(miss, circles, *euler.s, *euler.c, *w)[1] for miss in misses))


def _coning(method: str | int) -> float:
    """On a small cone that turns through t in a sample, the term should be (N t - sin(N t)) / 2."""
    count = method if isinstance(method, int) else 1
    weights = coning.sample_weights(count) if count > 1 else (coning.previous_weight(),)
    crosses = sum(k * sp.sin(m * _t) for m, k in enumerate(reversed(weights), 1)) * (2 - 2 * sp.cos(_t))
    return _first_power(_expansion(crosses - (count * _t - sp.sin(count * _t)) / 2, 2 * count + 3))
