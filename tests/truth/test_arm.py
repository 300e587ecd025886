"""The arm against MuJoCo, and its invariants worked out here from each body's own motion."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from strapgen.geometry.quaternions import IDENTITY, angle_between, multiply
from strapgen.truth.numeric import NumericFormula
from strapgen.truth.scenario import load_scenario

SKEWED = {
    "model": "arm",
    "imu": {"lever_arm_m": [0.1, 0.2, -0.3]},
    "base": {
        "mass_kg": 80,
        "inertia_kgm2": [[20, 1, -2], [1, 30, 3], [-2, 3, 35]],
        "shoulder_m": [0.5, -0.3, 0.4],
        "momentum_nms": [3, -2, 4],
        "imu_on_link": 3,
    },
    "link": [
        {
            "axis": axis,
            "mass_kg": mass,
            "length_m": length,
            "inertia_kgm2": [0.3, 0.8, 0.9],
            "free": True,
            "angle_deg": 20 * mass,
            "rate_dps": 30 * length - 25,
            "torque_nm": torque,
        }
        for axis, mass, length, torque in (
            ([0, 0, 1], 6, 0.8, 0.05),
            ([1, 2, 2], 5, 1.1, 0),
            ([0, 1, 0], 4, 0.9, -0.04),
            ([3, 0, 4], 2, 0.4, 0.01),
        )
    ],
}
CASES = {"driven": ("arm", 60), "free": (SKEWED, 10)}


@cache
def case(name):
    source, duration = CASES[name]
    return load_scenario(source), np.linspace(0, duration, 241)


def inertia_of(link):
    return np.array(link.inertia_kgm2 or np.diag([0, 1, 1]) * link.mass_kg * link.length_m**2 / 12)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_momentum_and_constraints_are_kept(name):
    scenario, t = case(name)
    model, base, links = scenario.model, scenario.settings.base, scenario.settings.link
    q, v, _, _ = model.split(model.states(t))
    momentum, angular, tip = 0, 0, None
    for number, part in enumerate([base, *links]):
        rate, _, centre, velocity, _, axes = NumericFormula(model.chain.motion(number))(q, v, 0 * v)
        inertia = inertia_of(part) if number else np.array(base.inertia_kgm2)
        momentum += part.mass_kg * velocity
        angular += part.mass_kg * np.cross(centre, velocity) + (axes @ (rate @ inertia)[..., None])[..., 0]
        assert np.abs(axes @ axes.mT - np.eye(3)).max() < 1e-9
        reach = axes @ ([part.length_m / 2, 0, 0] if number else base.shoulder_m)
        assert tip is None or np.abs(centre - reach - tip).max() < 1e-9
        tip = centre + reach
    assert np.abs(momentum).max() < 1e-9
    assert np.abs(angular - base.momentum_nms).max() < 1e-9


def test_driven_joints_keep_to_their_paths():
    scenario, t = case("driven")
    extras = scenario.exact(t).truth.extras
    for number, (middle, amplitude, phase) in enumerate([(10, 50, 0), (45, 25, 60), (40, 30, 120)], 1):
        path = middle + amplitude * np.sin(np.radians(45 * t + phase))
        assert np.radians(np.abs(extras[f"true_joint{number}_deg"] - path)).max() < 1e-9


def in_mujoco(settings):
    """MuJoCo needs some inertia about every axis. A massless link becomes a second hinge of the next."""
    mujoco = pytest.importorskip("mujoco")

    def words(values):
        return " ".join(map(repr, np.ravel(values).astype(float).tolist()))

    def inertial(mass, inertia, centre):
        full = (inertia + 1e-9 * np.eye(3))[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
        site = words(centre + np.array(settings.imu.lever_arm_m))
        return (
            f'<inertial pos="{words(centre)}" mass="{mass}" fullinertia="{words(full)}"/><site pos="{site}"'
        )

    base = settings.base
    hub = inertial(base.mass_kg, np.array(base.inertia_kgm2), np.zeros(3))
    bodies = [f'<body><freejoint/>{hub} name="0"/>']
    place, joints = base.shoulder_m, ""
    for number, link in enumerate(settings.link, 1):
        joints += f'<joint axis="{words(link.axis)}"/>'
        if link.mass_kg:
            mass = inertial(link.mass_kg, inertia_of(link), np.array([link.length_m / 2, 0, 0]))
            bodies.append(f'<body pos="{words(place)}">{joints}{mass} name="{number}"/>')
            place, joints = [link.length_m, 0, 0], ""
    sensors = "".join(f'<{kind} site="{base.imu_on_link}"/>' for kind in ("gyro", "accelerometer"))
    model = mujoco.MjModel.from_xml_string(
        '<mujoco><option gravity="0 0 0" integrator="RK4" timestep="0.0002"/>'
        f"<worldbody>{''.join(bodies)}{'</body>' * len(bodies)}</worldbody>"
        f"<sensor>{sensors}</sensor></mujoco>"
    )
    data = mujoco.MjData(model)

    def pose(angles, rates, angular_momentum):
        """Set the joints, and the velocity that gives this momentum with the base not turned."""
        data.qpos[3:], columns = [*IDENTITY, *angles], np.zeros((model.nv, model.nv))
        mujoco.mj_forward(model, data)
        for column, unit in zip(columns, np.eye(model.nv)):
            mujoco.mj_mulM(model, data, column, unit)
        wanted = [0, 0, 0, *angular_momentum] - columns[:6, 6:] @ rates
        data.qvel = [*np.linalg.solve(columns[:6, :6], wanted), *rates]

    return mujoco, model, data, pose


def test_driven_arm_agrees_with_mujoco():
    scenario, t = case("driven")
    _, _, data, pose = in_mujoco(scenario.settings)
    middle, amplitude, phase = np.radians([[10, 45, 40], [50, 25, 30], [0, 60, 120]])

    def turning(time, q):
        angle = np.pi / 4 * time + phase
        pose(middle + amplitude * np.sin(angle), np.pi / 4 * amplitude * np.cos(angle), [0, 0, 0])
        return multiply(q, np.array([0, *data.qvel[3:6]])) / 2

    expected = solve_ivp(turning, t[[0, -1]], IDENTITY, "DOP853", t, rtol=1e-10, atol=1e-10).y.T
    assert angle_between(scenario.exact(t).truth.attitude, expected).max() < 1e-5


def test_free_skewed_arm_agrees_with_mujoco():
    scenario, _ = case("free")
    links = scenario.settings.link
    mujoco, model, data, pose = in_mujoco(scenario.settings)
    pose(*np.radians([(link.angle_deg, link.rate_dps) for link in links]).T, SKEWED["base"]["momentum_nms"])
    data.qfrc_applied[6:] = [link.torque_nm for link in links]
    for second in range(1, 11):
        mujoco.mj_step(model, data, 5000)
        mujoco.mj_forward(model, data)
        at = scenario.exact([second])
        assert angle_between(at.truth.attitude[0], data.xquat[4]) < 1e-5
        assert np.radians(list(at.truth[0].extras.values())) == pytest.approx(data.qpos[7:], abs=1e-5)
        assert [*at.gyro[0], *at.accel[0]] == pytest.approx(data.sensordata, abs=1e-5)
