"""Under any of a user's flags: the same bits, a build error that names the flag, or a failed self-test."""

import re

import numpy as np
import pytest
from making import ROOT, design_of, in_process, run, tool

from strapgen.check.bits import bits
from strapgen.check.cases import accepted, rows_of
from strapgen.check.strapdown_cases import cases_for
from strapgen.cores import CORES
from strapgen.emit import c_sources
from strapgen.emit.package import tested_sources as sources_of
from strapgen.ir.program import Status
from strapgen.targets.host import Host
from strapgen.targets.isolate import isolated
from strapgen.targets.toolchain import CompileError, Toolchain

LEVELS = ["-O0", "-O1", "-O2", "-O3", "-Os", "-O2 -flto"]
#: Each part of fast math. Reordering needs the two flags that follow it.
PARTS = [
    *("-ffast-math", "-Ofast", "-ffinite-math-only", "-funsafe-math-optimizations", "-freciprocal-math"),
    *("-fassociative-math -fno-signed-zeros -fno-trapping-math", "-fno-signed-zeros", "-fno-trapping-math"),
    *("-fno-math-errno", "-ffp-contract=fast"),
]
OWN_PARTS = {
    "gcc": ["-fcx-limited-range", "-fexcess-precision=fast", "-fsingle-precision-constant"],
    "clang": [
        "-fno-honor-nans",
        "-fno-honor-infinities",
        "-fapprox-func",
        "-fdenormal-fp-math=preserve-sign",
    ],
}
MODULES = {
    "m4f": {},
    "fused": {"fma": "true", "guard": "each_axis", "variable_dt": "true"},
    "portable": {"portable": "true"},
    "ahrs_m4f": {"preset": "ahrs_m4f"},
    "m0": {"preset": "m0"},
}


def takes_a_nan(module, host, cases):
    """Whether a NaN in any one float of a call that was good is taken as good, or reaches the state."""
    for case in cases:
        good = rows_of(case.memory, np.array([*accepted(case, 5)]))
        for slot in (slot for slot in case.function.inputs if slot.type.is_float):
            for element, nan in zip(range(len(slot)), (np.nan, -np.nan) * 5):
                words = good[slot].copy()
                words[:, element] = nan
                after = host.call(case.function, good | {slot: words})
                if (after.status == Status.OK).any() or any(
                    np.isnan(after.memory[s]).any() for s in module.state
                ):
                    return True
    return False


def outcome(design, cases, sources, compiler, flags):
    def tried():
        host = Host(design.module, sources, Toolchain(tool(compiler), flags))
        assert not takes_a_nan(design.module, host, cases), flags
        if host.selftest():
            return "self-test"
        result = bits(design.module, host, cases, {})
        assert result.passed, (flags, result.detail)
        return "same"

    try:
        return isolated(tried)
    except CompileError as error:
        assert flags.split()[0] in str(error)
        return "error"


@pytest.mark.slow
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize("name", MODULES)
def test_three_outcomes_only_and_never_a_nan_in_the_state(name, compiler):
    design = design_of(**MODULES[name])
    given = design, cases_for(design, lanes=300), sources_of(design.module), compiler
    is_wide = name in ("m4f", "fused")
    levels = LEVELS if is_wide or name == "m0" else ["-O3"]
    assert [outcome(*given, flags) for flags in levels] == ["same"] * len(levels)
    parts = [*PARTS, *OWN_PARTS[compiler]] if is_wide else ["-ffast-math", *OWN_PARTS["clang"][:1]]
    found = {flags: outcome(*given, flags) for flags in parts if compiler == "clang" or "honor" not in flags}
    assert found["-ffast-math"] == ("same" if name == "m0" else "error")


def test_a_guard_holds_where_the_compiler_assumes_no_nan_and_no_macro_says_so():
    design = design_of("m4f_lean")
    given = design, cases_for(design, lanes=100), sources_of(design.module)
    assert outcome(*given, "clang", "-fno-honor-nans") == "same"
    assert outcome(*given, "gcc", "-ffinite-math-only") == "error"


def test_the_selftest_finds_a_flush_to_zero(tmp_path):
    (tmp_path / "main.c").write_text(
        '#include "m4f_lean.h"\nint main(void) { return m4f_lean_selftest(); }\n'
    )
    folder = ROOT / "generated/m4f_lean"
    run(tool("gcc"), "-c", "-I", folder, "main.c", *folder.glob("*.c"), cwd=tmp_path)
    run("gcc", *tmp_path.glob("*.o"), "-o", tmp_path / "plain")
    run(
        "gcc", "-ffast-math", *tmp_path.glob("*.o"), "-o", tmp_path / "flushing"
    )  # links code that sets the mode
    run(tmp_path / "plain")
    with pytest.raises(AssertionError):
        run(tmp_path / "flushing")


@pytest.mark.parametrize(
    ("core", "target", "fused"),
    [
        ("cortex-m7", ["--target=thumbv7em-none-eabihf", *CORES["cortex-m7"].gcc_flags], "vfma"),
        ("rv32imafc", ["--target=riscv32-none-elf", *CORES["rv32imafc"].gcc_flags], "fmadd"),
    ],
)
def test_bare_metal_clang_fuses_in_one_instruction_with_no_flag(tmp_path, core, target, fused):
    for name, text in c_sources(design_of("m4f_lean", core=core).module).items():
        (tmp_path / name).write_text(text)
    code = run(
        tool("clang"), *target, "-O2", "-ffreestanding", "-S", "-o", "-", tmp_path / "m4f_lean.c"
    ).stdout
    assert len(re.findall(rf"\b{fused}\.", code)) > 10 and "fmaf" not in code


def test_a_soft_float_abi_works_and_a_compiler_for_another_machine_is_named():
    soft = in_process("cost", "m4f_lean", "--cc", tool("arm-none-eabi-gcc"), "--cflags=-mfloat-abi=soft")
    assert soft.returncode == 0 and int(re.search(r"cycles +(\d+)", soft.stdout)[1]) > 1000
    other = in_process("cost", "m4f_lean", "--cc", tool("clang"))
    assert other.returncode == 2 and "--cc: clang builds for" in other.stderr
