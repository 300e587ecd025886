"""The search, against a full search that shares none of its pruning."""

import json
from itertools import product

import numpy as np
import pytest
from making import in_process

from strapgen.budget.motions.standard import NAMES, Standard
from strapgen.errors import InputError
from strapgen.spec.load import load_spec
from strapgen.study.point import Outcome, evaluate
from strapgen.study.search import Goal, Search
from strapgen.study.space import choices
from strapgen.study.tune import tune

SHORT = ["environment.duration_s=30"]
GRID = {
    "attitude.representation": ["quaternion"],
    "arithmetic.format": ["float32", "fixed16"],
    "attitude.coning": ["none", "previous"],
    "arithmetic.rounding": ["carry", "nearest"],
    "attitude.normalize": ["folded"],
    "attitude.order": [1, 3],
    "attitude.coefficients": ["taylor"],
}
VARY = [f"{key}={','.join(map(str, values))}" for key, values in GRID.items()]


@pytest.fixture(scope="module")
def full():
    """Every design of the grid, by its values."""
    motions = [Standard(name) for name in NAMES]
    return {
        values: evaluate(load_spec("m4f", [*SHORT, *(f"{k}={v}" for k, v in zip(GRID, values))]), motions)
        for values in product(*GRID.values())
    }


@pytest.mark.slow
def test_on_a_log_pruning_finds_what_a_full_search_does(tmp_path):
    t = np.arange(4000) / 1000
    rates = np.column_stack([t, 3 * np.sin(60 * t), 3 * np.cos(60 * t), 5 + 0 * t])
    np.savetxt(
        log := tmp_path / "a.csv", rates, delimiter=",", header="t (s),gx (rad/s),gy (rad/s),gz (rad/s)"
    )
    pruned, whole = (
        tune("m4f", 1, motions=[log], vary=[*VARY, "arithmetic.format=float32"], exhaustive=e, jobs=1)
        for e in (False, True)
    )
    assert pruned.settings == whole.settings and pruned.tried <= whole.tried / 2
    assert (pruned.settings["attitude.coning"], [run.motion for run in pruned.runs]) == (
        "previous",
        ["a.csv"],
    )


def cheapest(full, limit, flash=10**6):
    passing = [
        v for v, o in full.items() if not o.reason and o.drift_dph <= limit and o.cost.code_bytes <= flash
    ]
    return min(passing, key=lambda values: full[values].cost.mean, default=None)


