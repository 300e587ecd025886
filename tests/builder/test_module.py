"""A module that the tools have never heard of: two functions, a barometer, and no `update`."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import sympy as sp
from making import FORMATS

from strapgen.builder import WORDS, ModuleBuilder
from strapgen.check.bits import bits
from strapgen.check.cases import every_function, rows_of
from strapgen.emit import render
from strapgen.emit.package import tested_sources as sources_of
from strapgen.ir.interval import Interval
from strapgen.ir.program import Role, Status
from strapgen.ir.words import blank, decode, encode
from strapgen.lower.numbers import Format
from strapgen.targets.cost import Meter
from strapgen.targets.host import Host

METRES_PER_KPA = sp.Rational(833, 10)


@cache
def altimeter(format_name):
    module = ModuleBuilder("altimeter", Format(WORDS[format_name]))
    smoothed = module.add_field("smoothed", 1, "the pressure less the standard one", "kPa", 17)

    w = module.function(each_sample=True)
    sample = w.slot("baro", 1, "the pressure less the standard one", "kPa", 16)
    sample.role = "baro"
    (pressure,) = w.bounded(list(w.argument(sample)), 16, Status.BAD_INPUT)
    w.write(smoothed, [w.let("mean", (3 * w.read(smoothed)[0] + pressure) / 4, "kPa")])
    w.finish()
    sense = w.build("sense_pressure", Role.SAMPLE, "Take one sample of the barometer.")

    w = module.function()
    height = w.slot("height", 1, "over the standard pressure's level", "m", 1500)
    w.result(height, [w.let("metres", -METRES_PER_KPA * w.read(smoothed)[0], "m")])
    read = w.build("tell_height", Role.READ, "Read the height.")
    return module.build(f"An altimeter, in {format_name}.", [module.init(), sense, read])


@pytest.mark.parametrize("format_name", FORMATS)
def test_a_module_of_any_functions_gets_c_a_datasheet_a_self_test_the_bit_check_and_its_cost(format_name):
    module = altimeter(format_name)
    files = render(module)
    assert "altimeter_sense_pressure(altimeter_state *s, altimeter_word baro)" in files["altimeter.h"]
    assert "### `altimeter_tell_height`" in files["altimeter.md"]
    assert "altimeter_try_sense_pressure" in files["altimeter_selftest.c"]

    cases = every_function(module, {}, lanes=200)
    result = bits(module, Host(module, sources_of(module)), cases, {})
    assert result.passed, result.detail

    case = next(case for case in cases if case.function is module.main)
    cost = Meter(module, module.main, "cortex-m4f").cost(rows_of(case.memory, case.expected.accepted))
    assert cost.floor <= cost.instructions
    assert cost.state_bytes == WORDS[format_name].bits // 8


@pytest.mark.parametrize("format_name", FORMATS)
def test_its_height_follows_the_closed_form_of_a_low_pass(format_name):
    module = altimeter(format_name)
    sense, read = module.main, module.with_role(Role.READ)[0]
    assert [slot.role for slot in sense.sensors] == ["baro"]
    host, steps = Host(module, sources_of(module)), np.arange(1, 21)[:, None]
    given = blank(module.state, 20) | encode(sense.inputs[0], np.full((20, 1), -8.0))
    after = host.call(sense, given, chain=True).memory
    heights = decode(read.outputs[0], host.call(read, after | blank(read.outputs, 20)).memory)

    # Each step errs by under two units of the state and keeps 3/4 of the error before it.
    word = WORDS[format_name]
    unit = word.ulp(17) if word.is_float else module.state[0].lsb
    limit = 10 * float(unit * Fraction(833, 10))
    np.testing.assert_allclose(heights, 8 * 83.3 * (1 - 0.75**steps), rtol=0, atol=limit)


def test_a_caller_knows_what_an_early_return_leaves():
    module = ModuleBuilder("early", Format(WORDS["fixed32"]))
    kept, given = (module.add_field(name, 1, "", "", 8) for name in ("kept", "given"))
    w = module.function()
    with w.when(w.read(given)[0] > 0):
        w.write(kept, [sp.Integer(7)])
        w.finish()
    w.write(kept, [sp.Integer(1)])
    w.finish()
    callee = w.build("choose", Role.SUBROUTINE, "")
    w = module.function()
    w.call(callee)
    assert Interval.of(1, 7) in w.range(*w.reread(kept))
