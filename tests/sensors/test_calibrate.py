import json

import numpy as np
import pytest
from making import in_process
from sensors.recordings import G, planted, tumble, write

from strapgen import api

X, Y, Z = np.eye(3) * np.pi / 2


def recorded(folder, seed, turns=None, name="poses.csv"):
    random = np.random.default_rng(seed)
    errors = planted(random)
    columns = tumble(random, errors, random.normal(0, 1.1, (18, 3)) if turns is None else turns, rate=50)
    return errors, columns, write(folder / name, *columns)


def assert_within_doubt(found, errors):
    for name, triad in found.triads.items():
        assert (np.abs(triad.matrix - errors[name][0]) < triad.matrix_doubt).all(), name
        assert (np.abs(triad.offset - errors[name][1]) < triad.offset_doubt).all(), name


@pytest.mark.slow_except("1")
@pytest.mark.parametrize("seed", range(1, 4))
def test_it_finds_the_planted_errors_within_a_small_doubt(tmp_path, seed):
    errors, _, log = recorded(tmp_path, seed)
    found = api.calibrate(log, tmp_path / "unit.toml")
    assert (found.rests, found.turns, found.warnings) == (19, 18, ())
    assert_within_doubt(found, errors)
    spec = api.load_spec(tmp_path / "unit.toml")
    for name in errors:
        triad = found.triads[name]
        assert not triad.left_out and triad.matrix_doubt.max() < 0.003
        assert all(residual.after < residual.before / 20 for residual in triad.residuals)
        assert np.array(spec.calibration_of(name).matrix) == pytest.approx(triad.matrix, abs=1e-9)


def test_turning_on_the_desk_leaves_out_what_it_cannot_show(tmp_path):
    errors, _, log = recorded(tmp_path, 4, [Z] * 4)
    found = api.calibrate(log)
    assert_within_doubt(found, errors)
    assert (found.gyro.matrix == np.eye(3)).all() and "scale z" in found.gyro.left_out
    assert (found.accel.matrix == np.eye(3)).all() and "z down" in found.accel.to_add[0]
    assert "hard iron z" in found.mag.left_out and "hard iron x" not in found.mag.left_out


@pytest.mark.slow
def test_several_logs_count_together_and_a_magnet_hardly_at_all(tmp_path):
    random = np.random.default_rng(5)
    errors, logs = planted(random), []
    for name in "ab":
        time, gyro, accel, mag = tumble(random, errors, random.normal(0, 1.1, (9, 3)), rate=50)
        mag[(time > 10) & (time < 14)] += [8, -5, 9]
        logs.append(write(tmp_path / f"{name}.csv", time, gyro, accel, mag))
    found = api.calibrate(logs)
    assert (found.rests, found.turns) == (20, 18) and "disturbed" in found.warnings[0]
    assert_within_doubt(found, errors)
    assert found.mag.offset_doubt.max() < 0.2


def test_a_gyro_alone_gives_its_offset(tmp_path):
    errors, columns, _ = recorded(tmp_path, 6, [X])
    found = json.loads(in_process("calibrate", write(tmp_path / "a.csv", *columns[:2]), "--json").stdout)
    assert found["accel"] is found["mag"] is None
    assert found["gyro"]["offset"] == pytest.approx(errors["gyro"][1], abs=3e-4)


def test_a_log_without_a_rest_or_in_the_wrong_unit_is_refused(tmp_path):
    time, gyro, accel, _ = recorded(tmp_path, 7, [X])[1]
    with pytest.raises(api.InputError, match="no rest was found"):
        api.calibrate(write(tmp_path / "a.csv", time, gyro + np.sin(9 * time)[:, None], accel))
    with pytest.raises(api.InputError, match="check --accel-unit"):
        api.calibrate(write(tmp_path / "a.csv", time, gyro, accel / G))


@pytest.mark.slow
def test_a_real_recording_with_z_always_up(shared):
    rows = np.loadtxt(shared / "logs/fusion.csv", delimiter=",", skiprows=1)
    found = api.calibrate(shared / "logs/fusion.csv")
    force, field = G * rows[rows[:, 0] < 12, 4:7].mean(axis=0), rows[:, 7:]
    assert abs(np.linalg.norm(found.accel.applied(force)) - G) < abs(np.linalg.norm(force) - G) / 5
    before, after = (np.linalg.norm(x, axis=1) for x in (field, found.mag.applied(field)))
    assert after.std() / after.mean() < before.std() / before.mean()
    assert {"offset x", "scale y", "scale z"} <= {*found.accel.left_out} and "x up" in found.accel.to_add[0]
