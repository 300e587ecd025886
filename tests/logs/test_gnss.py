"""One short track in every form of file. pymap3d gives the other forms of its positions."""

import re
from datetime import UTC, datetime
from functools import reduce
from operator import xor

import numpy as np
import polars as pl
import pymap3d
import pytest
from logs.reading import ACCEL, GYRO, TIME_US
from logs.writing import bag_of, dataflash_of, named, ulog_of

from strapgen.errors import InputError
from strapgen.logs.gnss import join_clocks, own_fixes, read_fixes
from strapgen.logs.reader import open_log
from strapgen.logs.streams import with_streams

START = datetime(2024, 2, 29, 23, 59, 58, tzinfo=UTC).timestamp()  # GPS week 2303, second 431,998
TIME = START + np.arange(5)
TRACK = np.array([-0.5, -70.25, 512.0]) + np.arange(5)[:, None] * [1e-4, 2e-4, 0.25]
SIGMA, VELOCITY, SPEED_SIGMA = (0.25, 0.5, 1.0), (3.0, -4.0, 0.5), (0.125, 0.25, 0.5)
FIX_US = TIME_US[::8]


def assert_is_the_track(fixes, time=TIME, sigma=SIGMA, velocity=VELOCITY):
    np.testing.assert_allclose(fixes.time, time, rtol=0, atol=1e-6)
    np.testing.assert_allclose(np.degrees(fixes.position[:, :2]), TRACK[:, :2], rtol=0, atol=1e-8)  # a mm
    np.testing.assert_allclose(fixes.position[:, 2], TRACK[:, 2], rtol=0, atol=1e-3)
    np.testing.assert_allclose(fixes.position_sigma, [sigma] * 5, rtol=1e-5)
    np.testing.assert_allclose(fixes.velocity, [velocity] * 5, atol=1e-5)


def sexagesimal(degrees):
    minutes, seconds = divmod(round(abs(degrees) * 3600, 5), 60)
    return [f"{'-' * int(degrees < 0)}{minutes // 60:.0f}", minutes % 60, f"{seconds:.5f}"]


