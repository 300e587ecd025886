"""A spec copied from a sensor's datasheet: what is taken as it stands, and which slips get a warning."""

import math

import numpy as np
import pytest
from making import design_of, kernel_of

from strapgen.errors import SpecError
from strapgen.ir.program import Status
from strapgen.logs.units import sensor_unit
from strapgen.spec.load import load_spec
from strapgen.spec.units import parse_quantity

SENSOR = {"preset": "m0_rate", "gyro_range_dps": 1000, "gyro_lsb": "32.8 LSB/dps"}


@pytest.mark.parametrize(
    ("stated", "sensor", "size"),
    [
        ("32.8 LSB/dps", "gyro", math.radians(1 / 32.8)),
        ("32.8 LSB/(°/s)", "gyro", math.radians(1 / 32.8)),
        ("131 counts / deg/s", "gyro", math.radians(1 / 131)),
        ("70 mdps/digit", "gyro", math.radians(0.07)),
        ("0.061 (deg/s)/LSB", "gyro", math.radians(0.061)),
        ("4096 LSB/g", "accel", 9.80665 / 4096),
        ("0.244 mg/LSB", "accel", 9.80665 * 0.244e-3),
    ],
)
def test_a_sensitivity(stated, sensor, size):
    found = parse_quantity("key", stated, sensor)
    assert (float(found.value), found.is_rate) == (pytest.approx(size, rel=1e-15), True)


def test_a_sensitivity_without_its_number_is_no_unit():
    assert sensor_unit("LSB/g", "accel") is None
    assert sensor_unit("g/LSB", "accel") is None


@pytest.mark.slow_except("{}-None", "*30 counts", "*is -32768")
@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({}, None),
        ({"gyro_lsb": "32.8 deg/s"}, "only 30 counts"),
        ({"gyro_lsb": "1/32.8"}, "only 572 counts"),
        ({"invalid_count": 0x8000}, "16 bits is -32768"),
        ({"invalid_count": 0xFFFF}, "16 bits is -1"),
        ({"invalid_count": 0x7FFF}, None),
        ({"invalid_count": -32768}, None),
    ],
    ids=str,
)
def test_a_slip_gets_a_warning(keys, warning):
    found = design_of(**SENSOR | keys).warnings
    assert [warning in text for text in found] == [True] if warning else found == ()


def test_a_register_saturates_at_its_rail_though_the_rounded_sensitivity_puts_the_range_past_it():
    kernel = kernel_of(**SENSOR, report_saturation="true")
    counts = np.array([[0, 0, 0], [32766, 0, -32766], [32767, 0, 0], [0, -32767, 0]])
    assert kernel.run(counts).status.tolist() == [Status.OK, Status.OK, Status.SATURATED, Status.SATURATED]
    assert any("From 32767 counts" in note for note in kernel.module.notes)


def test_level_says_how_the_sensors_axes_become_the_bodys():
    (force, _) = design_of(extras=True, mounting="flu").module.functions["level"].inputs
    assert "(x, -y, -z) of the sensor's" in force.doc


def test_the_cores_usual_spelling_is_recognised():
    with pytest.raises(SpecError, match='did you mean "cortex-m0plus"'):
        load_spec("m0", ["target.core=Cortex-M0+"])
