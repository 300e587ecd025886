"""A study as a user runs it: its tables, resuming, and its refusals."""

import json
import math
import shutil
import subprocess
import sys

import pytest
from making import strapgen
from study.small import LSB, MOTION, assert_same_outputs, saved, table, wait_for

from strapgen.api import study
from strapgen.budget.motions.lookup import named_motion, scenario_motion
from strapgen.cost import cost
from strapgen.errors import InputError, SpecError
from strapgen.spec.load import load_spec
from strapgen.study.plan import load_plan, study_names
from strapgen.study.point import evaluate


def test_every_point_is_a_row_with_figures_or_a_reason(local):
    _, out, summary = local
    rows = table(out / "results.csv")
    assert (summary["points"], summary["computed"], summary["unworkable"]) == (12, 6, 6)
    assert [(row["attitude.coning"], row["attitude.order"]) for row in rows[:6]] == [
        (coning, order) for coning in ("none", "previous") for order in "123"
    ]
    assert all(row["reason"] and not row["drift_dph"] for row in rows[6:])
    assert '"chop" is for fixed point' in rows[6]["reason"]
    # Order 1 loses x / 12 of the angle, and seed 0 is the fastest.
    assert float(rows[0]["spin_drift_dph"]) == pytest.approx(
        200 * 3600 * math.radians(0.2) ** 2 / 12, rel=0.1
    )
    settings = ["attitude.order=3", "attitude.normalize=first_order"]
    assert float(rows[5]["instructions"]) == (counted := cost("m4f", overrides=settings)).instructions
    assert float(rows[5]["cycles_estimate"]) == counted.cycles_estimate


def test_the_front_is_what_nothing_beats(local):
    rows = table(local[1] / "results.csv")[:6]
    pairs = [(float(row["cycles_estimate"]), float(row["drift_dph"])) for row in rows]
    beaten = [any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in pairs) for a in pairs]
    assert 0 < sum(beaten) < 6
    assert [row["pareto"] == "false" for row in rows] == beaten


def test_seeds_change_a_standard_motion_and_not_a_log(local):
    runs = [run for run in table(local[1] / "runs.csv") if run["point"] == "1"]
    assert [run["seed"] for run in runs] == ["0", "1", "0"]
    assert runs[0]["drift_dph"] != runs[1]["drift_dph"]


def test_no_cell_is_a_formula(local):
    for name in ("results.csv", "runs.csv"):
        rows = table(local[1] / name)
        cells = [*rows[0], *(cell for row in rows for cell in row.values())]
        assert any(MOTION[:4] in cell for cell in cells)
        assert not [
            c for c in cells for part in c.split(";") if part.strip().startswith(("=", "+", "-", "@"))
        ]
    assert table(local[1] / "results.csv")[7]["imu.gyro_lsb"] == f"'{LSB}"