def solution(form, clock="GPST", in_weeks=False, separator=" "):
    """Its header and rows as RTKLIB lays them out."""
    names = {
        "deg": "latitude(deg) longitude(deg) height(m)",
        "dms": "latitude(d'\") longitude(d'\") height(m)",
        "xyz": "x-ecef(m) y-ecef(m) z-ecef(m)",
        "enu": "e-baseline(m) n-baseline(m) u-baseline(m)",
    }[form]
    a, b, c = form if form in ("xyz", "enu") else "neu"
    parts = [a, b, c, a + b, b + c, c + a]
    names = [clock, *names.split(), "Q", "ns", *(f"sd{p}(m)" for p in parts), "age(s)", "ratio"]
    names += [*(f"v{p}(m/s)" for p in parts[:3]), *(f"sdv{p}" for p in parts)]
    lines = [
        "% program : made up",
        "% ref pos   : -0.400000000  -70.000000000   100.0000",
        "%  " + separator.join(names),
    ]
    for time, place in zip(TIME + 9 * 3600 * (clock == "JST"), TRACK):
        east, north, up = (
            np.eye(3) if form != "xyz" else np.transpose(pymap3d.enu2uvw(*np.eye(3), *place[:2]))
        )
        axes = np.transpose([north, east, -up])[[1, 0, 2] if a == "n" else slice(3)]

        def roots(sigma, axes=axes):
            covariance = (axes * np.square(sigma) @ axes.T)[[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]
            return np.sign(covariance) * np.sqrt(np.abs(covariance))

        position = {
            "deg": place,
            "dms": [*sexagesimal(place[0]), *sexagesimal(place[1]), place[2]],
            "xyz": pymap3d.geodetic2ecef(*place),
            "enu": pymap3d.geodetic2enu(*place, -0.4, -70, 100),
        }[form]
        stamp = f"{datetime.fromtimestamp(time, UTC):%Y/%m/%d %H:%M:%S}.000"
        stamp = f"2303{separator}{time - START + 431_998:.3f}" if in_weeks else stamp
        cells = [stamp, *position, 1, 9, *roots(SIGMA), 1.5, 3, *(axes @ VELOCITY), *roots(SPEED_SIGMA)]
        lines.append(separator.join(map(str, cells)))
    return "\r\n".join(lines) + "\r\n"


@pytest.mark.parametrize("form", ["deg", "dms", "xyz", "enu"])
@pytest.mark.parametrize(
    ("clock", "in_weeks", "separator"),
    [("GPST", False, " "), ("GPST", True, ","), ("UTC", True, "  "), ("JST", False, ",")],
)
def test_each_form_of_an_rtklib_solution(saved, form, clock, in_weeks, separator):
    fixes = read_fixes(saved(solution(form, clock, in_weeks, separator)))
    assert_is_the_track(fixes)
    np.testing.assert_allclose(fixes.velocity_sigma, [SPEED_SIGMA] * 5, rtol=1e-5)
    assert (fixes.scale, fixes.notes) == ("gps" if clock == "GPST" else "utc", ())


def test_a_solution_that_runs_backward_is_cut_off_and_has_no_header(saved):
    rows = solution("deg").splitlines()[:2:-1]
    fixes = read_fixes(saved("\n".join([*rows, rows[0][:40]])))
    assert_is_the_track(fixes)
    assert re.search("no header.*1 of the 6", " ".join(fixes.notes))


def sentences(kinds=("GGA", "RMC", "GST")):
    lines = ["GPGGA,,,,,,0,00,99.99,,,,,,"]
    for time, (latitude, longitude, height) in zip(TIME, TRACK):
        when = datetime.fromtimestamp(time, UTC)
        place = f"00{-latitude * 60:010.7f},S,070{(-longitude - 70) * 60:010.7f},W"
        knots, course = 5 * 3600 / 1852, np.degrees(np.arctan2(-4, 3)) % 360
        texts = {
            "GGA": f"{when:%H%M%S}.00,{place},4,12,2.0,{height + 30},M,-30.0,M,,",
            "GNS": f"{when:%H%M%S}.00,{place},RN,12,2.0,{height + 30},-30.0,,",
            "RMC": f"{when:%H%M%S}.00,A,{place},{knots},{course},{when:%d%m%y},,,R",
            "VTG": f"{course},T,,M,{knots},N,18.0,K,D",
            "GST": f"{when:%H%M%S}.00,1.0,1.0,1.0,0.0,0.25,0.5,1.0",
            "ZDA": f"{when:%H%M%S}.00,{when:%d,%m,%Y},00,00",
        }
        lines += [f"GN{kind},{texts[kind]}" for kind in kinds]
    return "".join(f"${line}*{reduce(xor, line.encode()):02X}\r\n" for line in lines)


@pytest.mark.parametrize("kinds", [("GGA", "RMC", "GST"), ("GNS", "VTG", "GST", "ZDA")])
def test_nmea_across_midnight_among_binary_messages(saved, kinds):
    fixes = read_fixes(saved(sentences(kinds).encode().replace(b"\n", b"\n\xb5b\x01\x07\x00\x00$")))
    assert_is_the_track(fixes, velocity=(3, -4, np.nan))
    assert (fixes.scale, fixes.epoch) == ("utc", "1970")
    velocity = fixes.streams()["velocity_fix"]
    assert (velocity.values[0, 2], velocity.extras["sigma"][0, 2]) == (0, 10)


def test_nmea_with_positions_alone_and_a_wrong_checksum(saved):
    text = sentences(["GGA"])
    fixes = read_fixes(saved(text + text.splitlines()[-1].replace("000002", "000003") + "\n"))
    assert_is_the_track(fixes, 86_398 + np.arange(5), (0.04, 0.04, 0.08), [np.nan] * 3)
    assert re.search("1 NMEA.*checksum.*HDOP", " ".join(fixes.notes))
    assert not fixes.streams()["velocity_fix"]


def table(names, *columns):
    return pl.DataFrame(dict(zip(names.split(","), np.broadcast_arrays(*columns)))).write_csv()


@pytest.mark.parametrize(
    "text",
    [
        table(
            "time_s,lat_deg,lon_deg,alt_m,sigma_n_m,sigma_e_m,sigma_d_m,vn_mps,ve_mps,vd_mps",
            TIME,
            *TRACK.T,
            *SIGMA,
            *VELOCITY,
        ),
        table(
            "timestamp,Latitude,Longitude,Height (mm),sdn,sde,sdu,vn,ve,vu",
            TIME * 1000,
            *(TRACK * (1, 1, 1000)).T,
            *SIGMA,
            3,
            -4,
            -0.5,
        ),
        table(
            "GPS week,GPS TOW (s),lat [rad],lon [rad],h,lat_std,lon_std,alt_std,Speed (km/h),Course,vel_down",
            *(
                2303,
                431_998 + np.arange(5),
                *np.radians(TRACK.T[:2]),
                TRACK[:, 2],
                *SIGMA,
                18,
                -53.13010235,
                0.5,
            ),
        )
        .replace(",", ";")
        .replace(".", ","),
        table(
            "time_s,lat,lon_deg,alt_m,sdn,sde,sdu,vn,ve,vd", TIME, *TRACK.T, 250, 500, 1000, *VELOCITY
        ).replace("\n", "\ns,deg,deg,m,mm,mm,mm,m/s,m/s,m/s\n", 1),
    ],
    ids=["simulate's", "milliseconds and up", "weeks and a course", "a row of units"],
)
def test_a_table_of_fixes(saved, text):
    assert_is_the_track(read_fixes(saved(text)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (table("time,lat,lon,alt", TIME, 4807.038, 1131.0, 5), "4807.038, 1131 is no latitude"),
        (table("time,lat,lon", TIME, 48.5, 11.5), "no height"),
        (table("lat,lon,alt", *TRACK.T), "no time"),
        (table("time,x,y,z", TIME, *TRACK.T), "has no GNSS fixes"),
        (table("time,lat,lon,alt", TIME, 0, 0, 0), "no valid GNSS fix"),
        (sentences(["RMC"]).split("\n", 1)[1], "no sound GGA"),
        (solution("enu").replace("ref pos", "note"), "where the base is"),
    ],
    ids=range(7),
)
def test_a_refusal_names_what_is_missing(saved, text, expected):
    with pytest.raises(InputError, match=expected):
        read_fixes(saved(text))


def assert_has_the_track(path, **expected):
    with open_log(path) as log:
        fixes, _ = join_clocks(own_fixes(log), log)
    assert_is_the_track(fixes, np.arange(5) * 0.08, **expected)


@pytest.mark.parametrize("is_recent", [False, True])
def test_the_fixes_in_a_px4_log(saved, is_recent):
    whole = named("{}", np.round(TRACK * (1e7, 1e7, 1e3)).astype("i4"), ["lat", "lon", "alt_ellipsoid"])
    position = (
        named("{}", TRACK, ["latitude_deg", "longitude_deg", "altitude_ellipsoid_m"]) if is_recent else whole
    )
    gps = {
        "timestamp": FIX_US.astype("u8"),
        "fix_type": np.full(5, 3, "u1"),
        "eph": [0.5] * 5,
        "epv": [1.0] * 5,
    }
    gps |= position | named("vel_{}_m_s", [VELOCITY] * 5, "ned")
    imu = "sensor_combined", {"timestamp": TIME_US.astype("u8"), "gyro_rad": GYRO}
    unlocked = "vehicle_gps_position", gps | {"fix_type": np.full(5, 2, "u1")}
    assert_has_the_track(saved(ulog_of(imu, unlocked, ("sensor_gps", gps))), sigma=(0.5, 0.5, 1))


def test_the_fixes_in_an_ardupilot_log(saved):
    imu = "IMU", "Qfff", "TimeUS,GyrX,GyrY,GyrZ", zip(TIME_US, *GYRO.T)
    places = np.round(TRACK * (1e7, 1e7, 100)).astype(int)
    rows = [(t, 0, 3, *place, 5, 306.869898, 0.5) for t, place in zip(FIX_US, places)]
    gps = "GPS", "QBBLLefff", "TimeUS,I,Status,Lat,Lng,Alt,Spd,GCrs,VZ", rows
    gpa = "GPA", "QBCCCB", "TimeUS,I,HAcc,VAcc,SAcc,VV", [(t, 0, 50, 100, 20, 1) for t in FIX_US]
    assert_has_the_track(saved(dataflash_of(imu, gps, gpa)), sigma=(0.5, 0.5, 1))


def test_the_fixes_in_a_bag_with_or_without_an_imu(tmp_path):
    fields = named("{}", TRACK, ["latitude", "longitude", "altitude"]) | {"position_covariance_type": [2] * 5}
    fields["position_covariance"] = [np.diag([0.25, 0.0625, 1]).ravel()] * 5
    fixes = "/fix", "sensor_msgs/msg/NavSatFix", FIX_US, fields
    imu = "/imu", "sensor_msgs/msg/Imu", TIME_US, named("angular_velocity.{}", GYRO)
    assert_has_the_track(bag_of(tmp_path / "a.bag", imu, fixes), velocity=[np.nan] * 3)
    assert len(read_fixes(bag_of(tmp_path / "b.bag", fixes))) == 5


def test_a_fix_that_is_held_in_an_imus_rows_counts_once(saved):
    names = "t_us,gx_dps,gy_dps,gz_dps,true_lat_deg,gnss_lat_deg,gnss_lon_deg,gnss_alt_m"
    text = table(names, TIME_US, *GYRO.T, 1.5, *np.repeat(TRACK, 8, axis=0).T)
    assert_has_the_track(saved(text), sigma=(2.5, 2.5, 5), velocity=[np.nan] * 3)


def joined(tmp_path, fixes, clock, start, **options):
    (tmp_path / "imu").write_text(table(f"{clock},gx_dps,gy_dps,gz_dps", start + np.arange(40) / 4, *ACCEL.T))
    (tmp_path / "fixes").write_text(fixes)
    with open_log(tmp_path / "imu") as log:
        fixes, sentence = join_clocks(read_fixes(tmp_path / "fixes"), log, **options)
        batches = list(with_streams(log.chunks(), fixes.streams()))
    return [time for batch in batches for time in batch.streams["position_fix"].time], sentence


@pytest.mark.parametrize(
    ("fixes", "clock", "start", "options", "expected"),
    [
        (solution("deg"), "time_s", START, {}, "taken to be one clock"),
        (solution("deg"), "utc_time_s", START - 18, {}, "in UTC and the fixes' GPS time: 18 leap"),
        (solution("deg"), "time_s", START - 18, {"log_scale": "utc"}, "18 leap"),
        (sentences(), "time_s", START + 18, {"log_scale": "gps"}, "18 leap"),
        (solution("deg"), "time_s", 431_998, {}, "seconds of the GPS week"),
        (solution("deg"), "time_s", START - 315_964_800, {}, "since 6 January 1980"),
        (sentences(), "time_s", 86_398, {}, "seconds of the day"),
        (sentences(["GGA"]), "time_s", START, {}, "one clock"),
        (solution("deg"), "time_s", 10, {"offset_s": 10 - START}, "moved by"),
    ],
    ids=range(9),
)
def test_clocks_are_joined_and_named(tmp_path, fixes, clock, start, options, expected):
    time, sentence = joined(tmp_path, fixes, clock, start - 1, **options)
    assert time == [1, 2, 3, 4, 5]
    assert expected in sentence


@pytest.mark.parametrize("start", [0, START - 86_400, START + 5])
def test_clocks_that_do_not_overlap_are_refused_with_both_spans(tmp_path, start):
    with pytest.raises(InputError, match=r"do not overlap.*time_s runs from.*2024-02-29 23:59:58"):
        joined(tmp_path, solution("deg"), "time_s", start)


def test_a_real_drives_velocity_is_the_change_of_its_position(shared):
    with open_log(shared / "gnss" / "drive_imu.csv") as log:
        fixes, _ = join_clocks(read_fixes(shared / "gnss" / "drive.pos"), log)
    assert fixes.time[0] == pytest.approx(-3.23, abs=1e-6)
    degrees = np.degrees(fixes.position[:, :2]).T
    moved = np.transpose(pymap3d.geodetic2ned(*degrees, fixes.position[:, 2], *degrees[:, 0], 0))
    slopes = np.gradient(moved, fixes.time, axis=0)
    assert all(np.corrcoef(slopes[:, k], fixes.velocity[:, k])[0, 1] > 0.9 for k in range(3))
