"""The commands and the Python of the README and docs/, run as they stand, page by page."""

import gc
import re
import shlex
import shutil
import signal
import sys

import numpy as np
import pytest
from logs.writing import ros1_mcap, ulog
from making import ROOT, tool
from sensors.recordings import write_poses

from strapgen import api
from strapgen.cli import main

PAGES = {page.stem: page.read_text("utf-8") for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}

#: The address is the reader's own. tests/hil and tests/study run these on one that they set up.
ADDRESSED = ("--port", "--scheduler")

#: Added to a long command, to run less of the same.
SHORTER = {
    "strapgen tune": "--vary arithmetic.format=float32 --vary attitude.representation=quaternion --trials 6 "
    "--jobs 1",
    "strapgen study truncation": "--jobs 1 --set environment.duration_s=1",
    "strapgen budget": "--set environment.duration_s=20",
    "strapgen simulate parked --grade consumer": "--duration 600",
    "strapgen simulate flight -o flight.csv --duration": "--duration 5",
    "strapgen hil": "--frames 300",
}


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", PAGES[page])


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [line for line in lines if line.startswith("strapgen ") and not any(a in line for a in ADDRESSED)]


def write_the_readers_files(text, folder, request):
    count, at_rest = 1500, ([0, 0, 0.01], [0, 0, -9.8])
    gyro, accel = (np.tile(triad, (count, 1)) for triad in at_rest)
    shaking = np.random.default_rng(1).normal(0, 0.01, gyro.shape)
    writers = {
        "flight.csv": lambda path: api.simulate("flight", path, overrides=["duration_s=3"]),
        "drive.csv": lambda path: api.simulate("parked", path, overrides=["duration_s=125"]),
        "flight.ulg": lambda path: path.write_bytes(
            ulog(4000 * np.arange(1, count + 1), gyro + shaking, accel)
        ),
        "robot.mcap": lambda path: path.write_bytes(ros1_mcap(4000 * np.arange(count), gyro, -accel)),
        "dump.txt": lambda path: np.savetxt(path, np.c_[accel, gyro, accel, 10 * np.arange(count)], "%g"),
        "lasergyro.imu": lambda path: shutil.copy(
            request.getfixturevalue("shared") / "logs" / path.name, path
        ),
        "tagged.txt": lambda path: path.write_text(blocks("logs", "text")[1]),
        "poses.csv": write_poses,
        "my.toml": lambda path: path.write_text(api.to_toml(api.load_spec("m4f_lean"))),
        "board.toml": lambda path: path.write_text(blocks("ahrs", "toml")[0]),
        "nav.toml": lambda path: path.write_text(blocks("aiding", "toml")[0]),
        "rig.toml": lambda path: path.write_text(blocks("frames", "toml")[0]),
    }
    for name, write in writers.items():
        if re.search(rf"(?<!-o )\b{name}", text):
            write(folder / name)


@pytest.fixture
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thresholds, handler = gc.get_threshold(), signal.getsignal(signal.SIGTERM)
    yield tmp_path
    gc.set_threshold(*thresholds)
    signal.signal(signal.SIGTERM, handler)


@pytest.mark.slow_except("logs", "derivations")
@pytest.mark.parametrize("page", sorted({*filter(commands, PAGES)} - {"review"}))  # tests/report runs that
def test_the_commands(page, in_a_folder, monkeypatch, capfd, request):
    write_the_readers_files("\n".join(commands(page)), in_a_folder, request)
    for line in commands(page):
        for needed, program in (("--qemu", "qemu-system-arm"), ("--cc arm", "arm-none-eabi-gcc")):
            if needed in line:
                tool(program)
        words = shlex.split(line, comments=True)
        words += shlex.split(next((more for start, more in SHORTER.items() if line.startswith(start)), ""))
        words, into = (words[:-2], words[-1]) if words[-2] == ">" else (words, None)
        monkeypatch.setattr(sys, "argv", words)
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capfd.readouterr()
        assert not ended.value.code, (line, printed)
        if into:
            (in_a_folder / into).write_text(printed.out)


@pytest.mark.slow
def test_the_python_of_the_api(in_a_folder):
    names = {}
    exec("".join(blocks("api", "python")), names)
    assert names["track"].euler[-1] == pytest.approx([1, 0, 0], abs=1e-5)
    assert names["dcm"].reshape(3, 3) == pytest.approx(np.diag([1, -1, -1]))
    assert not [name for name in api.__all__ if name.islower() and f"`{name}`" not in PAGES["api"]]


def test_the_python_of_the_frames():
    names = {}
    exec(*blocks("frames", "python"), names)
    assert names["matrices"].shape == (181, 3, 3)
    speed = 7.292115e-5 * np.hypot(*names["station"][:2])
    assert np.linalg.norm(names["velocities"], axis=1) == pytest.approx([speed] * 2, rel=1e-5)


def test_the_python_of_the_simulator():
    names = {}
    exec(blocks("simulate", "python")[0].replace("duration_s=3600", "duration_s=10"), names)
    assert names["chunk"].time[-1] == pytest.approx(10)


def test_the_readme_shows_the_c_that_is_generated():
    assert blocks("README", "c")[0] in (ROOT / "generated/m4f/m4f.c").read_text()


@pytest.mark.parametrize("page", sorted(PAGES))
def test_the_links_lead_somewhere(page):
    folder = ROOT if page == "README" else ROOT / "docs"
    links = re.findall(r"\]\((?!http)([\w./-]+)(?:#[\w-]+)?\)", PAGES[page])
    assert [link for link in links if not (folder / link).exists()] == []
