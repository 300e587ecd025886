"""init, inspect and replay, as a user types them."""

import json
import os
import resource
import signal
import subprocess
import sys

import pytest

from strapgen.spec.load import load_spec


@pytest.fixture
def strapgen(tmp_path):
    rows = "".join(f"{k / 100},0,0,{'nan' if k == 50 else 90}\n" for k in range(101))
    (tmp_path / "[red]log.csv").write_text("t (s),gx (deg/s),gy (deg/s),gz (deg/s)\n" + rows)

    def run(line, script="from strapgen.cli import main; main()", **keywords):
        command = [sys.executable, "-c", script, *line.split()]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **keywords)

    return run


def test_from_a_log_to_a_spec_to_its_replay(strapgen, tmp_path):
    report = json.loads(strapgen("inspect [red]log.csv --json").stdout)
    assert (report["samples"], report["faults"][0]["first_row"]) == (101, 51)

    assert strapgen("init --from-log [red]log.csv -o my.toml --set name=my").returncode == 0
    spec = load_spec(tmp_path / "my.toml")
    assert (spec.name, spec.imu.rate_hz, spec.imu.gyro_range_dps) == ("my", 100, 125)

    done = strapgen("replay my.toml [red]log.csv -o out.csv --plot out.png --json")
    result = json.loads(done.stdout)
    assert (result["samples"], result["rejected"]) == (101, 1)
    assert result["quaternion"] == pytest.approx([0.707107, 0, 0, 0.707107], abs=1e-6)
    assert done.stderr.splitlines() == [f"warning: {warning}" for warning in result["warnings"]]
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 1 + 100
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_init_keeps_an_edited_spec(strapgen, tmp_path):
    (tmp_path / "my.toml").write_text("# mine")
    refused = strapgen("init m0 -o my.toml")
    assert (refused.returncode, (tmp_path / "my.toml").read_text()) == (2, "# mine")
    assert "--force" in refused.stderr
    strapgen("init m0 -o my.toml --force")
    assert load_spec(tmp_path / "my.toml") == load_spec("m0")


def test_a_mistake_is_one_line_and_status_2(strapgen):
    refused = strapgen("inspect [red]log.csv --gyro-columns a,b,c")
    assert (refused.returncode, refused.stdout, len(refused.stderr.splitlines())) == (2, "", 1)
    assert "[red]log.csv: --gyro-columns" in refused.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_earlier_output(strapgen, tmp_path, number):
    """The command signals itself when it has written its first rows."""
    script = f"""
import contextlib, os, signal
from strapgen.cli import log_options, main
signal.signal(signal.SIGINT, signal.default_int_handler)
log_options.progress_bar = lambda _: contextlib.nullcontext(lambda _: os.kill(os.getpid(), {number:d}))
main()
"""
    (tmp_path / "out.csv").write_text("earlier")
    stopped = strapgen("replay m4f [red]log.csv -o out.csv --plot new/out.png", script)
    assert (stopped.returncode, stopped.stderr.strip()) == (128 + number, "")
    assert sorted(os.listdir(tmp_path)) == ["[red]log.csv", "out.csv"]
    assert (tmp_path / "out.csv").read_text() == "earlier"


def test_a_disk_that_fills_leaves_the_earlier_output(strapgen, tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))

    (tmp_path / "long").write_text("1 2 3\n" * 50_000)
    (tmp_path / "out.csv").write_text("earlier")
    line = "replay m4f long -o out.csv --gyro-columns 0,1,2 --gyro-unit deg/s --log-rate 1000"
    refused = strapgen(line, preexec_fn=small_disk)
    assert (refused.returncode, (tmp_path / "out.csv").read_text()) == (2, "earlier")
    assert "out.csv: cannot be written" in refused.stderr
    assert len(list(tmp_path.iterdir())) == 3
