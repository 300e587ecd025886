"""The Earth-bound scenarios against textbook formulas, a navigator, and pymap3d."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from truth import navigators
from truth.navigators import SPIN

from strapgen.geometry.earth import geodetic
from strapgen.geometry.quaternions import angle_between, from_angles, roll_pitch_yaw
from strapgen.truth.scenario import load_scenario


def earth_rate(latitude):
    return SPIN * np.array([np.cos(latitude), 0, -np.sin(latitude)])


def test_parked_reads_the_earths_rate_and_gravity_in_the_sensors_axes():
    scenario = load_scenario("parked", ["imu.mounting_deg=90,10,-30"])
    body, mounting = (
        Rotation.from_euler("xyz", angles, degrees=True) for angles in ([2, -3, 40], [90, 10, -30])
    )
    samples, to_sensor = scenario.samples(10, 100), (body * mounting).inv()
    assert np.abs(samples.gyro * 10 - to_sensor.apply(earth_rate(np.pi / 4))).max() < 1e-17
    assert np.abs(samples.accel * 10 - to_sensor.apply([0, 0, -9.806198])).max() < 1e-6
    assert np.abs(samples.truth.earth.angles - (body * mounting).as_euler("xyz")).max() < 1e-13
    turned = Rotation.from_rotvec(100 * earth_rate(np.pi / 4)) * body * mounting
    assert angle_between(samples.truth.attitude[-1], turned.as_quat(scalar_first=True)) < 1e-13


def test_an_eastward_cruise_has_the_coriolis_and_transport_terms_and_crosses_the_date_line():
    site = {"latitude_deg": -35, "longitude_deg": 179.9, "height_m": 9000}
    scenario = load_scenario(
        {"model": "flight", "site": site, "flight": {"speed_mps": 250, "course_deg": 90}}
    )
    samples, latitude = scenario.exact([500]), np.radians(-35)
    east = navigators.radii(latitude)[1] + 9000
    transport = 250 / east * np.array([1, 0, -np.tan(latitude)])
    force = np.cross(2 * earth_rate(latitude) + transport, [0, 250, 0]) - [
        0,
        0,
        navigators.gravity(latitude, 9000),
    ]
    to_body = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    assert samples.gyro[0] == pytest.approx(to_body @ (earth_rate(latitude) + transport), abs=1e-18)
    assert samples.accel[0] == pytest.approx(to_body @ force, abs=1e-13)
    longitude = np.radians(179.9 - 360) + 250 * 500 / (east * np.cos(latitude))
    assert samples.truth.earth.longitude[0] == pytest.approx(longitude, abs=1e-14)


@pytest.mark.parametrize("placing", [[], ["imu.lever_arm_m=2,-1,0.5", "imu.mounting_deg=10,20,30"]])
def test_a_navigator_follows_ten_minutes_of_flight_within_a_centimetre(placing):
    scenario = load_scenario("flight", placing)
    samples = scenario.samples(100, 600)
    place, _, _ = navigators.navigate_ned(scenario.start.earth, samples)
    earth = samples.truth.earth
    error = place - np.column_stack([earth.latitude, earth.longitude, earth.height])
    assert np.abs(error * [navigators.A, navigators.A, 1]).max() < 0.01


def test_a_flight_does_what_its_segments_say_lap_after_lap():
    """The profile turns by -90 degrees in each lap of 150 s, and comes back to its height."""
    earth = load_scenario("flight").exact([20, 40, 30, 150 * 7 + 40, 150 * 7 + 30]).truth.earth
    speed, (roll, _, yaw) = np.hypot(*earth.velocity.T[:2]), np.degrees(earth.angles).T
    assert earth.height == pytest.approx([1060] * 5, abs=1e-6)
    assert speed == pytest.approx([60] * 5, abs=1e-9)
    assert yaw[:4] == pytest.approx([30, 150, 90, -120], abs=1e-9)
    assert roll[[2, 4]] == pytest.approx(np.degrees(np.arctan(60 * np.radians(120 / 17) / 9.80665)), abs=1e-9)


def test_a_profile_sets_the_duration_and_then_holds_its_rates():
    segments = [
        {"duration_s": 2, "turn_deg": [30, 0, 0]},
        {"duration_s": 3, "rate_dps": [0, 0, 10], "ramp_s": 1},
    ]
    scenario = load_scenario({"model": "rate_table", "segment": segments})
    assert scenario.duration_s == 5
    angles = np.degrees(scenario.exact([2, 12]).truth.earth.angles)
    assert angles == pytest.approx(np.array([[30, 0, 0], [30, 0, 10 * (10 - 0.5)]]), abs=1e-10)


def test_geodetic_coordinates_agree_with_pymap3d():
    pymap3d = pytest.importorskip("pymap3d")
    places = np.array([[47, -89.99, 0, 80], [8, -120, 179, 45], [400, -9000, 0, 190_000]])
    latitude, longitude, height = geodetic(np.column_stack(pymap3d.geodetic2ecef(*places))).T
    assert np.degrees([latitude, longitude]) == pytest.approx(places[:2], abs=1e-12)
    assert height == pytest.approx(places[2], abs=1e-8)


@pytest.mark.parametrize("pitch", [90, -90, 89.9999, 12])
def test_the_angles_rebuild_the_attitude_with_the_nose_vertical(pitch):
    attitude = from_angles(np.radians([140, pitch, -75]), "zyx")
    assert angle_between(from_angles(roll_pitch_yaw(attitude)[::-1], "zyx"), attitude) < 1e-14
