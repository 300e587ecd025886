"""Every built-in scenario's readings, integrated, give back its truth."""

import numpy as np
import polars as pl
import pytest
from truth import navigators

from strapgen.geometry.quaternions import angle_between
from strapgen.logs.reader import open_log
from strapgen.report.replay import replay
from strapgen.report.simulation import simulate
from strapgen.truth.reading import scenario_names
from strapgen.truth.scenario import load_scenario

EXACT = {"name": "exact", "arithmetic": {"format": "float64"}, "attitude": {"order": 8, "coning": "previous"}}


def predicted_drift(dtheta):
    """The previous-sample method's error, from the increments d alone. D is a difference between samples.

    The method's term, d x Dd / 12, is that of half a step ago. So a step errs by D(d x Dd) / 24, which sums
    by parts to its two ends, and to d x (d x Dd) / 24 a step as the body turns. The first step lacks the
    term. What is left at the next order is the coning law, Dd x DDd / 60 a step. Each step also rounds once.
    """
    d, first, second = dtheta[2:], np.diff(dtheta, axis=0)[1:], np.diff(dtheta, 2, axis=0)

    def size(a, b):
        return np.linalg.norm(np.cross(a, b), axis=1)

    ends = size(d, first).max() * (1 / 24 + 1 / 24 + 1 / 12)
    steps = size(d, np.cross(d, first)) / 24 + size(first, second) / 60 + np.finfo(float).eps
    return ends + steps.sum()


@pytest.mark.slow_except("tumble", "coning")
@pytest.mark.parametrize("name", scenario_names())
def test_replay_in_float64_returns_the_true_attitude(name, tmp_path):
    made = simulate(name, tmp_path / "log.csv")
    assert (made.rate_hz, made.grade, made.warnings) == (1000, "perfect", ())
    assert made.duration_s <= 60
    log = pl.read_csv(tmp_path / "log.csv")
    truth = log.select("^true_q.$").to_numpy()

    result = replay(EXACT, tmp_path / "log.csv", output=tmp_path / "out.csv", initial=truth[0])

    assert (result.warnings, result.rejected) == ((), 0)
    attitude = pl.read_csv(tmp_path / "out.csv").select("^q.$").to_numpy()
    worst = angle_between(attitude, truth[-len(attitude) :]).max()
    assert worst <= predicted_drift(log.select("^dtheta.*$").to_numpy()[1:])


@pytest.mark.parametrize("output", ["increment", "rate"])
def test_the_log_states_its_units_and_loses_no_digit(output, tmp_path):
    changes = [f"imu.output={output}", "duration_s=0.5"]
    simulate("rendezvous", tmp_path / "log.csv", overrides=changes)
    samples = load_scenario("rendezvous", changes).samples()
    with open_log(tmp_path / "log.csv") as log:
        chunks = list(log.chunks())
        assert log.layout.gyro.is_rate == log.layout.accel.is_rate == (output == "rate")
    for name in ("gyro", "accel"):
        read = np.vstack([getattr(chunk, name) for chunk in chunks])
        assert len(read) == 501
        assert np.array_equal(read[output == "increment" :], getattr(samples, name))


def navigation_errors(scenario, rate_hz, duration_s):
    samples = scenario.samples(rate_hz, duration_s)
    if earth := samples.truth.earth:
        place, velocity, _ = navigators.navigate_ned(scenario.start.earth, samples)
        truth = np.column_stack([earth.latitude, earth.longitude, earth.height]), earth.velocity
        errors = (place - truth[0]) * [navigators.A, navigators.A, 1], velocity - truth[1]
    else:
        field = navigators.gravitation if hasattr(scenario.settings, "orbit") else np.zeros_like
        position, velocity = navigators.navigate_inertial(scenario.start, samples, field)
        errors = position - samples.truth.position, velocity - samples.truth.velocity
    return np.array([np.abs(error).max() for error in errors])


@pytest.mark.parametrize("name", scenario_names())
def test_a_navigator_converges_on_the_true_path(name):
    """It is of second order: a quarter of the step leaves a sixteenth of its error, and all the truth's.

    An eighth is allowed, and the round-off of a position the size of the Earth, summed at random.
    """
    changes = ["imu.lever_arm_m=0.4,-0.3,0.2", "imu.mounting_deg=20,-50,100"]
    changes += {
        "rendezvous": ["contact.duration_s=1", "contact.time_s=20"],
        "parked": ["sway.amplitude_deg=3,2,5"],
        "flight": ["flight.speed_mps=0", "segment.3.rotate_deg=360,0,20"],
    }.get(name, [])
    scenario = load_scenario(name, changes)
    rate_hz, duration_s = (500, 2) if scenario.model.cycle else (40, 40)
    coarse, fine = (navigation_errors(scenario, rate, duration_s) for rate in (rate_hz, 4 * rate_hz))
    assert (fine <= coarse / 8 + [1e-7, 1e-10]).all()
