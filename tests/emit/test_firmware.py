"""What a firmware project does with the files: builds them, lints them and runs the self-test."""

import hashlib
import json
import random
import shutil
import subprocess

import numpy as np
import pytest
from elftools.elf.elffile import ELFFile
from making import ROOT, WARNINGS, design_of, in_process, overrides, run, tool
from mutants import mutants

from strapgen.check import check
from strapgen.cores import CORES
from strapgen.cost import cost
from strapgen.emit.datasheet import DEVIATIONS
from strapgen.emit.package import tested_sources as sources_of
from strapgen.generate import generate
from strapgen.spec.load import load_spec, preset_names
from strapgen.targets.cross import cross_compile
from strapgen.targets.host import Host
from strapgen.targets.machine import Machine
from strapgen.targets.toolchain import Toolchain

GENERATED = ROOT / "generated"

#: cppcheck's own remarks: on what deviation 10.1 covers, and on a clamp that it takes to be needless.
NOT_MISRA = {"shiftNegativeLHS", "knownConditionTrueFalse"}

#: Ends the emulator through Arm's semihosting: as done if the self-test passes, and else as failed.
SEMIHOSTED = """
#include "NAME.h"
int main(void)
{
    const int reason = NAME_selftest() == 0 ? 0x20026 : 0x20023;
    __asm__ volatile("mov r1, %0; mov r0, #0x18; bkpt 0xab" : : "r"(reason) : "r0", "r1");
    return 0;
}
"""


def checked_in(preset):
    return {path.name: path.read_text() for path in (GENERATED / preset).glob("*.[ch]")}


def verdict(preset, core, sources, toolchain):
    symbol = f"{preset}_selftest"
    return Machine(core, cross_compile(core, sources, [symbol], toolchain)).call(symbol)


@pytest.mark.slow_except("m4f-gcc-cortex-m4f", "m0_rate-zig-rv32imac")
@pytest.mark.parametrize(
    "core", [name for name, row in CORES.items() if row.clang_flags and not row.stand_in]
)
@pytest.mark.parametrize("compiler", ["zig", "gcc"])
@pytest.mark.parametrize("preset", ["m4f", "m0_rate"])
def test_the_selftest_passes_on_every_core(preset, compiler, core):
    gcc = CORES[core].gcc
    toolchain = Toolchain(gcc if compiler == "gcc" and tool(gcc.split()[0]) else None)
    is_own = core == load_spec(preset).target.core
    sources = sources_of(design_of(preset, extras=is_own, core=core).module)
    assert verdict(preset, core, sources, toolchain) == 0


@pytest.mark.slow_except("m0_lean")
@pytest.mark.parametrize("preset", ["m4f_lean", "m0", "m0_lean", "ins"])
def test_the_other_selftests_pass_with_gcc(preset):
    toolchain = Toolchain(tool("arm-none-eabi-gcc"))
    assert verdict(preset, load_spec(preset).target.core, checked_in(preset), toolchain) == 0


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["m4f", "m0_lean"])
def test_the_selftest_fails_when_the_arithmetic_of_update_is_changed(preset):
    module, name = design_of(preset).module, f"{preset}.c"
    sources = sources_of(module)
    text = sources[name]
    start, end = text.index("BAD_INPUT;"), text.index(f" {preset}_set_quaternion(")
    for line, edited in random.Random(2).sample(list(mutants(text[start:end])), 12):
        changed = {**sources, name: text[:start] + edited + text[end:]}
        assert Host(module, changed, Toolchain(cflags="-O0")).selftest() == 3, line


@pytest.mark.slow_except("m0_lean")
@pytest.mark.parametrize("preset", ["m0_lean", "m0_fifo", "ahrs_m0"])
def test_the_selftest_runs_in_the_16_kb_of_a_cortex_m0(preset, tmp_path):
    kept = ["get_quaternion", "get_flags" if "ahrs" in preset else "set_quaternion"]
    generate(
        preset, tmp_path, overrides=overrides(functions=json.dumps(kept)), bench=True
    )  # for its start-up
    (tmp_path / "main.c").write_text(SEMIHOSTED.replace("NAME", preset))
    source, start = tmp_path / f"{preset}.c", tmp_path / f"bench/{preset}_bench_start.c"

    def passes():
        flags = [
            "-mcpu=cortex-m0",
            "-mthumb",
            "-Os",
            "-nostartfiles",
            "-T",
            *tmp_path.glob("bench/microbit/*.ld"),
        ]
        run(tool("arm-none-eabi-gcc"), *flags, start, *tmp_path.glob("*.c"), "-o", tmp_path / "a.elf")
        board = ["-machine", "microbit", "-display", "none", "-semihosting", "-kernel", tmp_path / "a.elf"]
        return subprocess.run([tool("qemu-system-arm"), *board], timeout=60).returncode == 0

    assert passes()
    source.write_text(source.read_text().replace(">> 16", ">> 15"))
    assert not passes()


def test_the_selftest_fails_when_contraction_is_forced():
    sources = sources_of(design_of(fma="false", core="cortex-m7").module)
    assert verdict("m4f", "cortex-m7", sources, Toolchain()) == 0
    assert verdict("m4f", "cortex-m7", sources, Toolchain(cflags="-ffp-contract=fast")) != 0


