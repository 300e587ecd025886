"""The equations for generated code, run line by line in mpmath, against the numeric path."""

import os
import subprocess
import sys

import mpmath
import numpy as np
import pytest
import sympy as sp
from frames.geometry import SIDEREAL_ROUND_OFF, close, compass, turned

from strapgen.errors import InputError
from strapgen.frames.chain import frame_chain
from strapgen.frames.equations import as_latex, as_text
from strapgen.frames.parameters import ELEMENTS, TIME
from strapgen.frames.reader import load_frames
from strapgen.frames.transform import frame_rotation

NAMES = list(load_frames().frames)


def value(expr, known):
    """Knows only what generated code may use, and only the symbols that are set by now."""
    if expr.is_Symbol:
        return known[expr]
    if expr.is_Number:
        return mpmath.mpf(expr.evalf(30))
    assert not expr.is_number, f"{expr} is not folded"
    parts = [value(argument, known) for argument in expr.args]
    if expr.is_Pow:
        assert expr.exp in (2, -sp.S.Half)
        return parts[0] ** parts[1]
    if expr.func in (sp.sin, sp.cos):
        return getattr(mpmath, expr.func.__name__)(*parts)
    return {sp.Add: mpmath.fsum, sp.Mul: mpmath.fprod}[expr.func](parts)


def run(chain, sample, since_epoch=0.0):
    given = sample | {"since_epoch": float(since_epoch)}
    if chain.uplinks:
        given |= chain.ground_inputs(**{key: sample[key] for key in TIME})
    known = {}
    for entry in chain.inputs:
        numbers = np.ravel(np.radians(given[entry.name]) if entry.unit == "rad" else given[entry.name])
        assert np.all((entry.low <= numbers) & (numbers <= entry.high)), entry.name
        known |= zip(entry.symbols, map(mpmath.mpf, numbers), strict=True)
    for symbol, expr in chain.assignments:
        assert symbol not in known
        known[symbol] = value(expr, known)
    read = set().union(*(expr.free_symbols for _, expr in chain.assignments))
    assert {symbol for symbol, _ in chain.assignments} <= read | set(chain.matrix)
    assert all(abs(known[symbol]) <= 1 + 1e-14 for symbol in chain.within_one)
    refusals = [guard.problem for guard in chain.guards if not guard.low <= known[guard.symbol] <= guard.high]
    return refusals or np.array([float(known[symbol]) for symbol in chain.matrix]).reshape(3, 3)


@pytest.mark.slow
@pytest.mark.parametrize("index", range(len(NAMES)), ids=NAMES)
def test_each_frame_to_another_with_some_parameters_fixed(index, sample):
    rng = np.random.default_rng(index)
    ends = NAMES[index], NAMES[(index + 17) % len(NAMES)]
    fixed = {key: sample[key] for key in sample if key == "obliquity" or rng.random() < 0.4}
    fixed |= {key: sample[key] for key in (*TIME[1:], "raan")}
    close(run(frame_chain(*ends, **fixed), sample), frame_rotation(*ends, **sample))


@pytest.mark.parametrize("name", ["equator_node", "orbit_node", "perifocal", "lvlh"])
def test_an_orbit_by_its_state(name, sample):
    state = {key: sample[key] for key in ("position", "velocity")}
    expected = frame_rotation("eci", name, **state)
    close(run(frame_chain("eci", name, by_state=True), sample), expected)
    close(run(frame_chain("eci", name, velocity=sample["velocity"]), sample), expected)
    close(run(frame_chain("eci", name, **state), sample), expected)


def test_guards_refuse_a_state_that_gives_no_axes(sample):
    chain = frame_chain("eci", "lvlh", by_state=True)
    assert "no orbit plane" in run(chain, sample | {"velocity": sample["position"] / 1000 + 1})[0]
    assert "length of position" in run(chain, sample | {"position": sample["position"] / 2})[0]


def test_ecef_to_ned_is_the_textbook_matrix():
    chain = frame_chain("ecef", "ned")
    assert [(entry.name, entry.unit) for entry in chain.inputs] == [("lon", "rad"), ("lat", "rad")]
    assert chain.inputs[1][3:5] == (-np.pi / 2, np.pi / 2)
    assert len(chain.assignments) == 4 + 9
    assert sum(len(expr.free_symbols) == 2 for _, expr in chain.assignments) == 4
    east, north, up = compass(-33, 151)
    close(run(chain, {"lat": -33, "lon": 151}), [north, east, -up])


