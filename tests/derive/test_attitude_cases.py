"""Known attitude results, through the derivations and the compiled C."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from making import assert_expected, attitudes, facts, kernel_of, rotation

from strapgen.derive import euler, kinematics, normalisation
from strapgen.derive.rotations import x
from strapgen.derive.series import series
from strapgen.ir.interpret import interpret
from strapgen.ir.program import Function, Place, Slot
from strapgen.ir.types import I32
from strapgen.lower.nodes import NodeGraph
from strapgen.passes.schedule import schedule
from strapgen.report.derive import tables
from strapgen.runtime.motions import Cone

METHODS = ["none", "previous", 2, 3, 4, 5, "running"]


@pytest.fixture
def cases():
    return facts("attitude")


def exact(**keys):
    return kernel_of(format="float64", **{"coning": "none", "order": 12, **keys})


def test_quaternion_and_matrix(cases):
    kernel, case = exact(extras=True), cases["quaternion-to-dcm"]
    kernel.set_quaternion(case["given"]["q"])
    (turned,) = kernel.call("rotate_to_reference", case["given"]["v_body"])[1]
    assert_expected(case, C=kernel.call("get_dcm")[1][0].reshape(3, 3), v_ref=turned)
    assert kernel.call("rotate_to_body", turned)[1][0] == pytest.approx(case["given"]["v_body"], abs=1e-14)
    case = cases["dcm-to-quaternion-near-180"]
    assert_expected(case, q=kernel.call("dcm_to_quaternion", case["given"]["C"])[1][0])


def turned_by(kernel, q, phi, steps=64):
    """One large turn is many equal small ones."""
    kernel.set_quaternion(q)
    assert not kernel.run(np.tile(np.array(phi) / steps, (steps, 1))).status.any()
    return kernel


def test_one_update_in_each_form(cases):
    case = cases["exact-update"]
    q, phi = case["given"]["q"], case["given"]["phi"]
    kernel = turned_by(exact(extras=True), q, phi)
    logarithm = kernel.call("quaternion_to_rotation_vector", kernel.quaternion())[1][0]
    matrix = turned_by(exact(representation="dcm"), q, phi).call("get_dcm")[1][0].reshape(3, 3)
    assert_expected(case, q=kernel.quaternion(), log_q=logarithm, C=matrix)

    case = cases["gibbs-and-cayley-klein-update"]
    a, b = turned_by(exact(representation="cayley_klein"), q, phi).quaternion().reshape(2, 2)
    # This turn passes through the Gibbs vector's singularity, so it is taken whole.
    angle = np.linalg.norm(phi)
    dot, added = kinematics.gibbs_composition(
        sp.Matrix(case["given"]["g"]), sp.Matrix(phi) * np.tan(angle / 2) / angle
    )
    g = np.array((sp.Matrix(case["given"]["g"]) + added) / (1 - dot), float).ravel()
    assert_expected(case, a_re_im=a, b_re_im=b, g=g)


def test_bortz(cases):
    case = cases["rotation-vector-rate"]
    phi, w = (sp.Matrix(case["given"][name]) for name in ("phi", "w"))
    rate = kinematics.rotation_vector_rate(
        w, phi.cross(w), phi.cross(phi.cross(w)), kinematics.BORTZ(phi.dot(phi))
    )
    assert_expected(case, phi_rate=np.array(rate, float).ravel())


@pytest.mark.parametrize("sequence", euler.SEQUENCES)
def test_the_euler_tables(cases, sequence):
    case = cases["euler-" + sequence.translate(str.maketrans("xyz", "123"))]
    angles = np.array(case["given"]["angles"])

    def at(table, angles):
        return np.array(table.subs(zip(euler.s + euler.c, [*np.sin(angles), *np.cos(angles)])), float)

    q, c = at(euler.quaternion(sequence), angles / 2).ravel(), at(euler.matrix(sequence), angles)
    rates = at(euler.rates(sequence), angles) @ case["given"]["w"]
    assert_expected(case, C=c, q=q * np.sign(q[0]), angle_rates=rates)
    back = [float(angle.subs(zip(euler.C, c.flat))) for angle in euler.angles_of_matrix(sequence)]
    assert back == pytest.approx(angles, abs=1e-14)


def test_gimbal_lock(cases):
    kernel, case = exact(extras=True), cases["euler-gimbal-lock"]
    (q,) = kernel.call("dcm_to_quaternion", case["given"]["C"])[1]
    assert_expected(case, angles=kernel.call("quaternion_to_euler", q)[1][0])


@pytest.mark.parametrize("kind", ["dcm", "quaternion"])
def test_truncation(cases, kind):
    case = cases[f"truncation-{kind}"]
    phi = case["given"]["phi"]
    angle = float(np.linalg.norm(phi))
    steps = [
        series(kind, int(o[0]), "improved" if "i" in o else "taylor", 0) for o in case["given"]["orders"]
    ]
    errors = np.array([float(step.scale_error.subs(x, sp.Rational(angle) ** 2)) for step in steps])
    other = {"Eq": errors} if kind == "quaternion" else {"skew_x": -errors / angle**2 * phi[1] * phi[2]}
    assert_expected(case, drift_along_phi=[step.drift(angle) * angle for step in steps], **other)


@pytest.mark.parametrize(("index", "kind"), [*enumerate(["quaternion", "dcm"])])
def test_the_derived_series_and_their_errors(index, kind):
    """For each order: the sine's series, the cosine's, the scale error and the drift."""
    for order, cells in facts("series")[kind].items():
        derived = [*tables("series")[index].rows[order], *tables("errors")[index].rows[order]]
        assert derived == [sp.sympify(cell, {"x": x}) for cell in cells]


def test_one_pass_of_normalisation(cases):
    case = cases["normalise-one-pass"]
    q, c = (np.array(case["given"][name]) for name in ("q", "C"))
    gain = float(normalisation.first_order_gain(sp.S.One))
    assert_expected(case, q=q + q * gain * (q @ q - 1), C=c + c @ (gain * (c.T @ c - np.eye(3))))


def cone_drift(method, a, rate, period, first, last, **keys):
    """Return the drift about the cone's axis, in rad/s, between two times."""
    kernel = exact(coning=method, rate_hz=1 / period, gyro_range_dps=100, **keys)
    step = period * kernel.design.spec.attitude.samples
    true, computed = attitudes(kernel, Cone(a, rate), round(last / period))
    errors = (rotation(true).inv() * rotation(computed)).as_rotvec()[:, 0]
    return (errors[-1] - errors[round(first / step) - 1]) / (last - first)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["coning-drift-small", "coning-drift-1deg"])
