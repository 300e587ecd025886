"""Vibration as a spectrum: the laws integrated over a PSD, against the compiled C on a realisation."""

import json
import math

import numpy as np
import pytest
from making import in_process
from scipy.integrate import quad
from scipy.signal import csd, welch

from strapgen import api
from strapgen.budget.motions.vibration import Vibrating, realisation
from strapgen.budget.response import plain_navigator, steady_errors
from strapgen.errormodel.vibration import missed, rate_rule_of, rectified

FLAT = [
    "vibration.angular_psd=[[20, 1.0526], [400, 1.0526]]",
    "vibration.linear_psd=[[20, 0.01], [400, 0.01]]",
]
SPECTRA = {
    "flat": FLAT,
    "sloped": [
        "vibration.angular_psd=[[10, 0.01], [60, 2], [150, 2], [1800, 0.001]]",
        "vibration.linear_psd=[[20, 0.01], [80, 0.04], [350, 0.04], [2000, 0.007]]",
    ],
    "resonant": [
        "vibration.angular_psd=[[30, 0.001], [110, 0.01], [120, 20], [130, 0.01], [300, 0.001]]",
        "vibration.linear_psd=[[30, 0.001], [120, 0.2], [300, 0.001]]",
        "vibration.coherence=0.5",
    ],
}
DPH = math.degrees(3600)


def test_the_worked_example_in_the_budget():
    done = in_process(
        "budget",
        "m4f",
        "--motion",
        "vibration",
        "--json",
        *(f"--set={s}" for s in [*FLAT, "environment.duration_s=100"]),
    )
    found = json.loads(done.stdout)
    residue = next(term for term in found["terms"] if term["name"] == "coning residue")
    assert residue["predicted_dph"] == pytest.approx(2.151, abs=0.0005)
    assert (residue["measured_dph"], found["total"]["measured_dph"]) == pytest.approx([2.151] * 2, rel=0.02)
    true = math.radians(1) ** 2 * 1.0526 * math.log(20) / math.tau * DPH
    assert found["vibration"]["coning_dph"] == pytest.approx(true)
    assert found["vibration"]["angular_share_above"] == 0


@pytest.mark.slow_except("flat-previous")
@pytest.mark.parametrize("method", ["none", "previous", 2, 3, 4, 5, "running"])
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_predicted_and_measured_agree(spectrum, method):
    spec = api.load_spec("ins", [*SPECTRA[spectrum], f"attitude.coning={method}"])
    laws, navigator = rectified(spec), plain_navigator(spec, method, None, 1000.0)
    measured = steady_errors(navigator, realisation(spec.vibration, 1000.0, 0))
    assert measured == pytest.approx((laws.residue, laws.sculling), rel=0.1)


@pytest.mark.slow
def test_a_navigator_on_sampled_rates_gains_the_sculling_as_position():
    changes = [*FLAT, "imu.input=rate", "arithmetic.format=float64", "environment.duration_s=53"]
    found = api.budget("ins", ["vibration"], overrides=changes)
    sculling, terms = found.figures[0], {term.name: term for term in found.terms}
    assert sculling.measured == pytest.approx(sculling.predicted, rel=0.02)
    assert terms["rate rule"].measured_dph == pytest.approx(terms["rate rule"].estimate_dph, rel=0.25)
    assert found.position[0].terms[0].measured_m == pytest.approx(
        sculling.predicted * 9.8e-6 * 53**2 / 2, rel=0.1
    )


def test_the_realisation_has_the_psd_and_the_coherence():
    spec = api.load_spec("m4f", [*FLAT, "imu.input=rate", "vibration.coherence=0.6"])
    x, y, z = np.degrees(np.vstack([b.gyro for b in Vibrating().trajectory(spec, 3, 52).batches()])).T
    hz, levels = welch(np.array([x, y, z]), 1000, nperseg=500)
    band = (hz > 30) & (hz < 390)
    assert levels[:, band].mean(axis=1) == pytest.approx([1.0526] * 3, rel=0.02)
    assert levels[:, hz > 420].max() < 1e-4
    assert csd(x, y, 1000, nperseg=500)[1][band].mean() / 1.0526 == pytest.approx(-0.6j, abs=0.02)


def test_what_lies_above_half_the_sample_rate_is_counted_and_priced():
    changes = [
        "vibration.angular_psd=[[100, 1], [1100, 1]]",
        "attitude.coning=none",
        "environment.duration_s=27",
    ]
    found = api.budget("m4f", ["vibration"], overrides=changes).vibration
    cost = quad(lambda f: (1 - np.sinc(f / 500)) / (math.tau * f), 500, 1100)[0] * math.radians(1) ** 2 * DPH
    assert (found.angular_share_above, found.drift_above_dph) == pytest.approx((0.6, cost))
    sampled = api.load_spec("m4f", [*changes, "imu.input=rate"])
    assert rate_rule_of(sampled) and rectified(sampled).rate_rule is None


@pytest.mark.parametrize(
    ("method", "power", "divisor"), [("none", 2, 12), ("previous", 4, 60), (3, 6, 280), (5, 10, 5544)]
)
def test_the_response_starts_as_the_published_law(method, power, divisor):
    assert missed(method, None, np.array([1e-3]))[0][0] * divisor / 2 * 1e3**power == pytest.approx(
        1, rel=1e-4
    )


@pytest.mark.slow
def test_the_response_is_measured_as_derived(tmp_path):
    done = in_process("response", "m4f", "--set", "imu.rate_hz=200", "--json", "--plot", tmp_path / "r.svg")
    found = json.loads(done.stdout)
    assert found["frequency_hz"][-1] == pytest.approx(160, rel=0.01) and len(found["alternatives"]) == 5
    for curve in (found, *found["alternatives"]):
        for kind in ("coning", "sculling"):
            pairs = list(zip(curve[f"{kind}_measured"], curve[kind]))
            assert all(measured is not None for measured, derived in pairs if derived > 2e-8)
            assert all(
                measured == pytest.approx(derived, rel=0.03) for measured, derived in pairs if measured
            )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("name=a", r"needs the spec's [vibration]"),
        ("vibration.coherence=0", "needs angular_psd or linear_psd"),
        ("vibration.angular_psd=[[20, 1]]", "vibration.angular_psd: needs at least two points"),
        ("vibration.angular_psd=[[20, 1], [10, 1]]", "the frequencies must rise"),
        ("vibration.angular_psd=[[20, 1], [40, 0]]", "cannot be drawn on log-log axes"),
        ("vibration.angular_psd=[[0.01, 1], [90000, 1]]", "too wide a band"),
    ],
)
def test_a_bad_spectrum_is_named(setting, message):
    done = in_process("budget", "m4f", "--motion", "vibration", "--set", setting)
    assert done.returncode == 2 and message in done.stderr