def test_constants_fold_exactly():
    """Facing north with the nose raised by the latitude, a vehicle points along the Earth's axis."""
    chain = frame_chain("ecef", "flu", lat=0.1, lon=90, yaw=0, pitch=0.1, roll=0)
    assert not chain.inputs
    assert [expr for _, expr in chain.assignments] == [0, 0, 1, 1, 0, 0, 0, 1, 0]


def test_turns_about_one_axis_share_a_sine():
    chain = frame_chain("eci", "lvlh")
    assert [entry.name for entry in chain.inputs] == list(ELEMENTS)
    assert sum(isinstance(expr, sp.sin) for _, expr in chain.assignments) == 3


def test_a_users_gimbal(rig):
    chain = frame_chain("frd", "camera", frames=rig, ranges={"pan": (-170, 170)})
    close([entry[3:5] for entry in chain.inputs], np.radians([[-170, 170], [-120, 30.5]]))
    close(run(chain, {"pan": 100, "tilt": -40}), turned("ZY", 100, -40)[[1, 2, 0]])


def test_parameters_may_have_the_names_of_intermediates():
    turns = [{"z": "c11"}, {"y": "sin_c11"}, {"x": "m1_11"}]
    frames = {"frames": {"odd": {"parent": "eci", "turns_deg": turns}}}
    angles = {"c11": 10, "sin_c11": 20, "m1_11": 30}
    close(run(frame_chain("eci", "odd", frames=frames), angles), turned("ZYX", 10, 20, 30))


@pytest.mark.parametrize(
    ("name", "inputs", "per_day"),
    [
        # The pole moves by precession's 0.055 arcsec a day, and by under 0.1 more from nutation.
        ("ecef", ["since_epoch", "eci_to_pef", "pef_to_ecef"], np.radians(0.155 / 3600)),
        # The series' terms, each times its rate, add up to 0.06 degrees a day at the most.
        ("moon_me", ["since_epoch", "moon_j2000_to_moon_me"], np.radians(0.06)),
    ],
)
def test_the_spin_runs_on_board(name, inputs, per_day, sample):
    chain = frame_chain("eci", name)
    assert [entry.name for entry in chain.inputs] == inputs
    for seconds in (600, -30000, 86400):
        later = sample | {"utc": np.datetime64(sample["utc"]) + np.timedelta64(seconds, "s")}
        expected = frame_rotation("eci", name, **later)
        close(run(chain, sample, seconds), expected, per_day * abs(seconds) / 86400)
        close(
            run(frame_chain(name, "eci"), sample, seconds), run(chain, sample, seconds).T, SIDEREAL_ROUND_OFF
        )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"lat": [1, 2]}, "lat: a fixed parameter takes one value"),
        ({"ranges": {"yaw": (0, 1)}}, "yaw is not an input here; .* lon, lat"),
        ({"ranges": {"lat": (5, 5)}}, r"lat needs \(low, high\)"),
    ],
)
def test_mistakes(keywords, message):
    with pytest.raises(InputError, match=message):
        frame_chain("ecef", "ned", **keywords)


def test_fixed_vectors_that_are_parallel():
    with pytest.raises(InputError, match="no orbit plane"):
        frame_chain("eci", "rtn", position=[1e6, 2e6, 3e6], velocity=[100, 200, 300])


def test_the_text_is_the_rotation(sample):
    known = {key: np.radians(sample[key]) for key in ("lat", "lon", "yaw", "roll")}
    for line in as_text(frame_chain("ecef", "flu", pitch=sample["pitch"])).splitlines():
        if not line.startswith("#"):
            name, expr = line.split(" = ")
            known[name] = float(sp.sympify(expr, {k: sp.Float(v) for k, v in known.items()}))
    matrix = [[known[f"C[{i},{j}]"] for j in "123"] for i in "123"]
    close(matrix, frame_rotation("ecef", "flu", **sample))


def test_latex():
    text = as_latex(frame_chain("launch", "ground"))
    angle = r"{\left({\mathrm{ground\_angle}} \right)}"
    assert rf"\begin{{bmatrix}}\cos{angle} & 0 & \sin{angle}\\0 & 1 & 0\\- \sin{angle}" in text


@pytest.mark.slow
def test_the_equations_do_not_depend_on_the_hash_seed():
    code = (
        "from strapgen.frames.chain import frame_chain as chain;"
        "print(chain('sat_body', 'flu').assignments, chain('perifocal', 'frenet', by_state=True).assignments)"
    )
    first, second = (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second
