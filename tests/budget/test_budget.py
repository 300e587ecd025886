"""Each cause, against its law; and no bound is passed."""

import json
import math

import pytest
from making import in_process, overrides

from strapgen.errormodel.estimate import AttitudeEstimate
from strapgen.errormodel.growth import Growth
from strapgen.errors import InputError
from strapgen.report.budget import budget, describe

DPH = math.degrees(3600)
CAUSES = [
    "truncation",
    "coning residue",
    "rate rule",
    "input quantization",
    "dead band",
    "round-off",
    "round-off bias",
    "norm error",
]


def terms_of(result):
    return {term.name: term for term in result.terms}


def test_the_command_labels_each_prediction_and_names_the_largest():
    changes = overrides(order=1, normalize="first_order", coning="none", gyro_lsb="1 arcsec", duration_s=20)
    done = in_process("budget", "m0", *(part for change in changes for part in ("--set", change)), "--json")
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    terms = {term["name"]: term for term in result["terms"]}
    assert list(terms) == CAUSES
    for term in (term for motion in result["motions"] for term in motion["terms"]):
        assert term["predicted_dph"] == term[f"{term['kind']}_dph"]
        assert term["measured_dph"] <= term["bound_dph"]
    a, w = math.radians(1), math.tau * 20
    laws = {
        "truncation": 200 * 3600 * math.radians(0.2) ** 2 / 12,
        "coning residue": a**2 * w * (w / 1000) ** 2 / 12 * DPH,
    }
    for name, law in laws.items():
        assert [terms[name]["predicted_dph"], terms[name]["measured_dph"]] == pytest.approx(
            [law] * 2, rel=0.1
        )
    assert result["largest"] == "coning residue"
    assert "attitude.coning" in result["remedy"]
    variance = next(figure for figure in result["figures"] if figure["name"] == "pulse variance")
    law = math.radians(1 / 3600) ** 2 / 12
    assert [variance["predicted"], variance["measured"]] == pytest.approx([law] * 2, rel=0.1, abs=0)


def test_the_rate_rule_and_the_sensor_on_a_cone_its_scenario_and_a_spin():
    sensor = {"gyro_bias_dph": 2000, "gyro_scale_ppm": 100, "clock_ppm": 30, "gyro_noise_deg_rth": 0.2}
    changes = overrides(input="rate", rate_rule="trapezoid", mounting="flu", duration_s=20, **sensor)
    result = budget("m4f", ["cone", "coning", "spin"], overrides=changes)
    cone, scenario, spin = map(terms_of, result.motions)
    # The trapezoid scales both swings by 1 - y^2 / 12, and so the coning rate a^2 W / 2 by twice that.
    a, w = math.radians(1), math.tau * 20
    law = a**2 * w / 2 * (w / 1000) ** 2 / 6 * DPH
    for term in (cone["rate rule"], scenario["rate rule"]):
        assert [term.predicted_dph, term.measured_dph] == pytest.approx([law] * 2, rel=0.1)
    law = a**2 * w * (w / 1000) ** 4 / 60 * DPH
    assert scenario["coning residue"].predicted_dph == pytest.approx(law, rel=0.1)
    for name, law in (("gyro bias", 2000), ("gyro scale", 72), ("clock error", 21.6)):
        assert [spin[name].predicted_dph, spin[name].measured_dph] == pytest.approx([law] * 2, rel=0.1)
    walk = 0.2 * math.sqrt(3 * 20 / 3600) / (20 / 3600)
    assert spin["gyro noise"].predicted_dph == pytest.approx(walk)
    assert walk / 3 < spin["gyro noise"].measured_dph < walk * 3  # of one draw
    assert result.passed
    assert "no longer matters" in describe(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "keys", "largest"),
    [
        ("m4f_lean", {"coning_deg": 0}, "dead band"),
        ("m0", {"rounding": "chop", "fraction_bits": 22}, "round-off bias"),
        ("m4f", {"representation": "dcm", "order": 1, "normalize": "none", "coning_deg": 0}, "norm error"),
    ],
)
def test_the_cause_that_is_planted_is_named(preset, keys, largest):
    result = budget(preset, overrides=overrides(duration_s=10, **keys))
    assert result.passed
    assert result.largest == largest


def test_a_passed_bound_fails_the_budget(monkeypatch):
    monkeypatch.setattr(AttitudeEstimate, "bounds", lambda *_: {"coning residue": Growth(1e-9)})
    result = budget("m4f", ["cone"], overrides=overrides(duration_s=10))
    assert not result.passed
    assert "past its bound" in result.warnings[-1]


def test_a_real_log(shared):
    result = budget(
        "m4f", [shared / "logs/yei.txt"], overrides=overrides(rate_hz=110, order=2, coning="none")
    )
    assert result.passed
    assert result.motions[0].duration_s == pytest.approx(24.7, abs=0.1)
    for name in ("truncation", "coning residue"):
        assert terms_of(result)[name].measured_dph == pytest.approx(
            terms_of(result)[name].predicted_dph, rel=0.1
        )


def test_position():
    changes = overrides(rate_hz=200, duration_s=30, accel_bias_mg=1, gyro_bias_dph=10, clock_ppm=100)
    result = budget("ins", ["earth", "parked", "sculling"], overrides=changes)
    standard, parked, sculling = result.position
    assert result.passed
    assert [term.kind for term in standard.terms if term.source == "algorithm"] == ["bound"] * 4
    assert "no gravity" in sculling.reason
    terms = terms_of(parked)
    g, seconds = 9.806, 60
    bias = terms["accel bias"]
    assert [bias.predicted_m, bias.measured_m] == pytest.approx([1e-3 * g * seconds**2 / 2] * 2, rel=0.1)
    # Of a bias along (1, 2, 3), root(5 / 14) tilts a level body. This one leans by under 3.7 degrees.
    tilting, lean = math.asin(math.sqrt(5 / 14)), math.radians(3.7)
    low, high = (10 / DPH * math.sin(tilting + sign * lean) * g * seconds**3 / 6 for sign in (-1, 1))
    assert low < terms["gyro bias"].predicted_m < high
    assert low < terms["gyro bias"].measured_m < high
    assert terms["clock error"].measured_m == pytest.approx(100e-6 * g * seconds**2 / 2, rel=0.1)
    assert "position in m" in describe(result)


def test_a_motion_past_the_range_is_said():
    with pytest.raises(InputError, match=r"spin: at 0.001 s the rate is 4009 deg/s, past imu.gyro_range_dps"):
        budget("m4f", ["spin"], overrides=overrides(rate_dps=5000))
