"""A second prover: Frama-C's Eva, on the C of every function that takes a sample."""

import re

import pytest
from making import design_of, run, tool

from strapgen.emit.package import tested_sources as sources_of
from strapgen.emit.statements import member
from strapgen.ir.interval import Interval
from strapgen.ir.program import Place, Role
from strapgen.spec.load import preset_names
from strapgen.targets.host import Host

EVA = ["-machdep", "x86_32", "-warn-signed-downcast", "-eva", "-eva-no-print", "-eva-split-return", "auto"]
EVA += ["-eva-slevel", "8", "-eva-subdivide-non-linear", "8"]  # to follow a guard, and see that x * x >= 0


def any_in(type_, reach):
    if type_.is_float:
        return f"Frama_C_{type_.c_name}_interval({float(reach.lo).hex()}, {float(reach.hi).hex()})"
    return f"({type_.c_name})Frama_C_long_long_interval({int(reach.lo)}LL, {int(reach.hi)}LL)"


def caller(design, function, finite):
    """Any state within the header's ranges, and any bits as arguments; or with `finite`, floats in range."""
    name, most = design.module.name, {sensor.name: sensor.most for sensor in design.sensors}
    lines = ['#include "__fc_builtin.h"', f'#include "{name}.h"', "int main(void) {", f"{name}_state s;"]
    for slot in design.module.state:
        lines += [
            f"s.{member(Place(slot, i))} = {any_in(slot.type, slot.range_of(i))};" for i in range(len(slot))
        ]
    for slot in function.inputs:
        lines.append(f"{slot.type.c_name} {slot.name}[3];")
        if finite:
            reach = Interval.around(most[slot.name])
            lines += [f"{slot.name}[{i}] = {any_in(slot.type, reach)};" for i in range(3)]
        else:
            lines.append(f"Frama_C_make_unknown((char *){slot.name}, sizeof {slot.name});")
    arguments = ", ".join(slot.name for slot in function.inputs)
    return "\n".join([*lines, f"return {name}_{function.name}(&s, {arguments});", "}"])


def alarms(design, folder, finite=False, edit=str):
    """Return the line of each alarm, but for those on the one operation that a lemma is about."""
    module, found = design.module, []
    sources = {name: edit(text) for name, text in sources_of(module).items()}
    for name, text in sources.items():
        (folder / name).write_text(text)
    lines = sources[f"{module.name}.c"].splitlines()
    for function in module.with_role(Role.SAMPLE):
        (folder / "main.c").write_text(caller(design, function, finite))
        floats = ["-warn-special-float", "non-finite" if finite else "none"]
        said = run(tool("frama-c"), *EVA, *floats, folder / "main.c", folder / f"{module.name}.c").stdout
        assert "NON TERMINATING" not in said and "final status invalid" not in said, said[-2000:]
        assert int(re.search(r"(\d+) statements reached", said)[1]) > 60
        for number in map(int, re.findall(r"\[eva:alarm\] \S+\.c:(\d+)", said)):
            statement = re.match(r"(?s).*?;[^\n]*\n\s*(/\*@)?", "\n".join(lines[number - 1 : number + 5]))
            found += [] if statement[1] else [lines[number - 1].strip()]
    return list(dict.fromkeys(found))


@pytest.mark.slow_except("m4f", "m0_lean")
@pytest.mark.parametrize("preset", preset_names())
def test_no_input_gives_a_run_time_error(preset, tmp_path):
    needs_lemmas = preset in ("m0", "m0_rate", "m0_fifo", "ahrs_m0")
    assert alarms(design_of(preset, **{"acsl": "true"} if needs_lemmas else {}, extras=True), tmp_path) == []


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["m4f", "m4f_lean", "m4f_fifo", "ins", "ahrs_m4f"])
def test_a_sample_in_range_gives_no_infinity_and_no_nan(preset, tmp_path):
    assert alarms(design_of(preset, extras=True, acsl="true"), tmp_path, finite=True) == []


def test_it_would_see_a_guard_that_is_too_wide_or_a_lemma_that_is_missing(tmp_path):
    design = design_of("m0", acsl="true")
    assert alarms(design, tmp_path, edit=lambda text: re.sub(r"(OUTSIDE\(gyro_x, \d+)", r"\g<1>0", text))
    assert alarms(design, tmp_path, edit=lambda text: text.replace("/*@", "/*"))
    assert Host(design.module, sources_of(design.module)).selftest() == 0
