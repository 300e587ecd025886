"""`[calibration]` in a spec: `init` loads it, and the setters replace it."""

import numpy as np
import pytest
from making import Kernel, rotation

from strapgen.check.run import check_design
from strapgen.errors import SpecError
from strapgen.kernels import build
from strapgen.spec.load import load_spec
from strapgen.spec.write import to_toml

MATRIX, OFFSET = [[1.02, 0.01, -0.03], [0.004, 0.97, 0.02], [-0.01, 0.03, 1.05]], [0.02, -0.05, 0.11]
STATED = [
    f"calibration.{sensor}.{key}={value}"
    for sensor in ("gyro", "accel")
    for key, value in (("matrix", MATRIX), ("offset", OFFSET))
]


def test_init_loads_it_and_the_setter_replaces_it():
    kernel, rate = Kernel(build(load_spec("m4f", STATED), False)), np.array([0.3, -0.2, 0.5])

    def turned():
        for _ in range(100):
            kernel.call("update", rate / 1000)
        return rotation(kernel.quaternion()).as_rotvec()

    assert turned() == pytest.approx(np.array(MATRIX) @ (rate - OFFSET) / 10, abs=1e-6)
    kernel.reset()
    kernel.call("set_gyro_calibration", np.eye(3).ravel(), np.zeros(3))
    assert turned() == pytest.approx(rate / 10, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["m0_rate", "m0_lean", "ins"])
def test_the_checks_pass_on_a_unit_that_needs_it(preset):
    result = check_design(build(load_spec(preset, STATED), False))
    assert result.passed, str(result)


def test_it_survives_being_written(tmp_path):
    spec = load_spec("m4f", [*STATED, "vibration.angular_psd=[[20, 1], [400, 1]]"])
    (tmp_path / "a.toml").write_text(to_toml(spec))
    assert load_spec(tmp_path / "a.toml") == spec


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        (
            "gyro.matrix=[[0, 1, 0], [1, 0, 0], [0, 0, -1]]",
            r"calibration.gyro.matrix: is 2 from the identity",
        ),
        ("mag.matrix=[[1.6, 0, 0], [0, 1, 0], [0, 0, 1]]", r"calibration.mag.matrix.*may be 1/2"),
        ("gyro.matrix=[1, 0, 0, 0, 1, 0, 0, 0, 1]", r"calibration.gyro.matrix: must be a list of 3"),
        ("gyro.offset=[5, 0, 0]", r"calibration.gyro.offset: 5 rad/s is over 1/8"),
        ("accel.offset=[1, 2]", r"calibration.accel.offset: must be a list of 3"),
    ],
)
def test_what_the_c_cannot_hold_is_refused(setting, message):
    with pytest.raises(SpecError, match=message):
        load_spec("m4f", [f"calibration.{setting}"])
