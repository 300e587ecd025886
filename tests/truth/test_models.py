"""Each model against a closed form or a conservation law."""

import numpy as np
import pytest
from scipy import special

from strapgen.errors import InputError
from strapgen.geometry.quaternions import angle_between, rotate
from strapgen.runtime import motions
from strapgen.truth import collocation
from strapgen.truth.models.vehicle import ATTITUDE, POSITION, RATE, VELOCITY
from strapgen.truth.scenario import load_scenario
from strapgen.truth.tanks import bubbles_escaped, settling_time, slosh_modes


def test_tumble_follows_the_elliptic_functions():
    """Landau and Lifshitz's solution, with the axes renamed since the polhode circles the least moment."""
    a, b, c = inertia = np.array([2.0, 3, 4])
    start = np.radians([6, 60, 0])
    energy, square = inertia @ start**2, np.sum((inertia * start) ** 2)
    above, below = c * energy - square, square - a * energy
    m = (c - b) * below / ((b - a) * above)
    samples = load_scenario("tumble").samples(50, 200, "rate")
    sn, cn, dn, _ = special.ellipj(
        samples.time * np.sqrt((b - a) * above / (a * b * c)) + special.ellipk(m), m
    )
    peaks = np.sqrt([above / (a * (c - a)), below / (b * (b - a)), below / (c * (c - a))])

    assert np.abs(samples.gyro - peaks * np.column_stack([dn, sn, cn])).max() < 1e-9
    assert np.abs(rotate(samples.truth.attitude, inertia * samples.gyro) - inertia * start).max() < 1e-9


def test_a_load_acts_only_in_its_window():
    loads = ["load.1.torque_nm=0,0,2", "load.1.force_n=0,0,5", "load.1.start_s=1.0004", "load.1.duration_s=3"]
    samples = load_scenario("tumble", ["body.rate_dps=0,0,0", "imu.lever_arm_m=0,0,0", *loads]).samples(
        100, 6
    )
    acting = np.clip(samples.time - 1.0004, 0, 3)
    assert samples.accel[:, 2].cumsum() == pytest.approx(5 / 10 * acting, abs=1e-12)
    assert samples.gyro[-1] * 100 == pytest.approx([0, 0, 2 / 4 * 3], abs=1e-11)


@pytest.mark.parametrize(("radius", "depth"), [(1, 1.5), (3.3, 0.2), (0.01, 30)])
def test_slosh_frequencies_come_from_the_bessel_roots(radius, depth):
    k = special.jnp_zeros(1, 5) / radius
    assert slosh_modes(radius, depth, 2.5, 5).frequency == pytest.approx(
        np.sqrt(2.5 * k * np.tanh(k * depth)), 1e-13
    )


def test_a_tank_on_a_heavy_vehicle_sloshes_at_the_bessel_frequency():
    """The swing of 1e-4 rad and the mass ratio of 1e-9 move the frequency by about 1e-9 of itself."""
    tank = {"radius_m": 0.7, "height_m": 2, "fill": 0.3, "density_kgm3": 1000, "bottom_x_m": 0}
    scenario = {
        "model": "slosh",
        "body": {"mass_kg": 1e12, "inertia_kgm2": [1e12] * 3},
        "load": [{"force_n": [3e12, 0, 0]}],
        "tank": [tank | {"direction": [-1, 1e-4, 0]}],
    }
    truth = load_scenario(scenario).samples(20, 20).truth
    k = special.jnp_zeros(1, 1)[0] / 0.7
    wave = np.cos(np.sqrt(3 * k * np.tanh(k * 0.6)) * truth.time)
    assert truth.extras["true_slosh1_ey"] / 1e-4 == pytest.approx(wave, abs=1e-6)


def test_a_tank_keeps_its_mass_and_its_pivot_is_placed_from_the_surface():
    """The figures are the worked example of a tank 1 m in radius with 1.5 m of liquid."""
    tank = ["tank.1.radius_m=1", "tank.1.height_m=2", "tank.1.fill=0.75", "tank.2.modes=3"]
    facts = load_scenario("slosh", tank).model.facts()
    liquids = np.pi * np.array([875 * 1.5, 1440 * 0.4**2 * 0.4])
    assert facts["rigid_mass_kg"] + sum(facts["slosh_mass_kg"]) == pytest.approx(500 + liquids.sum())
    assert facts["slosh_mass_kg"][0] / liquids[0] == pytest.approx(0.300597, abs=1e-6)
    assert facts["slosh_pivot_x_m"][0] == pytest.approx(0.3 + 1.5 - 0.409674, abs=1e-6)


def totals(vehicle, states):
    """Momentum, angular momentum about the origin, and kinetic energy."""
    q, w, r, v = (states[:, part] for part in (ATTITUDE, RATE, POSITION, VELOCITY))
    spin, points = w @ vehicle.body.inertia_kgm2, [(vehicle.body.mass_kg, r, v)]
    rods, swings = (states[:, part].reshape(len(q), -1, 3) for part in (vehicle.rods, vehicle.swings))
    for n, bob in enumerate(vehicle.pendulums):
        pivot = np.array([bob.pivot_x_m, 0, 0])
        offset, drift = pivot + bob.length_m * rods[:, n], np.cross(w, pivot) + bob.length_m * swings[:, n]
        points.append((bob.mass_kg, r + rotate(q, offset), v + rotate(q, drift)))
    return (
        sum(m * v for m, _, v in points),
        sum(m * np.cross(r, v) for m, r, v in points) + rotate(q, spin),
        (sum(m * v**2 for m, _, v in points) + w * spin).sum(axis=1) / 2,
    )


