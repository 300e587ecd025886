"""The classical laws, out of the compiled C, within 10% of the published figures."""

import math

import pytest
from making import facts, overrides

from strapgen.budget import probes
from strapgen.budget.compiled import Compiled
from strapgen.budget.motions.standard import Standard
from strapgen.spec.load import load_spec
from strapgen.study.point import run_along

DPH = math.degrees(3600)


def compiled(preset="m4f", **keys):
    return Compiled(load_spec(preset, overrides(**keys)))


def assert_law(kernel, motion, rad_s):
    run = run_along(kernel, Standard(motion))
    assert run.drift_dph == pytest.approx(abs(rad_s) * DPH, rel=0.1)
    assert run.estimate_dph == pytest.approx(abs(rad_s) * DPH, rel=0.1)
    assert run.drift_dph <= run.bound_dph


@pytest.mark.slow_except("quaternion-3", "dcm-4i")
@pytest.mark.parametrize("order", ["1", "2", "3", "4", "5", "6", "2i", "4i"])
@pytest.mark.parametrize("representation", ["quaternion", "dcm"])
def test_truncation(representation, order):
    case = facts("attitude")[f"truncation-{representation}"]
    per_step = case["expect"]["drift_along_phi"][case["given"]["orders"].index(order)]
    kernel = compiled(
        format="float64",
        representation=representation,
        normalize="first_order",
        coning="none",
        order=order[0],
        coefficients="improved" if "i" in order else "taylor",
        rate_hz=100,
        rate_dps=math.degrees(10),
        gyro_range_dps=500,
        duration_s=10,
    )
    assert_law(kernel, "spin", per_step * 100)


@pytest.mark.slow_except("1-previous")
@pytest.mark.parametrize(("place", "coning"), [*enumerate(["none", "previous", 2, 3, 4, 5]), (1, "running")])
def test_coning_residue(place, coning):
    kernel = compiled(
        format="float64",
        order=6,
        coning=coning,
        rate_hz=200,
        coning_hz=10,
        gyro_range_dps=100,
        duration_s=600,
    )
    assert_law(kernel, "cone", facts("attitude")["coning-drift-1deg"]["expect"]["drift_x"][place])


def test_chopping_drifts_by_an_lsb_a_step_about_each_axis():
    kernel = compiled("m0", rounding="chop", fraction_bits=20, duration_s=10)
    assert_law(kernel, "cone", math.sqrt(3) * 2**-20 * 1000)


def test_rounding_loses_steps_under_an_lsb():
    kernel = compiled("m0", rounding="nearest", fraction_bits=20, duration_s=100)
    band = probes.dead_band(kernel)
    assert [band.measured, band.predicted] == pytest.approx([2**-20 * 1000 * DPH] * 2, rel=0.1)
    assert_law(kernel, "earth", 7.292115e-5)
