"""What is streamed: specs of every shape, logs, and faults of the sensor."""

import math

import numpy as np
import pytest

from strapgen.emit.bench.protocol import unframed
from strapgen.errors import InputError
from strapgen.hil.junit import as_junit
from strapgen.hil.options import BenchOptions
from strapgen.hil.run import hil
from strapgen.report.simulation import simulate

SPIN = {"model": "spin", "spin": {"rate_dps": 100, "axis": [1, 0, 0]}}
SHAPES = {
    "counter": ("m0", {"input": "counter", "gyro_lsb": 1e-5, "mounting": "rfu"}, "tumble"),
    "uneven rates": ("m4f", {"input": "rate", "variable_dt": "true", "mounting_deg": "[10,20,30]"}, "tumble"),
    "averaged": (
        "m4f",
        {"input": "rate", "rate_rule": "rectangle", "coning": 3, "format": "float64"},
        "tumble",
    ),
    "ecef": ("ins", {"frame": "ecef", "variable_dt": "true", "mounting": "flu"}, "flight"),
    "inertial": ("ins", {"frame": "inertial"}, "orbit"),
}


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_any_spec_follows_the_truth(board, shape):
    """A frame's slip is over 0.01 deg in the tumble and 3 cm in flight; a counter's count is 0.0006 deg."""
    preset, keys, scenario = SHAPES[shape]
    with board(preset, keys) as target:
        record = target.bench(preset, keys, frames=9000, batch=32, scenario=scenario)
    assert (record.passed, record.statuses) == (True, {"OK": 9000})
    limits = {"attitude_deg": 0.002} | (
        {"position_m": 0.02, "velocity_mps": 0.005} if preset == "ins" else {}
    )
    assert record.errors.keys() == limits.keys()
    for name, limit in limits.items():
        assert 0 < record.errors[name]["worst"] < limit


@pytest.mark.parametrize(
    ("fault", "refused", "degrees"),
    [
        ("spike,at=0.1", 1, 0.1),
        ("spike,at=0.1,size=-0.5", 0, 1.1),
        ("dropout,at=0.1,for=0.05", 50, 5),
        ("stuck,at=0.1,axis=xy", 0, 0),
    ],
)
def test_a_fault_costs_what_it_should(board, fault, refused, degrees):
    """Each frame turns 0.1 deg about x, and the range is 2 deg a frame."""
    with board() as target:
        record = target.bench(frames=300, batch=32, scenario=SPIN, faults=[fault])
    assert record.passed
    assert record.statuses.get("BAD_INPUT", 0) == refused
    assert f'<property name="faults" value="{fault}" />' in as_junit(record)
    assert record.errors["attitude_deg"]["final"] == pytest.approx(degrees, abs=1e-4)


@pytest.mark.slow_except("counter-*")
@pytest.mark.parametrize(("shape", "rows"), [("counter", 2001), ("ecef", 2000)])
def test_a_log_is_judged_by_its_truth(board, tmp_path, shape, rows):
    preset, keys, scenario = SHAPES[shape]
    simulate(scenario, tmp_path / "log.csv", overrides=["duration_s=2"])
    with board(preset, keys) as target:
        record = target.bench(preset, keys, frames=None, batch=32, log=tmp_path / "log.csv")
    assert (record.passed, record.frames, len(record.errors)) == (True, rows, 3 if preset == "ins" else 1)
    assert all(0 < error["worst"] < 0.002 for error in record.errors.values())


def watched(board, tmp_path, rows, heading, preset="m4f", keys=None, dtype="<f4", **others):
    """Stream a log, and return the record and the arguments of `update` as they crossed the wire."""
    requests = {}

    def down(_, frame):
        kind, sequence, payload = unframed(frame[1:-1])
        if kind == 2 and payload[0] == 1:
            requests[sequence] = np.frombuffer(payload[2:], dtype)
        return frame

    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header=heading, comments="")
    with board(preset, keys, down=down) as target:
        record = target.bench(preset, keys, frames=None, log=tmp_path / "log.csv", **others)
    assert record.passed
    return record, np.array([*requests.values()])


