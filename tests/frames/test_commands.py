"""frames list, show and rotate, as a user types them."""

import json
import shutil
import subprocess
import sys

import pytest
from frames.geometry import close, compass

from strapgen.cli import main
from strapgen.errors import InputError
from strapgen.frames.transform import FrameTransform


@pytest.fixture
def frames(tmp_path, rig, monkeypatch, capsys):
    shutil.copy(rig, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["strapgen", "frames", *line.split()])
        with pytest.raises(SystemExit) as ending:
            main()
        return subprocess.CompletedProcess(line, ending.value.code, *capsys.readouterr())

    return run


def test_list(frames):
    assert len(json.loads(frames("list --json").stdout)["frames"]) == 52
    rows = [line.split()[:2] for line in frames("list --frames rig.toml").stdout.splitlines()]
    assert all(row in rows for row in (["camera", "gimbal"], ["aer", "enu"], ["itrs", "ecef"]))


def test_show(frames):
    text = frames("show FUR").stdout
    assert all(words in text for words in ("has y up", "frd", "flu", "5.1.2(26)", "ecef > launch > body"))
    facts = json.loads(frames("show aer --json").stdout)
    assert [(p["name"], p["unit"], p["for_points"]) for p in facts["parameters"]] == [
        ("lon", "deg", False),
        ("lat", "deg", False),
        ("height", "m", True),
    ]
    assert facts["chart"]["coordinates"] == ["azimuth", "elevation", "range"]
    assert "UT1 is taken as UTC" in frames("show pef").stdout


def test_rotate(frames):
    done = frames("rotate ecef enu -p lat=-33 -p LON=151 -p yaw=4 --vector -1,0,0 --json")
    result = json.loads(done.stdout)
    close(result["matrix"], compass(-33, 151))
    close(result["vector"], -compass(-33, 151)[:, 0])
    assert done.stderr == "warning: yaw has no effect on this result\n"

    text = frames("rotate geodetic ned -p lat=0 -p lon=0 -p height=0 --point 0,0,100").stdout
    assert "0, 0, -100" in text
    line = "rotate ecef ecef_epoch -p elapsed=0 --point 1e6,0,0 --point-velocity 0,0,1 --json"
    close(json.loads(frames(line).stdout)["point_velocity"], [0, 72.92115, 1])


def test_rotate_says_what_it_assumed(frames):
    result = json.loads(frames("rotate eci ecef -p utc=2020-01-01 -p xp=1e-5 --json").stdout)
    assert result["assumed"] == {"dut1": 0, "yp": 0}
    assert "420 m" in result["accuracy"]["sidereal_time"]


def test_equations(frames):
    assert "C[1,3] = cos(lat)" in frames("rotate ecef ned --equations text").stdout
    result = json.loads(frames("rotate eci lvlh --by-state --equations latex --json").stdout)
    assert [entry["unit"] for entry in result["inputs"]] == ["m", "m/s"]
    assert result["equations"].endswith("\\end{align*}")


