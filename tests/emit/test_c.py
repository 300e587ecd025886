"""The generated C under other compilers, flags and sanitizers."""

import os
import sys
from dataclasses import replace

import pytest
from making import AHRS_PRESETS, PRESETS, ROOT, WARNINGS, design_of, run, tool

from strapgen.check.bits import bits
from strapgen.check.run import motion_runs
from strapgen.check.strapdown_cases import cases_for
from strapgen.emit import c_sources
from strapgen.generate import generate
from strapgen.targets.cross import cross_compile
from strapgen.targets.host import Host
from strapgen.targets.isolate import Crash, isolated
from strapgen.targets.machine import Machine
from strapgen.targets.toolchain import Toolchain


@pytest.mark.parametrize("preset", (*PRESETS, *AHRS_PRESETS, "ins_gnss"))
def test_the_checked_in_presets_are_current(preset):
    folder = ROOT / "generated" / preset
    done = generate(preset, folder, verify=os.environ.get("STRAPGEN_UPDATE") != "1")
    assert done.stale == (), "run make update"
    assert {*folder.rglob("*.*")} == {*done.files}


@pytest.mark.slow_except("m4f-gcc", "m0_lean-clang")
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize("preset", (*PRESETS, *AHRS_PRESETS, "ins_gnss"))
def test_silent_as_c99_c11_and_cpp17(preset, compiler):
    sources = sorted((ROOT / "generated" / preset).glob("*.c"))
    assert len(sources) == 2
    for language in (["-std=c99"], ["-std=c11"], ["-x", "c++", "-std=c++17"]):
        assert run(tool(compiler), *language, *WARNINGS, "-Wpedantic", "-fsyntax-only", *sources).stderr == ""


def same_bits(design, compiler, flags):
    module, toolchain = design.module, Toolchain(tool(compiler), flags)
    cases, runs = cases_for(design, lanes=150), motion_runs(design, 200)
    return isolated(lambda: bits(module, Host(module, None, toolchain), cases, runs))


UBSAN = "-O1 -fsanitize=undefined,float-cast-overflow -fsanitize-undefined-trap-on-error"


@pytest.mark.slow_except("m0_lean")
@pytest.mark.parametrize("preset", (*PRESETS, *AHRS_PRESETS, "ins_gnss"))
def test_clean_under_ubsan(preset):
    """The cases hold the range's corners and INT32_MIN."""
    assert same_bits(design_of(preset, extras=True), "gcc", UBSAN).passed


def test_ubsan_would_see_an_overflow():
    design = design_of("m0")
    sources = c_sources(design.module)
    sources["m0.c"] = sources["m0.c"].replace("= gyro[0];", "= gyro[0] + gyro[1];")
    host = Host(design.module, sources, Toolchain(tool("gcc"), UBSAN))
    with pytest.raises(Crash):
        isolated(lambda: bits(design.module, host, cases_for(design), {}))


@pytest.mark.slow
def test_the_bytes_do_not_depend_on_the_hash_seed(tmp_path):
    for seed in "12":
        flags = ["--set", "attitude.representation=euler", "-o", tmp_path / seed]
        run(
            sys.executable,
            "-m",
            "strapgen.cli",
            "generate",
            "m0",
            *flags,
            env={**os.environ, "PYTHONHASHSEED": seed},
        )
    first, second = ({p.name: p.read_text() for p in (tmp_path / seed).glob("*.*")} for seed in "12")
    assert len(first) > 2
    assert first == second


def test_unused_functions_cost_no_flash():
    module = design_of(extras=True).module
    alone = replace(module, functions={"update": module.functions["update"]})
    sizes = [
        Machine(
            "cortex-m4f", cross_compile("cortex-m4f", c_sources(m), ["m4f_update"], Toolchain())
        ).code_bytes
        for m in (module, alone)
    ]
    assert sizes[0] == sizes[1] < 500
