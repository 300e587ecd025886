"""A requirement's verdict, the envelopes over draws of a sensor, and estimates outside their range."""

import json
import math

import pytest
from making import in_process
from scipy.stats import chi

from strapgen import api
from strapgen.budget.compiled import Compiled
from strapgen.budget.envelopes import envelope, times_of
from strapgen.budget.motions.standard import Standard
from strapgen.study.point import evaluate

SHORT = "environment.duration_s=10"


def test_the_verdict_its_margin_and_the_exit_status():
    def verdict(limit):
        changes = [SHORT, "attitude.coning=none", f"requirement.max_drift_dph={limit}"]
        done = in_process("budget", "m4f", "--motion", "cone", "--json", *(f"--set={c}" for c in changes))
        return done.returncode, json.loads(done.stdout)["requirement"][0]

    drift = math.radians(1) ** 2 * (math.tau * 20) ** 3 * 1e-6 / 12 * math.degrees(3600)
    (passes, roomy), (fails, short) = verdict(2 * drift), verdict(drift / 2)
    assert (passes, roomy["passed"], fails, short["passed"]) == (0, True, 1, False)
    assert (roomy["margin_percent"], short["margin_percent"]) == pytest.approx((50, -100), abs=1)


@pytest.mark.slow
def test_the_processors_share_is_that_of_cost():
    changes = [SHORT, "requirement.max_cpu_percent=0.01", "target.clock_mhz=100"]
    found = api.budget("m4f", ["rest"], overrides=changes)
    assert not found.passed
    assert found.requirement[0].value == pytest.approx(api.cost("m4f").cycles_estimate * 1000 / 1e6)


@pytest.mark.slow
def test_a_filters_budget_is_that_of_its_integration_and_tune_refuses_it():
    found = api.budget("ahrs_m4f", ["cone"], overrides=[SHORT])
    assert found.passed and "without the filter" in found.warnings[0] and found.largest == "coning residue"
    with pytest.raises(api.InputError, match="by study"):
        api.tune("ahrs_m4f", 1)


def test_a_share_of_the_processor_needs_its_clock():
    with pytest.raises(api.SpecError, match="add clock_mhz"):
        api.load_spec("m4f", ["requirement.max_cpu_percent=5"])


def percentiles(preset, setting, seconds, runs=400):
    spec = api.load_spec(preset, [f"sensor.{setting}", "imu.rate_hz=100"])
    return envelope(Compiled(spec), Standard("rest"), [seconds], runs, lambda share: None).at[0]


@pytest.mark.parametrize(
    ("setting", "each_axis_deg"),
    [("gyro_bias_dph=360", 3 / math.sqrt(3)), ("gyro_noise_deg_rth=2", 2 * math.sqrt(30 / 3600))],
)
def test_the_attitudes_envelope_is_maxwells(setting, each_axis_deg):
    found = percentiles("m4f", setting, 30)
    # Of 400 runs, either percentile has a standard error of under 3%.
    assert (found.attitude_50_deg, found.attitude_95_deg) == pytest.approx(
        each_axis_deg * chi.ppf([0.5, 0.95], 3), rel=0.09
    )
    assert found.position_50_m is None


@pytest.mark.slow
def test_the_positions_envelope_and_a_run_that_leaves_the_limits():
    found, each_axis = percentiles("ins", "accel_bias_mg=10", 20), 0.0980665 / math.sqrt(3) * 20**2 / 2
    assert (found.position_50_m, found.position_95_m) == pytest.approx(
        each_axis * chi.ppf([0.5, 0.95], 3), rel=0.09
    )
    lost = percentiles("ins", "accel_bias_mg=1000", 3000, runs=3)
    assert lost.position_50_m is None and lost.attitude_50_deg is not None


def test_times_are_read_with_their_units():
    assert times_of("1h, 10s,2.5 min,500ms,7") == [0.5, 7, 10, 150, 3600]
    for wrong in ("", "soon", "-1s", "10 days", "1h;2h", "nan"):
        with pytest.raises(api.InputError, match="such as 10s,5min,1h"):
            times_of(wrong)


@pytest.mark.slow_except("2-improved-first_order-cross_product")
@pytest.mark.parametrize("form", ["cross_product", "symmetric"])
@pytest.mark.parametrize(
    ("order", "coefficients", "normalize"),
    [
        (2, "improved", "first_order"),
        (2, "taylor", "first_order"),
        (3, "taylor", "first_order"),
        (4, "improved", "first_order"),
        (4, "improved", "none"),
    ],
)
def test_an_estimate_holds_or_says_why_there_is_none(order, coefficients, normalize, form):
    keys = {"order": order, "coefficients": coefficients, "normalize": normalize, "orthonormalize": form}
    changes = [
        "imu.rate_hz=100",
        "imu.gyro_range_dps=600",
        "environment.rate_dps=573",
        "arithmetic.format=float64",
    ]
    spec = api.load_spec(
        "m4f",
        [SHORT, *changes, "attitude.representation=dcm", *(f"attitude.{k}={v}" for k, v in keys.items())],
    )
    (run,) = (outcome := evaluate(spec, [Standard("spin")])).runs
    if run.estimate_dph is None:
        assert (form, normalize) != ("symmetric", "first_order") and "norm error" in outcome.warnings[-1]
    else:
        assert run.estimate_dph == pytest.approx(run.drift_dph, rel=0.25)