def test_pictures(frames, tmp_path):
    assert frames("show camera --frames rig.toml --plot a.png").returncode == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert frames("rotate moon_pa flu --equations text -p yaw=77 --plot a.svg").returncode == 0
    assert all(words in (tmp_path / "a.svg").read_text() for words in ("yaw=77", "moon_pa", "transpose"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rotate ecef ned -p lon=3", "ecef to ned needs lat (geodetic latitude of the local origin; deg)"),
        ("rotate ecef ned --point 1,2,3", "lat (geodetic latitude of the local origin; deg), height ("),
        ("rotate eci rtn", "or give position and velocity"),
        (
            "rotate eci rtn -p position=7e6,0,0",
            "needs velocity (the vehicle's velocity in eci; x,y,z in m/s)",
        ),
        ("rotate eci rtn -p position=7e6,0,0 -p velocity=-5,0,0", "no orbit plane"),
        ("rotate eci rtn -p position=0,0,0 -p velocity=1,0,0", "position is zero"),
        ("rotate eci rtn -p position=1e-160,0,0 -p velocity=0,1,0", "position is zero"),
        ("rotate eci rtn -p position=1,2", "three components"),
        ("rotate eci frenet -p velocity=1,2,3 -p acceleration=2,4,6", "are parallel"),
        ("rotate perifocal rtn -p true_anomaly=1 --point 1,0,0 --point-velocity 0,0,0", "true_anomaly_rate"),
        ("rotate eci rtn -p position_rate=1,2,3", "is called velocity"),
        ("rotate ecef nedd", "did you mean ned?"),
        ("rotate ecef ned -p latt=1", "did you mean lat?"),
        ("rotate ecef ned -p frames=1", "is not a parameter"),
        ("rotate ecef ned -p lat=151 -p lon=-33", "from -90 to 90, not 151"),
        ("rotate ecef ned -p lat=47,4", "a point for decimals"),
        ("rotate ecef ned -p lon=nan", "finite"),
        ("rotate ecef ned -p lat", "key=value"),
        ("rotate ecef ned -p lat=1 -p lat=2", "twice"),
        ("rotate pef ecef -p xp=0.2", "arcseconds / 3600"),
        ("rotate eci ecef -p utc=2020-06-30T23:59:60", "only in a leap second"),
        ("rotate eci ecef -p utc=2021-02-29", "not in the calendar"),
        ("rotate eci ecef -p utc=01/02/2024", "a time like"),
        ("rotate ned enu --vector 1,inf,0", "finite"),
        ("rotate ned enu --point-velocity 1,0,0", "needs --point"),
        ("rotate ned enu --equations text --vector 1,0,0", "the rotation alone"),
        ("rotate geodetic ecef --vector 1,0,0", "name the frame ecef"),
        ("rotate geodetic ecef --point 151,-33,0", "a point here is latitude, longitude, height"),
        ("rotate frd gimbal --frames rig.toml -p pan=0 -p tilt=31", "from -120 to 30.5"),
        ("show cylindrical", "cylindrical:ecef"),
        ("show ned --plot a.gif", ".png"),
        ("list --frames absent.toml", "absent.toml: cannot be read"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(frames, line, message):
    refused = frames(line)
    assert (refused.returncode, refused.stdout, len(refused.stderr.splitlines())) == (2, "", 1)
    assert message in refused.stderr


def test_a_mistake_in_an_array_is_located():
    with pytest.raises(InputError, match=r"no orbit plane \(at index 1\)"):
        FrameTransform("eci", "rtn", position=[1, 0, 0], velocity=[[0, 1, 0], [1, 0, 0]]).vector([1, 0, 0])
    with pytest.raises(InputError, match=r"broadcast together: lat \(2,\), the vector \(4,\)"):
        FrameTransform("ecef", "ned", lat=[1, 2], lon=0).vector([[1, 0, 0]] * 4)


def test_help_needs_no_heavy_library():
    code = "import sys, strapgen.cli.frames; print({'numpy', 'sympy', 'erfa', 'matplotlib'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_generate(frames, tmp_path):
    line = "generate camera frd --frames rig.toml -o out -p pan=90 --range tilt=-20,5"
    line += " --format fixed16 --core rv32imac"
    result = json.loads(frames(f"{line} --json").stdout)
    assert result["passed"] and [check["subject"] for check in result["checks"]] == [
        "host",
        "rv32imac",
        "mpmath",
    ]
    assert result["cost"]["core"] == "rv32imac" and "out/camera_to_frd_selftest.c" in result["files"]
    header = (tmp_path / "out/camera_to_frd.h").read_text()
    assert "pan = 90" in header and "tilt: -0.34906585 to 0.0872664626 rad" in header
    assert frames(f"{line} --verify").returncode == 0
    assert frames(f"{line.replace('90', '91')} --verify").returncode == 1

    assert "all checks passed" in frames("generate ned enu -o constant --name swap").stdout
    failed = frames("generate ecef ned -o failed --core cortex-m7 --cflags=-D__asm__(...)=")
    assert failed.returncode == 1 and not (tmp_path / "failed").exists()
    for flags, words in [
        ("--range lat=5", "two numbers"),
        ("--format q15", "fixed16"),
        ("--name 1x", "C identifier"),
    ]:
        refused = frames(f"generate ecef ned -o refused {flags}")
        assert refused.returncode == 2 and words in refused.stderr