@pytest.mark.slow
def test_a_killed_study_resumes_on_other_cores_without_redoing_a_point(local, tmp_path):
    file, expected, _ = local
    command = [sys.executable, "-m", "strapgen.cli", "study", file, "-o", tmp_path, "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        wait_for(lambda: saved(tmp_path), process)
        process.kill()
        process.communicate(timeout=120)  # the pipe closes only when the workers have ended too
    before = saved(tmp_path)
    assert len(before) < 6
    with (tmp_path / "journal.jsonl").open("ab") as journal:
        journal.write(before[0][:70])

    summary = json.loads(strapgen("study", file, "-o", tmp_path, "--jobs", 2, "--json").stdout)

    assert (summary["resumed"], summary["computed"]) == (len(before), 6 - len(before))
    assert len(saved(tmp_path)) == 6 + 1
    assert_same_outputs(tmp_path, expected)


def test_an_edited_study_redoes_what_the_edit_changes(local, tmp_path):
    shutil.copytree(local[0].parent, tmp_path, dirs_exist_ok=True)
    file = tmp_path / "study.toml"
    text = file.read_text().replace('["none", "previous"]', '"none"')
    file.write_text(text.replace("from = 1, to = 3", "from = 3, to = 4"))
    result = study(file, tmp_path / "out", jobs=1)
    assert (result.resumed, result.computed) == (1, 1)
    with (tmp_path / "log.csv").open("a") as log:
        log.write("2,0,0,0\n")
    assert study(file, tmp_path / "out", jobs=1).resumed == 0


def test_a_motion_that_a_point_cannot_follow_is_its_reason():
    spec = load_spec("m4f", ["attitude.representation=gibbs", "environment.duration_s=3"])
    outcome = evaluate(spec, [named_motion("spin", spec), named_motion("cone", spec)])
    assert "gibbs singularity" in outcome.reason
    assert outcome.drift_dph is None
    assert outcome.runs[1].drift_dph > 0


def test_seeds_draw_a_scenarios_sensor(tmp_path):
    changes = ["duration_s=2", "spin.rate_dps=0", "gyro.bias_dph=100"]
    runs = evaluate(load_spec("m4f"), [scenario_motion("spin", tmp_path, changes)], range(40)).runs
    # Three axes of deviation 100. The mean of 40 such squares deviates by root(2 / 120) of itself.
    mean_square = sum(run.drift_dph**2 for run in runs) / 40
    assert mean_square == pytest.approx(3e4, rel=3 * math.sqrt(2 / 120))
    assert len({run.drift_dph for run in runs}) == 40


@pytest.mark.parametrize("name", study_names())
def test_a_shipped_study_has_only_valid_points(name):
    plan = load_plan(name)
    assert len(plan) > 20
    assert [point.reason for point in plan.points() if point.reason] == []


def test_ranges(tmp_path):
    (tmp_path / "s.toml").write_text(
        'base = "m0"\n[vary]\n"imu.rate_hz" = { from = 100, to = 900, times = 2 }\n'
        "environment.coning_deg = { from = 0.1, to = 0.3, step = 0.1 }\n"
        'imu.gyro_lsb = { from = 10, to = 0.1, times = 0.1, unit = "arcsec" }'
    )
    assert load_plan(tmp_path / "s.toml").grids[0] == {
        "imu.rate_hz": [100, 200, 400, 800],
        "environment.coning_deg": [0.1, 0.2, 0.3],
        "imu.gyro_lsb": ["10 arcsec", "1 arcsec", "0.1 arcsec"],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2\nnovel = 1", "install a newer strapgen"),
        ("seed = 3", "did you mean seeds?"),
        ("seeds = 0", "seeds: must be"),
        ("seeds = [1.5]", "seeds: must be"),
        ('motions = ["spinn"]', "did you mean spin?"),
        ('motions = ["spin", "spin"]', "two are called"),
        ('motions = ["absent.csv"]', "absent.csv"),
        ("motions = []", "empty"),
        ("motions = [{ name = 'x' }]", "needs a log"),
        ("motions = [{ log = 'x.csv', max_gap = 'long' }]", "max_gap"),
        ("motions = [{ scenario = 'flight', set = ['imu.grde=x'] }]", "did you mean imu.grade?"),
        ("vary = 3", "is a section"),
        ("[vary]\nattitude.ordr = [1]", "did you mean attitude.order?"),
        ("[vary]\narithmetic.format = ['flaot32']", 'did you mean "float32"?'),
        ("[vary]\nattitude.order = []", "empty"),
        ("[vary]\nattitude.order = { from = 1 }", "write a range"),
        ("[vary]\nattitude.order = { from = 6, to = 1 }", "never gets"),
        ("[vary]\nimu.rate_hz = { from = 1, to = 1e9 }", "the limit"),
        (
            "[vary]\nimu.rate_hz = { from = 1, to = 400 }\nimu.gyro_range_dps = { from = 1, to = 400 }",
            "160,000 points",
        ),
        ("[set]\nattitude.order = [1, 2]", "belongs under"),
    ],
)
def test_a_wrong_file_is_one_line_and_writes_nothing(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(f'base = "m4f"\n{text}')
    with pytest.raises((InputError, SpecError)) as raised:
        study(tmp_path / "s.toml", tmp_path / "out")
    assert message in str(raised.value)
    assert "\n" not in str(raised.value)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("results.csv", "mine", "exists without"),
        ("journal.jsonl", "mine", "not written by strapgen"),
        ("journal.jsonl", '{"format": "strapgen study results", "version": 2}\n', "format 2"),
    ],
)
def test_other_files_in_the_folder_are_left_alone(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        study("coning", tmp_path, jobs=1)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: text}