def test_coning_cases(cases, name):
    given = cases[name]["given"]
    motion = [given[key] for key in ("a", "W", "h", "measure_from", "measure_to")]
    assert_expected(cases[name], drift_x=[cone_drift(method, *motion) for method in METHODS[:6]])


@pytest.mark.slow_except("previous", "3")
@pytest.mark.parametrize("method", METHODS)
def test_coning_residue_follows_its_law(method):
    a, rate, period = 1e-4, 20 * np.pi, 0.005
    n = {"none": 1, "previous": 2, "running": 2}.get(method, method)
    divisor = 2 ** (n + 1) * mpmath.fac2(2 * n + 1) / mpmath.fac(n)
    law = a**2 * rate * (rate * period) ** (2 * n) / float(divisor)
    assert cone_drift(method, a, rate, period, 0.3, 0.9) == pytest.approx(law, rel=0.05, abs=0)


def test_the_bias_of_shifts(cases):
    case, b = cases["shift-bias"], NodeGraph()
    given, result = Slot("n", I32, ("",)), Slot("shifted", I32, ("chop", "half"))
    for element, op in enumerate(("shr", "round")):
        b.store(Place(result, element), b.op(op, b.load(Place(given, 0)), shift=4))
    function = Function("f", "", [given], [result], schedule(b.statements(), []), b.nodes, "none", False)
    n = np.arange(-4096, 4096, dtype=np.int32)[:, None]
    means = (interpret(function, {given: n, result: n.repeat(2, 1)}).memory[result] - n / 16).mean(axis=0)
    assert_expected(case, chop_mean_lsb=means[0], add_half_mean_lsb=means[1])
