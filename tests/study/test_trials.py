"""A study of a filter's settings."""

import csv

import pytest

from strapgen.api import replay, simulate, study
from strapgen.errors import InputError

SHORT = ["imu.grade=consumer", "duration_s=15"]


def written(folder, motions, base="ahrs_m4f"):
    text = f'base = "{base}"\nseeds = 2\nmotions = [{motions}]\n[vary]\nahrs.tilt_time_s = [1.5, 6]\n'
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


@pytest.mark.slow
def test_each_point_has_the_score_that_replay_gives(tmp_path):
    simulate("handheld", tmp_path / "hand.csv", overrides=[*SHORT, "imu.rate_hz=400", "imu.output=rate"])
    source = written(tmp_path, f'"hand.csv", {{ scenario = "handheld", set = {SHORT} }}')
    assert study(source, tmp_path / "out", jobs=1).unworkable == 0
    rows, runs = (
        list(csv.DictReader((tmp_path / "out" / name).read_text().splitlines()))
        for name in ("results.csv", "runs.csv")
    )
    for row in rows:
        error = replay(
            "ahrs_m4f", tmp_path / "hand.csv", overrides=[f"ahrs.tilt_time_s={row['ahrs.tilt_time_s']}"]
        ).error
        assert float(row["hand.csv_rms_deg"]) == error["attitude_deg"].rms
        assert float(row["hand.csv_inclination_rms_deg"]) == error["inclination_deg"].rms
        mean = (float(row["hand.csv_rms_deg"]) + float(row["handheld_rms_deg"])) / 2
        assert float(row["rms_deg"]) == pytest.approx(mean)
    assert rows[0]["rms_deg"] != rows[1]["rms_deg"]
    recorded, first_seed, second_seed = (run["rms_deg"] for run in runs[:3])
    assert recorded == first_seed != second_seed
    assert "rms error" in (tmp_path / "out/report.html").read_text()
    assert study(source, tmp_path / "out", jobs=1).resumed == 2


@pytest.mark.parametrize(
    ("motions", "base", "words"),
    [
        ('"spin"', "ahrs_m4f", "a filter needs gravity and a truth, and spin has none"),
        ('"bare.csv"', "ahrs_m4f", "has no true attitude"),
        ('"spin"', "m4f", "ahrs.tilt_time_s is a filter's"),
    ],
)
def test_what_cannot_be_scored_is_refused(tmp_path, motions, base, words):
    (tmp_path / "bare.csv").write_text(
        "time_s,gx_dps,gy_dps,gz_dps,ax_g,ay_g,az_g\n0,0,0,0,0,0,-1\n0.01,0,0,0,0,0,-1\n"
    )
    with pytest.raises(InputError, match=words):
        study(written(tmp_path, motions, base), tmp_path / "out")