@pytest.mark.slow_except("m4f_lean")
@pytest.mark.parametrize("preset", preset_names())
def test_misra_finds_only_the_listed_deviations(preset, tmp_path):
    """A preset whose other functions are another's is cut down to those of its own."""
    own = ["update_burst", "set_quaternion", "get_quaternion", "correct_attitude"]
    fused = ["update_burst", "update_mag", "set_quaternion", "get_quaternion", "get_flags", "linear_accel"]
    own = {"m4f": own, "m4f_fifo": own, "m0_rate": own, "m0_fifo": own, "ahrs_m4f": fused}.get(preset)
    if own:
        generate(preset, tmp_path, overrides=overrides(functions=json.dumps(own)))
    else:
        shutil.copytree(GENERATED / preset, tmp_path, dirs_exist_ok=True)
    assert_only_listed_deviations(tmp_path)


def assert_only_listed_deviations(tmp_path):
    flags = ["-q", "--addon=misra", "--std=c99", "--platform=unix32", "-D__GNUC__", "--template={id}"]
    found = set(run(tool("cppcheck"), *flags, "--enable=style", *tmp_path.glob("*.c")).stderr.split())
    assert "misra-c2012-15.5" in found
    assert found <= {f"misra-c2012-{rule}" for rule in DEVIATIONS} | NOT_MISRA


def test_a_marker_in_a_float_spec_is_as_clean(tmp_path):
    keys = {"invalid_count": -32768, "gyro_lsb": "2000/32768 deg/s", "input": "rate", "functions": "[]"}
    generate("m4f_lean", tmp_path, overrides=overrides(**keys))
    run(tool("gcc"), *WARNINGS, "-fsyntax-only", *tmp_path.glob("*.c"))
    assert_only_listed_deviations(tmp_path)


@pytest.mark.slow_except("m4f", "m0_lean")
@pytest.mark.parametrize("preset", preset_names())
def test_no_undefined_symbol_but_the_compilers_helpers(preset, tmp_path):
    flags = CORES[load_spec(preset).target.core].gcc_flags
    run(
        tool("arm-none-eabi-gcc"),
        *flags,
        "-O2",
        "-c",
        GENERATED / preset / f"{preset}.c",
        "-o",
        tmp_path / "a.o",
    )
    with (tmp_path / "a.o").open("rb") as file:
        symbols = list(ELFFile(file).get_section_by_name(".symtab").iter_symbols())
    undefined = {s.name for s in symbols if s["st_shndx"] == "SHN_UNDEF" and s.name}
    assert f"{preset}_update" in {s.name for s in symbols}
    helpers = {f"__aeabi_{name}" for name in ("lmul", "ldivmod", "uldivmod", "idiv", "uidiv")}
    assert undefined <= {*helpers, "memset"}  # GCC asks for that of any environment


def test_verify_finds_stale_files_and_writes_nothing(tmp_path):
    shutil.copytree(GENERATED / "m4f_lean", folder := tmp_path / "out")
    assert in_process("generate", "m4f_lean", "-o", folder, "--verify").returncode == 0
    before = (folder / "m4f_lean.c").read_text()
    done = in_process("generate", "m4f_lean", "-o", folder, "--verify", "--set", "imu.rate_hz=500")
    assert (done.returncode, (folder / "m4f_lean.c").read_text()) == (1, before)
    assert f"stale {folder / 'm4f_lean.c'}" in done.stdout


@pytest.mark.slow
def test_build_files_that_are_not_this_modules_are_left(tmp_path):
    generate("m4f_lean", tmp_path)
    before = (tmp_path / "CMakeLists.txt").read_text()
    assert "left unchanged" in generate("m0_lean", tmp_path).warnings[-1]
    assert (tmp_path / "CMakeLists.txt").read_text() == before
    assert [generate(preset, tmp_path, verify=True).stale for preset in ("m4f_lean", "m0_lean")] == [(), ()]
    (tmp_path / "CMakeLists.txt").write_text("# mine")
    generate("m4f_lean", tmp_path)
    assert (tmp_path / "CMakeLists.txt").read_text() == "# mine"


def test_the_report_and_the_vectors_with_the_users_compiler(tmp_path):
    options = {"core": "cortex-m0plus", "cc": tool("arm-none-eabi-gcc"), "cflags": "-Os"}
    options["overrides"], folder = ['output.functions=["get_quaternion"]'], tmp_path / "c"
    generate("m0_lean", folder, overrides=options["overrides"])
    assert check(
        "m0_lean", source=folder, report=tmp_path / "r.md", vectors=tmp_path / "v.json", **options
    ).passed
    report = (tmp_path / "r.md").read_text()
    assert report.startswith((folder / "m0_lean.md").read_text())
    assert "| cortex-m0plus | arm-none-eabi-gcc" in report
    assert hashlib.sha256((folder / "m0_lean.c").read_bytes()).hexdigest() in report
    assert "arm-none-eabi-gcc" in cost("m0_lean", **options).compiler

    vectors, module = json.loads((tmp_path / "v.json").read_text()), design_of("m0_lean").module
    spin, update = vectors["runs"]["spin"], module.functions["update"]

    def words(slot, rows):
        return np.array([[int(word, 16) for word in row[slot.name]] for row in rows]).astype(slot.type.dtype)

    memory = {slot: words(slot, [spin[0]["before"]] * len(spin)) for slot in module.state}
    memory |= {slot: words(slot, [call["inputs"] for call in spin]) for slot in update.inputs}
    after = Host(module).call(update, memory, chain=True).memory
    assert (vectors["version"], len(spin)) == (1, 1000)
    assert all(
        np.array_equal(after[slot], words(slot, [call["after"] for call in spin])) for slot in module.state
    )
