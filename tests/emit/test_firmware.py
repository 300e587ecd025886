"""What a firmware project does with the files: builds them, lints them and runs the self-test."""

import hashlib
import json
import random
import re
import shutil

import numpy as np
import pytest
from elftools.elf.elffile import ELFFile
from making import PRESETS, ROOT, design_of, in_process, run, tool
from mutants import mutants

from strapgen.check import check
from strapgen.cores import CORES
from strapgen.cost import cost
from strapgen.emit.datasheet import DEVIATIONS
from strapgen.emit.package import tested_sources as sources_of
from strapgen.generate import generate
from strapgen.spec.load import load_spec
from strapgen.targets.cross import cross_compile
from strapgen.targets.host import Host
from strapgen.targets.machine import Machine
from strapgen.targets.toolchain import Toolchain

GENERATED = ROOT / "generated"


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
    sources = sources_of(design_of(preset, extras=True, core=core).module)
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


def test_the_selftest_fails_when_contraction_is_forced():
    sources = sources_of(design_of(fma="false", core="cortex-m7").module)
    assert verdict("m4f", "cortex-m7", sources, Toolchain()) == 0
    assert verdict("m4f", "cortex-m7", sources, Toolchain(cflags="-ffp-contract=fast")) != 0


AVR_MAIN = """
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include "m0_lean.h"

static void put(char c) { while (!(UCSR0A & _BV(UDRE0))) {} UDR0 = c; }

int main(void)
{
    UCSR0B = _BV(TXEN0);
    const char line[] = {'i', '0' + sizeof(int), 'v', m0_lean_selftest() ? '1' : '0', '\\n', ' ', ' '};
    for (unsigned i = 0; i < sizeof line; i++) put(line[i]);
    cli();
    sleep_mode();
}
"""


def test_fixed16_is_right_where_int_has_16_bits(tmp_path):
    (tmp_path / "main.c").write_text(AVR_MAIN)
    folder, elf = GENERATED / "m0_lean", tmp_path / "a.elf"
    flags = ["-mmcu=atmega2560", "-std=c99", "-Os", "-Wall", "-Wextra", "-Werror", "-I", folder]
    run(tool("avr-gcc"), *flags, tmp_path / "main.c", *folder.glob("*.c"), "-o", elf)
    done = run(tool("simavr"), "-m", "atmega2560", "-f", "16000000", elf, timeout=120)
    assert "i2v0" in done.stdout + done.stderr


@pytest.mark.slow_except("m4f_lean")
@pytest.mark.parametrize("preset", PRESETS)
def test_misra_finds_only_the_listed_deviations(preset, tmp_path):
    for name, text in checked_in(preset).items():
        (tmp_path / name).write_text(text)
    flags = ["-q", "--addon=misra", "--std=c99", "--platform=unix32", "-D__GNUC__", "--template={id}"]
    found = set(run(tool("cppcheck"), *flags, "--enable=style", *tmp_path.glob("*.c")).stderr.split())
    assert "misra-c2012-15.5" in found
    assert found <= {f"misra-c2012-{rule}" for rule in DEVIATIONS} | {"shiftNegativeLHS"}


@pytest.mark.slow_except("m4f", "m0_lean")
@pytest.mark.parametrize("preset", PRESETS)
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


def code_block(page, language, holding):
    blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)
    return next(block for block in blocks if holding in block)


def test_a_cmake_project_builds_and_runs_with_two_modules(tmp_path):
    generate("m4f", tmp_path / "ahrs", overrides=["name=ahrs"])
    shutil.copytree(GENERATED / "m0_lean", tmp_path / "m0_lean")
    (tmp_path / "main.c").write_text(code_block("firmware.md", "c", "int main"))
    (tmp_path / "both.c").write_text(
        '#include "ahrs.h"\n#include "m0_lean.h"\nint main(void) '
        "{ return ahrs_selftest() + m0_lean_selftest(); }\n"
    )
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.16)\nproject(firmware C)\nadd_executable(firmware main.c)\n"
        + code_block("firmware.md", "cmake", "add_subdirectory")
        + "add_subdirectory(m0_lean)\nadd_executable(both both.c)\ntarget_link_libraries(both ahrs m0_lean)\n"
    )
    run(tool("cmake"), "-S", tmp_path, "-B", tmp_path / "build")
    run("cmake", "--build", tmp_path / "build")
    run(tmp_path / "build/both")
    assert run(tmp_path / "build/firmware").stdout == "yaw 1.000 rad\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    "stand_in",
    [
        "set(ESP_PLATFORM 1)\nset(COMPONENT_LIB part)\nfunction(idf_component_register)\n"
        '  cmake_parse_arguments(A "" "" "SRCS;INCLUDE_DIRS" ${ARGN})\n  add_library(part '
        "${A_SRCS})\nendfunction()\n",
        "set(ZEPHYR_CURRENT_MODULE_DIR here)\nmacro(zephyr_library_named n)\n  add_library(${n})\n  "
        "set(now ${n})\n"
        "endmacro()\nfunction(zephyr_library_sources)\n  target_sources(${now} PRIVATE "
        "${ARGN})\nendfunction()\nfunction(zephyr_include_directories)\nendfunction()\n",
    ],
    ids=["esp-idf", "zephyr"],
)
def test_the_cmake_file_under_stand_ins_for_the_sdks(stand_in, tmp_path):
    head = "cmake_minimum_required(VERSION 3.16)\nproject(firmware C)\n"
    (tmp_path / "CMakeLists.txt").write_text(
        f"{head}{stand_in}add_subdirectory({GENERATED / 'm4f_lean'} sg)\n"
    )
    run(tool("cmake"), "-S", tmp_path, "-B", tmp_path / "build")
    assert "m4f_lean_selftest.c.o" in run("cmake", "--build", tmp_path / "build").stdout
    assert json.loads((GENERATED / "m4f_lean/library.json").read_text())["name"] == "m4f_lean"


def test_the_filter_in_the_manual_closes_the_loop(tmp_path):
    (tmp_path / "main.c").write_text(code_block("navigation.md", "c", "int main"))
    folder = GENERATED / "ins"
    run(
        tool("gcc"),
        "-std=c99",
        "-O1",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-I",
        folder,
        tmp_path / "main.c",
        folder / "ins.c",
        "-lm",
        "-o",
        tmp_path / "a",
    )
    miss, bias = map(float, re.findall(r"-?\d+\.\d+", run(tmp_path / "a").stdout))
    assert miss < 0.05  # unaided, this bias would give 900 m
    assert bias == pytest.approx(0.02, abs=1e-3)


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
    folder = GENERATED / "m0_lean"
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
