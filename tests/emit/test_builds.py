"""The build files and the example, through the tools that read them."""

import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
from itertools import islice

import pytest
from making import ROOT, WARNINGS, overrides, run, tool

from strapgen.generate import generate

GENERATED = ROOT / "generated"
ONE_GETTER = 'output.functions=["get_euler"]'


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
    run("cc", "-std=c99", *WARNINGS, "-fsyntax-only", "-I", tmp_path / "ahrs", tmp_path / "main.c")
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


@pytest.mark.slow_except("m")
@pytest.mark.parametrize("name", ["all", "m", "test"])
def test_a_name_that_cmake_has_a_use_for_builds_under_another(tmp_path, name):
    generate("m4f_lean", tmp_path / "kernel", overrides=[f"name={name}", ONE_GETTER])
    (tmp_path / "main.c").write_text(f'#include "{name}.h"\nint main(void) {{ return {name}_selftest(); }}\n')
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.16)\nproject(firmware C)\nenable_testing()\n"
        "add_subdirectory(kernel)\n"
        f"add_executable(firmware main.c)\ntarget_link_libraries(firmware strapgen::{name})\n"
    )
    run(tool("cmake"), "-S", tmp_path, "-B", tmp_path / "build")
    run("cmake", "--build", tmp_path / "build")
    run(tmp_path / "build/firmware")


def test_under_zephyr_a_float_module_asks_for_the_fpu():
    settings = ["-DZEPHYR_CURRENT_MODULE_DIR=here", "-DCONFIG_CPU_HAS_FPU=y"]
    with pytest.raises(AssertionError, match="m4f needs CONFIG_FPU=y"):
        run(tool("cmake"), *settings, "-P", GENERATED / "m4f/CMakeLists.txt")
    assert "CONFIG_FPU" not in (GENERATED / "m0/CMakeLists.txt").read_text()
    assert "Zephyr keeps no float registers" in (GENERATED / "m4f/m4f.h").read_text()


def test_the_filter_in_the_manual_closes_the_loop(tmp_path):
    (tmp_path / "main.c").write_text(code_block("navigation.md", "c", "int main"))
    folder = GENERATED / "ins"
    sources = tmp_path / "main.c", folder / "ins.c"
    run(tool("gcc"), "-std=c99", "-O1", *WARNINGS, "-I", folder, *sources, "-lm", "-o", tmp_path / "a")
    miss, bias = map(float, re.findall(r"-?\d+\.\d+", run(tmp_path / "a").stdout))
    assert miss < 0.05  # unaided, this bias would give 900 m
    assert bias == pytest.approx(0.02, abs=1e-3)


def on_an_uno(folder, name):
    """Build the example sketch for an ATmega328P, and return the first lines that it prints."""
    build, hardware = folder / "build", ("/usr/share/arduino-builder", "/usr/share/arduino/hardware")
    build.mkdir(exist_ok=True)
    run(
        *(tool("arduino-builder"), "-compile", "-fqbn", "arduino:avr:uno", "-tools", "/usr/bin"),
        *(word for path in hardware for word in ("-hardware", path)),
        *("-libraries", folder / "libraries", "-build-path", build),
        *("-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=9"),  # Debian's core does not build without it
        folder / f"libraries/{name}/examples/{name}_example/{name}_example.ino",
    )
    command = [
        "timeout",
        "60",
        tool("simavr"),
        "-m",
        "atmega328p",
        "-f",
        "16000000",
        *build.glob("*.ino.elf"),
    ]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as simulator:
        printed = "".join(islice(simulator.stderr, 3))
        simulator.terminate()
    return printed


@pytest.mark.slow_except("m0_lean")
@pytest.mark.parametrize("preset", ["m0_lean", "m4f", "m4f_fifo", "m0_rate", "ahrs_m4f"])
def test_the_sketch_and_its_selftest_run_on_an_atmega328p(tmp_path, preset):
    """An int has 16 bits there, and there are 2 kB of RAM."""
    generate(preset, tmp_path / "libraries" / preset, overrides=[ONE_GETTER, *overrides(core="avr")])
    printed = on_an_uno(tmp_path, preset)
    assert "self-test passed" in printed and re.search(r"status 0, angles( -?0\.0000){3}", printed)
    if preset == "m4f":
        source = tmp_path / "libraries/m4f/m4f.c"
        source.write_text(source.read_text().replace("0.083333336f", "0.0834f"))
        assert "self-test FAILED" in on_an_uno(tmp_path, preset)


def test_platformio_packs_the_library(tmp_path):
    quiet = {
        "PLATFORMIO_CORE_DIR": str(tmp_path / "core"),
        "PLATFORMIO_SETTING_ENABLE_TELEMETRY": "no",
        "PLATFORMIO_SETTING_CHECK_PLATFORMIO_INTERVAL": "100000",
        "PLATFORMIO_DISABLE_UPGRADE_CHECK": "true",
    }
    generate("m4f_lean", tmp_path / "library", overrides=[ONE_GETTER, "output.notice=Copyright Acme"])
    pack = sys.executable, "-m", "platformio", "pkg", "pack", tmp_path / "library", "-o", tmp_path
    run(*pack, env=os.environ | quiet)
    with tarfile.open(tmp_path / "m4f_lean-1.0.0.tar.gz") as packed:
        assert {"library.json", "m4f_lean.c", "m4f_lean.h", "m4f_lean_selftest.c"} <= {*packed.getnames()}
