"""The dynamics cases that other programs computed: MuJoCo, SPICE, and a Ritz solution of the fluid."""

import numpy as np
import pytest
from making import facts

from strapgen.truth.models.vehicle import RATE, VELOCITY
from strapgen.truth.scenario import load_scenario
from strapgen.truth.tanks import bubbles_escaped, slosh_modes

ZERO = [0, 0, 0]


def loaded(model, given, **sections):
    return load_scenario({"model": model, "imu": {"lever_arm_m": given.get("lever_arm", ZERO)}, **sections})


def readings(scenario, t):
    at = scenario.exact([t])
    return {"q": at.truth.attitude[0], "gyro": at.gyro[0], "accel": at.accel[0]}


def vehicle(given):
    return {
        "body": {
            "mass_kg": given["mass"],
            "inertia_kgm2": given["inertia"],
            "rate_dps": np.degrees(given.get("omega0", ZERO)),
        },
        "load": [{"force_n": given.get("force", ZERO), "torque_nm": given.get("torque", ZERO)}],
    }


def sloshing(given):
    names = {"mass": "mass_kg", "length": "length_m", "pivot_x": "pivot_x_m", "direction": "direction"}
    return vehicle(given) | {"pendulum": [{names[k]: v for k, v in p.items()} for p in given["pendulums"]]}


def flown(scenario, t):
    centre = scenario.model.kinematics(np.array([t]))
    rods = np.reshape(list(centre.extras.values()), (-1, 3))
    return readings(scenario, t) | {"r": centre.position[0], "v": centre.velocity[0], "directions": rods}


def rigid_body(given):
    return flown(loaded("tumble", given, **vehicle(given)), given["t"])


def slosh_vehicle(given):
    return flown(loaded("slosh", given, **sloshing(given)), given["t"])


def slosh_frequency(given):
    return {
        "omega": 2
        * np.pi
        * np.array(loaded("slosh", given, **sloshing(given)).model.facts()["free_vehicle_hz"])
    }


def slosh_parameters(given):
    modes = slosh_modes(given["radius"], given["depth"], given["g"], given["modes"])
    return vars(modes) | {"omega": modes.frequency}


def impulse(given):
    """The contact comes so early that the rods have not moved, in an orbit so high that nothing turns."""
    contact = {"time_s": 1e-9, "impulse_ns": given["impulse"], "point_m": given["point"]}
    sections = sloshing(given)
    scenario = loaded(
        "rendezvous",
        given,
        orbit={"altitude_km": 1e6},
        target=sections["body"],
        approach={"position_m": [-4, 0, 0]},
        contact=contact,
        **sections,
    )
    model = scenario.model
    before, after = model.split(model.states(np.array([0, 1e-9])))[1]
    target_jump = np.diff(model.split(model.states(np.array([0, 1e-9])))[0], axis=0)[0]
    jump = after - before
    return {
        "delta_v": jump[VELOCITY] + target_jump[VELOCITY],
        "delta_omega": jump[RATE],
        "delta_w": jump[model.loaded.vehicle.swings].reshape(-1, 3),
        "imu_delta_v": scenario.samples(1e8, 1e-8).accel[0],
    }


def arm(given, axes):
    (hub, *masses), (shoulder, *lengths) = given["masses"], given["lengths"]
    links = [{"mass_kg": m, "length_m": length} for m, length in zip(masses, lengths)]
    links = [{"axis": axis} | link for axis, link in zip(axes, [{}] * (len(axes) - 2) + links)]
    keys = {"offset": "angle_deg", "amplitude": "amplitude_deg", "phase": "phase_deg"}
    for n, link in enumerate(links):
        for name, key in (keys | {"angles0": "angle_deg", "rates0": "rate_dps"}).items():
            link |= {key: np.degrees(given[name][n])} if name in given else {}
        link |= {"period_s": given["period"]} if "period" in given else {"free": True}
    base = {
        "mass_kg": hub,
        "inertia_kgm2": given["base_inertia"] * np.ones(3),
        "shoulder_m": [shoulder, 0, 0],
        "torque_nm": given.get("base_torque", ZERO),
    }
    return readings(loaded("arm", given, base=base, link=links), given["t"])


def arm_planar(given):
    return arm(given, [[0, 0, 1]] * 2)


def arm_spatial(given):
    return arm(given, [[1, 0, 0], [0, 1, 0], [0, 1, 0]])


def circling(given):
    assert given["mu"] == 3.986004418e14
    orbit = {"altitude_km": given["radius"] / 1000 - 6378.137, "inclination_deg": 28, "j2": False}
    return {"orbit": orbit, "body": {"mass_kg": 100, "inertia_kgm2": [3, 4, 5]}}


def orbit(given):
    return readings(loaded("orbit", given, **circling(given)), 1000)


def relative_motion(given):
    sections = circling(given)
    approach = {"position_m": given["position0"], "velocity_mps": given["velocity0"]}
    scenario = loaded("rendezvous", given, target=sections["body"], approach=approach, **sections)
    extras = scenario.exact([given["t"]]).truth[0].extras
    return {"position": [extras[f"true_relative_{axis}_m"] for axis in "rtn"]}


def settling(given):
    figures = given["t"], given["most_probable_diameter"], given["k"], given["mean_travel"]
    return {"fraction": bubbles_escaped(*figures), "fraction_early": bubbles_escaped(*figures, early=True)}


TOPICS = {
    topic.__name__: topic
    for topic in (
        *(rigid_body, arm_planar, arm_spatial, slosh_parameters, slosh_vehicle, slosh_frequency),
        *(impulse, orbit, relative_motion, settling),
    )
}


@pytest.fixture
def cases():
    return [case | {"id": name} for name, case in facts("dynamics").items()]


def test_no_dynamics_topic_is_left_out(cases):
    assert {case["topic"] for case in cases} == set(TOPICS)


@pytest.mark.slow_except(
    "rigid_body", "slosh_parameters", "slosh_frequency", "impulse", "orbit", "relative_motion", "settling"
)
@pytest.mark.parametrize("topic", TOPICS)
def test_case(cases, topic):
    for case in (case for case in cases if case["topic"] == topic):
        results = TOPICS[topic](case["given"])
        for name, expected in case["expect"].items():
            sign = np.sign(results[name] @ expected) if name == "q" else 1
            np.testing.assert_allclose(
                sign * np.array(results[name]),
                expected,
                0,
                case["tolerance"],
                err_msg=f"{case['id']}: {name}",
            )