RATES = "time_s,gyro_x_rad_s,gyro_y_rad_s,gyro_z_rad_s"
RAMP = [[k / 1000, k, 2 * k, -1] for k in range(6)]


def test_a_log_of_rates_becomes_increments_and_an_axis_sticks(board, tmp_path):
    faults = ["stuck,at=0.002,for=0.003,axis=y", "spike,at=9"]
    record, sent = watched(board, tmp_path, RAMP, RATES, faults=faults)
    wanted = [[0, 0, 0], [0.5, 1, -1], [1.5, 3, -1], [2.5, 3, -1], [3.5, 3, -1], [4.5, 9, -1]]
    np.testing.assert_allclose(sent * 1000, wanted, rtol=1e-6)
    assert record.warnings == ("--fault spike,at=9: the run ended before it",)


def test_a_log_gives_its_own_intervals(board, tmp_path):
    rows = [[t, 0.002, 0, 0] for t in (0, 0.001, 0.0022, 0.003, 0.004)]
    heading, keys = "time_s,dtheta_x_rad,dtheta_y_rad,dtheta_z_rad", SHAPES["uneven rates"][1]
    _, sent = watched(board, tmp_path, rows, heading, keys=keys)
    np.testing.assert_allclose(sent[1:, [0, 3]], [[2, 1e-3], [2 / 1.2, 1.2e-3], [2.5, 8e-4], [2, 1e-3]], 1e-6)


@pytest.mark.slow
def test_a_dropout_sends_the_sensors_own_marker(board, tmp_path):
    keys, rows = {"invalid_count": -32768}, [[k / 1000, math.radians(2000 / 32768), 0, 0] for k in range(4)]
    record, sent = watched(board, tmp_path, rows, RATES, "m0_rate", keys, "<i4", faults=["dropout,at=0.002"])
    assert sent.tolist() == [[1, 0, 0], [1, 0, 0], [-32768] * 3, [1, 0, 0]]
    assert record.statuses == {"OK": 3, "BAD_INPUT": 1}


@pytest.mark.parametrize(
    ("flags", "others", "words"),
    [
        ({"port": None}, {}, "name one target"),
        ({"qemu": True}, {}, "name one target"),
        ({"cc": "gcc"}, {}, "--cc goes with --qemu"),
        ({"port": None, "qemu": True, "max_missed": 0}, {}, "never decides a pass"),
        ({"port": None, "qemu": True, "elf": "a", "source": "b"}, {}, "built already"),
        ({"port": None, "qemu": True}, {"core": "generic"}, "no emulated board"),
        ({"port": None, "qemu": True, "board": "virt"}, {}, "--board: for a cortex-m4f it is one of"),
        ({"port": None, "qemu": True, "max_cycles": 500}, {}, "--max-cycles goes with --port"),
        ({"board": "virt"}, {}, "--board goes with --qemu"),
        ({"max_refused": -1}, {}, "--max-refused: must be from 0"),
        ({"max_error_deg": math.nan}, {}, "--max-error-deg: must be a finite"),
        ({"batch": 0}, {}, "--batch: must be from 1"),
        ({"timeout": math.nan}, {}, "--timeout"),
        ({}, {"scenario": "spin", "log": "a.csv"}, "drop one"),
        ({}, {"junit": "record.json"}, "named for both"),
        ({}, {"faults": ["glitch,at=1"]}, "start with one of"),
        ({}, {"faults": ["spike"]}, "say when"),
        ({}, {"faults": ["spike,at=soon"]}, "at must be a finite number"),
        ({}, {"faults": ["stuck,at=1,size=2"]}, "no key 'size'"),
        ({}, {"faults": ["stuck,at=1,axis=w"]}, "axis must be"),
        ({}, {"faults": ["stuck,at=1,sensor=accel"]}, "sensor must be gyro"),
        ({}, {}, "absent cannot be opened: No such file"),
        ({"port": "unknown://"}, {}, "cannot be opened"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, monkeypatch, flags, others, words):
    pytest.importorskip("serial")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError) as caught:
        hil("m4f", BenchOptions(**{"port": "absent", "frames": 10} | flags), output="record.json", **others)
    assert words in str(caught.value)
    assert not [*tmp_path.iterdir()]
