"""What users stored with the first release still opens. The files of stored/ are its own, unedited."""

import csv
import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from making import tool
from released.keys import paths

from strapgen import api

STORED = Path(__file__).parent / "stored"


def test_a_spec_keeps_every_value():
    stored = tomllib.loads((STORED / "spec.toml").read_text("utf-8"))
    spec = api.load_spec(STORED / "spec.toml")
    assert spec.name == stored.pop("name")
    for section in stored.keys() - {"version"}:
        for key, value in stored[section].items():
            assert getattr(getattr(spec, section), key) == (
                tuple(value) if isinstance(value, list) else value
            )


def test_a_scenario_gives_the_same_motion():
    """After 4 s at rest and a ramp of 0.5 s, the table turns at 120 deg/s."""
    truth = api.load_scenario(STORED / "scenario.toml").samples(rate_hz=50, duration_s=5).truth
    half_yaw = np.radians(120 * 0.75) / 2
    assert truth.earth.attitude[-1] == pytest.approx([np.cos(half_yaw), 0, 0, np.sin(half_yaw)], abs=1e-9)
    assert np.degrees([truth.earth.latitude[-1], truth.earth.longitude[-1]]) == pytest.approx([45, 10])


def test_a_simulated_log_is_read_with_its_truth():
    summary = api.inspect_log(STORED / "simulated.csv")
    assert (summary.samples, summary.rejected, summary.rate_hz) == (11, 0, pytest.approx(50))
    assert (summary.gyro.kind, summary.accel.kind) == ("increment", "increment")
    assert summary.truth


def test_a_frame_file_gives_the_same_frames():
    """The lens looks to the right and 30 deg down, from 0.25 m ahead and 0.1 m below."""
    camera = api.FrameTransform("camera", "frd", frames=STORED / "frames.toml", pan=90, tilt=-30)
    assert camera.position([0, 0, 2]) == pytest.approx([0.25, 3**0.5, 1.1])
    board = api.FrameTransform("imu", "frd", frames=STORED / "frames.toml")
    assert board.position([1, 0, 2]) == pytest.approx([0.12, 1, -2.03])


def test_a_study_goes_on_from_its_journal(tmp_path):
    """Results of other code are not mixed in, so the points may be done again."""
    journal = Path(shutil.copy(STORED / "journal.jsonl", tmp_path))
    result = api.study(STORED / "study.toml", tmp_path, jobs=1)
    assert (result.title, result.computed + result.resumed, result.unworkable) == ("Two orders", 2, 0)
    assert set((STORED / "journal.jsonl").read_text().splitlines()[1:]) <= set(
        journal.read_text().splitlines()
    )
    with (tmp_path / "results.csv").open(newline="") as file:
        assert [row["attitude.order"] for row in csv.DictReader(file)] == ["2", "3"]


def missing(keys, path):
    return set((STORED / keys).read_text().split()) - paths(json.loads(path.read_text()))


def test_vectors_keep_their_keys_and_version(tmp_path):
    api.check("m4f_lean", vectors=(path := tmp_path / "vectors.json"))
    assert missing("vector_keys.txt", path) == set()
    document = json.loads(path.read_text())
    assert (document["format"], document["version"]) == ("strapgen-vectors", 1)


def test_a_bench_record_keeps_its_keys_and_versions(tmp_path):
    tool("qemu-system-arm")
    path = tmp_path / "record.json"
    api.hil("m4f_lean", api.BenchOptions(qemu=True, frames=20), scenario="spin", output=path)
    assert missing("bench_record_keys.txt", path) == set()
    record = json.loads(path.read_text())
    assert (record["version"], record["protocol"]) == (1, 1)