def test_a_coasting_vehicle_with_slosh_keeps_momentum_and_energy():
    model = load_scenario("slosh", ["load=[]", "body.rate_dps=20,30,-10", "tank.1.modes=2"]).model
    for total in totals(model.loaded.vehicle, model.states(np.linspace(0, 30, 200))):
        assert np.abs(total - total[0]).max() < 1e-10 * np.abs(total[0]).max()


def test_contact_keeps_the_momentum_of_both_vehicles():
    """The vehicle's state is relative to the target, so the target's jump is added back."""
    model = load_scenario("rendezvous").model
    target, vehicle = model.split(model.states(np.array([np.nextafter(40, 0), 40])))
    target[:, :6] -= target[0, :6].copy()
    vehicle[:, :6] += target[:, :6]
    ours, theirs = totals(model.loaded.vehicle, vehicle), totals(model._target, target)
    assert np.diff(ours[0], axis=0)[0] == pytest.approx(
        rotate(vehicle[0, ATTITUDE], np.array([100, 15, 5])), abs=1e-7
    )
    for mine, other in zip(ours[:2], theirs):
        assert (
            np.abs(np.diff(mine + other, axis=0)).max() < 1e-7
        )  # 4000 kg times a few 1e-12 m/s of round-off


@pytest.mark.parametrize("body", ["body", "target"])
def test_an_impulse_is_the_limit_of_a_short_pulse(body):
    """The pulse is late by half its length, which is 1e-4 of the 0.5 s that the sample has left."""
    changes = [f"approach.imu_on={body}", "contact.time_s=0.5", "approach.position_m=0,-4,0"]
    sharp, smooth = (
        load_scenario("rendezvous", changes + more).samples(1, 2)
        for more in ([], ["contact.duration_s=1e-4"])
    )
    assert np.abs(sharp.accel[0] - sharp.accel[1]).max() > 0.02
    for name in ("gyro", "accel"):
        assert (
            np.abs(getattr(sharp, name) - getattr(smooth, name)).max()
            < 2e-4 * np.abs(getattr(sharp, name)).max()
        )


def test_relative_velocity_is_the_rate_of_the_relative_position():
    """Simpson's rule, in an inclined orbit with J2, whose plane turns."""
    changes = [
        "contact=none",
        "load=[]",
        "tank=[]",
        "approach.position_m=500,-900,700",
        "orbit.perigee_deg=60",
    ]
    extras = load_scenario("rendezvous", changes).exact([99, 100, 101]).truth.extras
    for axis in "rtn":
        moved, rates = (
            np.diff(extras[f"true_relative_{axis}_m"][::2])[0],
            extras[f"true_relative_v{axis}_mps"],
        )
        assert moved == pytest.approx(rates @ [1, 4, 1] / 3, abs=1e-9)


def test_an_eccentric_orbit_keeps_keplers_time():
    scenario = load_scenario("orbit", ["orbit.j2=false", "orbit.eccentricity=0.3", "imu.lever_arm_m=0,0,0"])
    axis, anomaly = 6778137 / 0.7, np.array([0.5, 1, 1.5])
    position = scenario.exact(
        (anomaly - 0.3 * np.sin(anomaly)) * np.sqrt(axis**3 / 3.986004418e14)
    ).truth.position
    assert np.linalg.norm(position, axis=1) == pytest.approx(axis * (1 - 0.3 * np.cos(anomaly)), abs=1e-4)


def test_coning_matches_the_closed_form_an_hour_on():
    cone, scenario = motions.Cone(np.radians(1), 40 * np.pi), load_scenario("coning")
    samples = scenario.samples(1000, 1)
    assert np.abs(samples.gyro - cone.increment(samples.time, 1e-3)).max() < 1e-14
    late = scenario._imu.sample(
        3_600_000 + np.arange(100), 1000, True
    )  # a time is known to 5e-13 s, at 2.2 rad/s
    assert np.abs(late.gyro - cone.increment(late.time, 1e-3)).max() < 1e-11
    assert angle_between(late.truth.attitude, cone.attitude(late.time)).max() < 1e-11


def test_sculling_gathers_the_speed_of_the_bessel_function():
    truth = load_scenario("sculling", ["sculling.angle_deg=50"]).exact([100]).truth[0]
    assert truth.velocity == pytest.approx([0, 0, 10 * special.j1(np.radians(50)) * 100], abs=1e-10)


def test_a_long_run_forgets_its_past_and_can_go_back(monkeypatch):
    monkeypatch.setattr(collocation, "_KEPT_PANELS", 2)
    circle = collocation.OdeSolution(
        collocation.OdeSystem(np.array([0.0, 1]), lambda t, y: y[:, ::-1] * [1, -1])
    )
    for t in (100.0, 3.0):
        assert circle(np.array([t]))[0] == pytest.approx([np.sin(t), np.cos(t)], abs=1e-11)
        assert len(circle._series) <= 5


def test_settling_time():
    assert settling_time(0.1, 0.0016, 0.009, 3.7) * 0.009 * 0.0016 / 3.7 == pytest.approx(0.085297, abs=1e-6)
    for fraction in (1e-9, 0.5, 0.9999):
        s = settling_time(fraction, 1, 1, 1)
        assert s * np.sqrt(np.pi / 2) * special.erfcx(s / np.sqrt(2)) == pytest.approx(fraction, rel=1e-11)
    with pytest.raises(InputError, match="fraction"):
        settling_time(1, 1, 1, 1)
    with pytest.raises(InputError, match="travel"):
        bubbles_escaped(1, 1, 1, 0)
