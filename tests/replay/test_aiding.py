"""A GNSS-aided navigator in replay: its fixes, and the scoring of outages."""

import json

import numpy as np
import polars as pl
import pymap3d
import pytest
from making import in_process, rotation

from strapgen.api import replay, simulate
from strapgen.errors import InputError
from strapgen.logs.gnss.fixes import checked_fixes
from strapgen.replay.fixes import velocity_lag

ARM = [0.5, -0.3, -1]
SPEC = [f"aiding.lever_arm_m={ARM}"]
DRIVE = [
    "imu.rate_hz=100",
    "imu.output=rate",
    "imu.grade=consumer",
    "duration_s=100",
    f"gnss.lever_arm_m={ARM}",
]
PLACE = ("lat_deg", "lon_deg", "alt_m")

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """Its 501 fixes are 0.2 s apart from time zero, and each arrives 0.1 s late."""
    path = tmp_path_factory.mktemp("car") / "car.csv"
    simulate("drive", path, overrides=DRIVE)
    return path


def test_outages_are_withheld_and_scored(log, tmp_path):
    flags = ["--outage", "30,10.5,30", "--set", *SPEC, "-o", tmp_path / "o.csv", "--plot", tmp_path / "o.svg"]
    done = in_process("replay", "ins_gnss", log, "--json", *flags)
    result, table, rows = (
        json.loads(done.stdout),
        pl.read_csv(tmp_path / "o.csv", infer_schema_length=None),
        pl.read_csv(log),
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert (result["fixes"], result["fixes_withheld"]) == (501 - 53 - 53 - 51, 53 + 53 + 51)
    assert [(o["start_s"], o["scored_s"]) for o in result["outages"]] == pytest.approx(
        np.array([(30, 10), (60, 10), (90, 10)])
    )
    for outage in result["outages"]:
        row = round(100 * (outage["start_s"] + 10))
        found, fix = table.row(row, named=True), rows.row(row, named=True)
        miss = pymap3d.geodetic2ned(*(found[k] for k in PLACE), *(fix[f"gnss_{k}"] for k in PLACE))
        miss = (miss + rotation([found[f"q{k}"] for k in "wxyz"]).apply(ARM))[:2]
        variance = np.square([found["sigma_north_m"], found["sigma_east_m"]]) + 0.5**2
        assert outage["error_m"] == pytest.approx(np.hypot(*miss), abs=0.005)
        assert outage["nees"] == pytest.approx(np.sum(miss**2 / variance), rel=0.1)
        true = pymap3d.geodetic2ned(*(found[k] for k in PLACE), *(fix[f"true_{k}"] for k in PLACE))
        assert [found[f"error_{k}_m"] for k in ("north", "east", "down")] == pytest.approx(true, abs=1e-3)
    assert result["outage_rms_m"] == pytest.approx(
        np.sqrt(np.mean([o["error_m"] ** 2 for o in result["outages"]]))
    )
    assert table["lat_deg"].drop_nulls().min() > 47  # it is empty until a fix has set it
    assert all(word in (tmp_path / "o.svg").read_text() for word in ("3 sigma", "withheld", "accel bias"))


def test_a_file_of_fixes_gives_what_the_logs_own_do(log, tmp_path):
    rows = pl.read_csv(log).with_columns(pl.col("time_s") + 1_700_000_000)
    rows.drop("^gnss_.*$").write_csv(tmp_path / "imu.csv")
    fixes = rows.select(pl.col("time_s") + 18, pl.col("^gnss_.*$")).drop_nulls()
    fixes.write_csv(tmp_path / "fixes.csv")
    own = replay("ins_gnss", log, overrides=SPEC)
    apart = {"overrides": SPEC, "gnss": tmp_path / "fixes.csv"}
    for joining in ({"log_scale": "utc", "gnss_scale": "gps"}, {"gnss_offset": -18}):
        result = replay("ins_gnss", tmp_path / "imu.csv", **apart, **joining)
        assert result.fixes == own.fixes == 500
        assert result.moved_ned_m == pytest.approx(own.moved_ned_m, abs=0.01)
    assert "moved by -18 s" in result.clocks
    with pytest.raises(InputError, match="do not overlap"):
        replay("ins_gnss", tmp_path / "imu.csv", **apart, gnss_offset=500)
    with pytest.raises(InputError, match=r"has no GNSS fixes.* --gnss"):
        replay("ins_gnss", tmp_path / "imu.csv")
    with pytest.raises(InputError, match="the output is the input"):
        replay("ins_gnss", tmp_path / "imu.csv", **apart, output=tmp_path / "fixes.csv")


def test_wild_fixes_are_counted_as_rejected(log, tmp_path):
    is_wild = pl.col("time_s").is_in([30.0, 50.0, 70.0])
    pl.read_csv(log).with_columns(pl.col("gnss_lat_deg") + 0.001 * is_wild).write_csv(tmp_path / "wild.csv")
    clean, wild = (replay("ins_gnss", path, overrides=SPEC) for path in (log, tmp_path / "wild.csv"))
    assert wild.fixes_rejected == clean.fixes_rejected + 3


def test_fixes_that_come_too_late_are_refused_with_the_reason(log):
    result = replay("ins_gnss", log, overrides=SPEC, gnss_delay=0.6)
    assert result.fixes_refused == result.fixes == 498
    assert any("aiding.max_delay_s" in warning for warning in result.warnings)
    assert (result.position, result.started_s) == (None, None)


@pytest.mark.parametrize(
    ("outage", "words"),
    [([10], "START,LENGTH,EVERY"), ([10, 20, 15], "less than EVERY"), ([95, 15, 45], "withholds no fix")],
)
def test_a_wrong_outage_is_refused(log, outage, words):
    with pytest.raises(InputError, match=words):
        replay("ins_gnss", log, overrides=SPEC, outage=outage)


def test_the_real_drive_has_eleven_outages(shared):
    spec = ["imu.mounting_deg=[-179.364,6.76,-174.612]", "aiding.lever_arm_m=[0,-0.05,0]"]
    folder = shared / "gnss"
    result = replay(
        "ins_gnss", folder / "drive_imu.csv", overrides=spec, gnss=folder / "drive.pos", outage=[40, 15, 45]
    )
    assert [outage.scored_s for outage in result.outages] == pytest.approx([14.5] * 11, abs=1e-3)
    assert result.outages[0].start_s == pytest.approx(40 - 3.23, abs=1e-3)  # the fixes start 3.23 s earlier
    assert result.fixes_withheld == 11 * 60
    assert result.velocity_lag_s == pytest.approx(0.125, abs=0.01)  # half of their interval


@pytest.mark.parametrize(("lag", "sigma"), [(0, 0.02), (0, 1), (0.1, 0.02), (0.3, 0.1)])
def test_the_lag_of_the_velocities_is_measured(lag, sigma):
    """Round a circle of 20 m at 10 m/s, with 30 s missing."""
    time, random = np.delete(np.arange(1000) / 5, slice(300, 450)), np.random.default_rng(1)
    north, east = 20 * np.array([np.cos(time / 2), np.sin(time / 2)]) + sigma * random.normal(size=(2, 850))
    degrees = np.column_stack(pymap3d.ned2geodetic(north, east, 0, 47, 180, 0))
    velocity = 10 * np.column_stack([-np.sin((time - lag) / 2), np.cos((time - lag) / 2), 0 * time])
    fixes = checked_fixes("", time, degrees, velocity=velocity + 0.05 * random.normal(size=(850, 3)))
    assert velocity_lag(fixes) == pytest.approx(lag, abs=0.02 * lag)