@pytest.mark.slow
def test_pruning_finds_the_full_searchs_answer_at_every_limit(full):
    base, answers = load_spec("m4f", SHORT), set()
    drifts = [outcome.drift_dph for outcome in full.values() if not outcome.reason]

    def looked_up(items):
        for label, (choice, to_beat) in items:
            outcome = full[choice[1:]]
            is_dearer = outcome.cost and outcome.cost.mean > to_beat
            yield label, Outcome(cost=outcome.cost) if is_dearer else outcome

    sizes = sorted(outcome.cost.code_bytes for outcome in full.values() if outcome.cost)
    for drift, side, flash in product(drifts, (0.999, 1.001), (10**6, sizes[len(sizes) // 2])):
        search = Search(base, choices(base, VARY), Goal(drift * side, flash), looked_up)
        assert search.by_pruning(80, lambda _: None)
        assert (search.best and search.best[1:]) == cheapest(full, drift * side, flash)
        answers.add(search.best)
    assert len(answers) > 4


@pytest.mark.slow
def test_the_command_writes_that_spec_and_leaves_the_sensor_alone(full, tmp_path):
    flags = [part for text in VARY for part in ("--vary", text)]
    arguments = ("--max-drift-dph", 0.1, "--set", *SHORT, "--set", "name=mine", "-o", tmp_path / "best.toml")
    done = in_process("tune", "m4f", *arguments, *flags, "--json")
    assert done.returncode == 0, done.stderr
    result, spec = json.loads(done.stdout), load_spec(tmp_path / "best.toml")
    assert tuple(result["settings"].values()) == cheapest(full, 0.1)
    assert result["tried"] < result["designs"] == 16
    assert (spec.name, spec.attitude.order, spec.attitude.coning) == ("mine", 3, "previous")
    assert spec.imu.model_dump() == load_spec("m4f").imu.model_dump()


def test_the_earths_rate_is_judged_too():
    still = [*SHORT, "environment.rate_dps=0", "environment.coning_deg=0"]
    result = tune("m4f", 1, overrides=still, vary=[*VARY, "arithmetic.format=float32"], jobs=1)
    assert result.spec.arithmetic.rounding == "carry"


@pytest.mark.parametrize(
    ("limits", "binds"),
    [
        ({"max_cycles": 120}, "cycles"),
        ({"max_instructions": 50}, "instructions"),
        ({"max_flash_bytes": 100}, "flash"),
    ],
)
def test_a_limit_on_cost_binds(limits, binds, tmp_path):
    vary = [*VARY, "arithmetic.format=float32", "arithmetic.rounding=carry"]
    result = tune("m4f", 0.1, tmp_path / "best.toml", overrides=SHORT, vary=vary, jobs=1, **limits)
    assert (result.passed, result.binds) == (False, binds)
    assert not list(tmp_path.iterdir())


def test_a_law_binds(tmp_path):
    done = in_process(
        "tune", "m4f", "--max-drift-dph", 1, "--vary", "attitude.coning=none", "-o", tmp_path / "x"
    )
    assert done.returncode == 1
    assert "coning residue on cone" in done.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_singular_designs_are_searched_only_if_asked_for():
    base = load_spec("m4f")
    for allowed, expected in ((False, set()), (True, {"euler", "gibbs", "rotation_vector"})):
        found = {choice.representation for choice in choices(base, ["attitude.order=2"], allowed)}
        assert found == {"quaternion", "dcm"} | expected


@pytest.mark.parametrize(
    ("limit", "keywords", "message"),
    [
        (0, {}, "--max-drift-dph"),
        (float("nan"), {}, "--max-drift-dph"),
        (1, {"max_cycles": -1}, "--max-cycles: must be"),
        (1, {"max_cycles": 200, "max_instructions": 200}, "give one of them"),
        (1, {"max_cycles": 200, "core": "rv32imc"}, "no timings are published for rv32imc"),
        (1, {"max_instructions": 200, "core": "avr"}, "counts only cycles"),
        (1, {"by": "best"}, "--by"),
        (1, {"vary": ["imu.rate_hz=100,200"]}, "--vary"),
        (1, {"vary": ["arithmetic.format=float32", "arithmetic.rounding=chop"]}, "no combination"),
        (1, {"overrides": ["imu.gyro_range_dps=100"]}, "past imu.gyro_range_dps"),
        (1, {"jobs": 0}, "--jobs"),
    ],
)
def test_bad_arguments(limit, keywords, message):
    with pytest.raises(InputError, match=message):
        tune("m4f", limit, **keywords)


ONE_DESIGN = [*VARY, "arithmetic.format=float32", "arithmetic.rounding=carry", "attitude.order=3"]


@pytest.mark.slow
def test_the_nearest_miss_is_told_by_its_worst_motion_and_not_the_first_that_fails(full):
    """The spin comes first and misses a little; the cone misses by more."""
    outcome = full["quaternion", "float32", "previous", "carry", "folded", 3, "taylor"]
    drifts = {run.motion: run.drift_dph for run in outcome.runs}
    base, vary = load_spec("m4f", SHORT), [*ONE_DESIGN, "attitude.coning=previous"]
    limit = drifts["spin"] * 0.9
    assert drifts["cone"] > drifts["spin"]
    result = tune(base, limit, vary=vary, exhaustive=True, jobs=1)
    assert f"drifts {drifts['cone']:.3g} deg/h on cone; most of that is coning residue" in result.explanation


def test_a_design_that_passes_by_luck_gets_a_warning():
    """At 500 Hz this cone repeats every 25 samples, and so does the rounding of its counts."""
    sensor = ["imu.rate_hz=500", "imu.gyro_range_dps=1000", "imu.gyro_lsb=32.8 LSB/dps"]
    vary = [*ONE_DESIGN, "arithmetic.format=fixed32", "attitude.coning=5"]
    overrides = [*sensor, "environment.coning_deg=1.001", "environment.duration_s=300"]
    result = tune("m0_rate", 0.42, overrides=overrides, vary=vary, jobs=1)
    assert result.passed
    assert any("by the laws this design drifts 0.4" in warning for warning in result.warnings)
