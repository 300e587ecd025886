"""The kernels' lemmas. A claim narrows a node's range, so a search finds a value past it if it is false."""

import numpy as np
import pytest
from bounds.worst_cases import Search
from making import design_of
from scipy.spatial.transform import Rotation

from strapgen.bounds import lemmas
from strapgen.emit import render
from strapgen.ir.interpret import interpret
from strapgen.ir.program import Lemma
from strapgen.ir.words import blank, decode

#: A function of a spec, and lemmas that it rests on.
PRESSED = [
    ("m4f", {}, "update", "COMPENSATED_SUM EARLIER_VALUE LENGTH_GUARD NORM_INVARIANT"),
    ("m4f", {}, "set_quaternion", "LARGEST_COMPONENT FIRST_ORDER_NORM"),
    ("m4f", {}, "get_euler", "PHASORS WRAPPED_ANGLE"),
    ("m4f", {}, "get_dcm", "ROTATION"),
    ("m0", {"variable_dt": "true"}, "update", "LIMBS UNEQUAL_INTERVALS"),
    ("m4f", {"coning": "running", "guard": "each_axis"}, "update", "COUNTED_SUM"),
    ("m4f", {"representation": "dcm"}, "get_quaternion", "SHEPPERD"),
    ("m4f", {"representation": "rotation_vector"}, "update", "BORTZ_SLOPE"),
    ("ins", {"frame": "ecef"}, "set_velocity", "EARTH_SHAPE"),
    ("ins", {"frame": "ecef"}, "get_position", "FLOAT_SPLIT"),
]


@pytest.mark.slow_except(*(f"m4f-{{}}-{name}-{names}" for _, _, name, names in PRESSED[:4]))
@pytest.mark.parametrize(("preset", "keys", "name", "names"), PRESSED, ids=str)
def test_a_search_breaks_no_range_that_rests_on_a_lemma(preset, keys, name, names):
    design = design_of(preset, **keys)
    assert {getattr(lemmas, lemma) for lemma in names.split()} <= design.module.functions[name].lemmas
    search = Search(design, name).evolve(generations=8, population=500)
    ranges = search.best[search.leading :].reshape(-1, 2).max(axis=1)
    assert search.best[len(search.bounds) :].max() <= 1
    assert np.median(ranges) > 0.7  # or the search shows nothing


def test_each_lemma_that_names_the_search_is_searched():
    searched = {name for *_, names in PRESSED for name in names.split()}
    named = {name: lemma for name, lemma in vars(lemmas).items() if isinstance(lemma, Lemma)}
    assert searched == {name for name, lemma in named.items() if lemma.test == lemmas.ROTATION.test}


def test_a_datasheet_lists_the_lemmas_of_its_module_alone():
    sheet = render(design_of("m4f").module)["m4f.md"]
    assert f"| Compensated sum | {lemmas.COMPENSATED_SUM.statement} |" in sheet
    assert "Limbs" not in sheet and "Earth's shape" not in sheet


def test_carried_roundings_never_sum_to_a_unit():
    design = design_of("m0_lean")
    update, state = design.module.functions["update"], blank(design.module.state, 1)
    assert lemmas.CARRIED_REMAINDER in update.lemmas
    step, unit = design.gyro.lsb / 2, float(design.attitude.lsb)
    assert step < unit / 2  # so that rounding to nearest would never move
    for count in range(1, 60):
        run = interpret(update, state | {update.inputs[0]: np.array([[1, 0, 0]], design.gyro.type.dtype)})
        state = {slot: run.memory[slot] for slot in state}
        assert abs(decode(design.attitude, state)[0, 1] - np.sin(count * step)) < unit


def test_an_error_in_the_scalar_part_hardly_turns_the_attitude():
    turns = np.random.default_rng(1).uniform(-0.3, 0.3, (1000, 3))
    exact, error = Rotation.from_rotvec(turns), 1e-6
    scalar = Rotation.from_quat(exact.as_quat() + np.array([0, 0, 0, error]))
    left, _, right = np.linalg.svd(exact.as_matrix() + error * np.diag([1, -1, 0]))
    for moved in (scalar, Rotation.from_matrix(left @ right)):
        assert np.all((moved * exact.inv()).magnitude() <= error * np.linalg.norm(turns, axis=1))
