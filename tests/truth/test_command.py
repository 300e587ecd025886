"""Scenario files and `simulate`, as a user types them."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from strapgen.config.keys import keys_of
from strapgen.errors import InputError
from strapgen.report.simulation import simulate
from strapgen.truth.reading import read_scenario, scenario_names, scenario_text
from strapgen.truth.scenario import load_scenario
from strapgen.truth.schema import SCENARIOS

MANUAL = Path(__file__).parents[2] / "docs" / "simulate.md"


@pytest.fixture
def strapgen(tmp_path):
    def run(line):
        command = [sys.executable, "-m", "strapgen.cli", *line.split()]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return run


def test_from_a_built_in_file_to_a_log_and_a_plot(strapgen, tmp_path):
    (tmp_path / "my.toml").write_text(strapgen("simulate flight --show").stdout, "utf-16")
    flags = "--duration 30 --rate 50 --grade tactical --seed 3 --set segment.2.climb_m=200"
    done = strapgen(f"simulate my.toml -o log.csv --plot log.png --json {flags}")
    result = json.loads(done.stdout)
    assert (result["samples"], result["grade"], result["seed"], done.stderr) == (1501, "tactical", 3, "")
    assert result["final"]["true_alt_m"] == 1200
    header, first, *rows = (tmp_path / "log.csv").read_text().splitlines()
    names = "lat_deg lon_deg alt_m vn_mps ve_mps vd_mps roll_deg pitch_deg yaw_deg"
    assert header.split(",")[11:] == [f"true_{name}" for name in names.split()]
    assert [*map(float, first.split(",")[11:])] == pytest.approx([47.4, 8.5, 1000, 43.30127, 25, 0, 0, 0, 30])
    assert len(rows) == 1500
    assert (tmp_path / "log.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "duration", "labels"),
    [
        ("coning", 3, ["the first 5 cycles"]),
        ("rendezvous", 1, ["from the target", "slosh"]),
        ("parked", 0.001, ["gyro"]),
    ],
)
def test_the_plot_shows_what_the_model_has(name, duration, labels, tmp_path):
    simulate(name, overrides=[f"duration_s={duration}"], plot=tmp_path / "plot.svg")
    assert all(label in (tmp_path / "plot.svg").read_text() for label in labels)


def test_a_mistake_is_one_line_and_status_2(strapgen):
    refused = strapgen("simulate fligt -o log.csv")
    assert (refused.returncode, refused.stdout) == (2, "")
    assert re.fullmatch(
        r"error: 'fligt' is neither a file nor a scenario; did you mean flight\?.*\n", refused.stderr
    )


def test_the_list_of_scenarios(strapgen):
    assert [line.split()[0] for line in strapgen("simulate").stdout.splitlines()] == scenario_names()


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        (
            "flight",
            "segment.2.trun_deg=3",
            "segment.2.trun_deg: unknown key; did you mean segment.2.turn_deg?",
        ),
        ("flight", "rate_hz=3", "it belongs under [imu], as imu.rate_hz"),
        ("flight", "gyros.bias_dph=3", "did you mean gyro?"),
        ("flight", "segment.9.climb_m=3", "N from 1 to 8"),
        ("flight", "segment.8.climb_m=3", "segment.8.duration_s: is required"),
        ("flight", "segment={duration_s=1}", "write [[segment]]"),
        ("flight", "imu=3", "write [imu]"),
        ("flight", "imu.grade=tactial", 'did you mean "tactical"?'),
        ("flight", "imu.rate_hz=0", "must be at least 1 and at most 1e+06, not 0"),
        ("flight", "imu.rate_hz=nan", "imu.rate_hz: must be a number"),
        ("flight", "imu.rate_hz=true", "imu.rate_hz: must be a number"),
        ("flight", "imu.seed=1.5", "must be a whole number"),
        ("flight", "imu.lever_arm_m=1,2", "must be a list of 3, each a number, not"),
        ("flight", "imu.lever_arm_m.x=1", "imu.lever_arm_m is a key, not a section"),
        ("flight", "duration_s=__import__('os')", "duration_s: must be a number"),
        ("flight", "duration_s=1e-5", "is not even one sample"),
        ("flight", "version=2", "install a newer strapgen"),
        ("flight", "model=fligth", "did you mean flight?"),
        ("flight", "gyro.lsb=3 furlong", "gyro.lsb: unknown unit"),
        ("flight", "gyro.lsb=0.001", "gyro.lsb: needs a unit"),
        ("flight", "gyro.bias_dph=-3", "cannot be negative"),
        ("flight", "seed", "write section.key=value"),
        ("flight", "segment.1.turn_deg=1e6", "give it longer"),
        ("spin", "spin.axis=0,0,0", "cannot be zero"),
        ("tumble", "body.inertia_kgm2=1,1,3", "no body has the principal moments 1, 1 and 3"),
        ("tumble", "body.inertia_kgm2=0,1,1", "above zero"),
        ("tumble", "body.inertia_kgm2=[[2,1,0],[0,2,0],[0,0,2]]", "must be symmetric"),
        ("arm", "link.1.free=true", "link.1.amplitude_deg: a free joint follows no path"),
        ("arm", "link.1.torque_nm=1", "add free = true"),
        ("arm", "base.imu_on_link=4", "to 3"),
        ("arm", "link=[{axis=[1,0,0], mass_kg=1, length_m=1, free=true}]", "a free joint moves no mass"),
    ],
)
def test_a_wrong_key_or_value_is_named(name, change, message):
    with pytest.raises(InputError, match=re.escape(message)) as error:
        load_scenario(name, [change]).run()
    assert "\n" not in str(error.value)


def test_a_run_that_fails_leaves_the_earlier_log(tmp_path):
    (tmp_path / "log.csv").write_text("earlier")
    northward = {"model": "flight", "site": {"latitude_deg": 89.8}, "flight": {"speed_mps": 200}}
    with pytest.raises(InputError, match="pole"):
        simulate(northward | {"duration_s": 200}, tmp_path / "log.csv", plot=tmp_path / "log.png")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("log.csv", "earlier")]


def test_the_scenario_file_is_never_the_output(tmp_path):
    (tmp_path / "my.toml").write_text(scenario_text("spin"))
    with pytest.raises(InputError, match="the output is the input"):
        simulate(tmp_path / "my.toml", tmp_path / "my.toml")


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("slosh", ["load.1.force_n=1,0,0"], "tank 1: the Bond number falls to 5.35"),
        ("slosh", ["load.1.duration_s=0.5"], "no thrust"),
        ("slosh", ["body.inertia_kgm2=1,1,1", "tank.1.bottom_x_m=-0.3", "tank.2.density_kgm3=1"], "diverges"),
        ("rendezvous", ["contact.time_s=0.5"], "too far"),
        ("rendezvous", ["contact.time_s=0.5", "imu.output=rate"], "rates cannot show an impulse"),
    ],
)
def test_a_model_warns_where_it_does_not_hold(name, changes, message):
    assert message in " ".join(simulate(name, overrides=["duration_s=1", *changes]).warnings)


def test_the_manual_names_every_key_and_its_example_loads(tmp_path):
    text = MANUAL.read_text()
    for schema in SCENARIOS.values():
        for key in keys_of(schema).values():
            section = key.accepts.repeated or key.accepts.section
            for name in keys_of(section) if section else key.path:
                assert f"`{name}`" in text or f".{name}]]`" in text, name
    (tmp_path / "my.toml").write_text(re.search("```toml\n(.*?)```", text, re.DOTALL)[1])
    assert read_scenario(tmp_path / "my.toml").segment
