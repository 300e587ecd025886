"""The firmware on emulated boards."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from making import ROOT, run, tool

from strapgen.emit import BANNER
from strapgen.emit.bench.boards import BOARDS
from strapgen.errors import InputError, ToolError
from strapgen.generate import generate
from strapgen.hil.options import BenchOptions
from strapgen.hil.run import hil

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks for the emulator in /proc")


def children(pid):
    """Return the ids of a process's emulators."""
    ids = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return [int(child) for child in ids if is_emulator(child)]


def is_emulator(pid):
    try:
        return b"qemu-system-" in Path(f"/proc/{pid}/cmdline").read_bytes()
    except OSError:
        return False


def until(condition):
    for _ in range(6000):
        if found := condition():
            return found
        time.sleep(0.02)
    raise AssertionError("it never happened")


@pytest.fixture(autouse=True)
def no_emulator_is_left():
    tool("qemu-system-arm")
    pytest.importorskip("ziglang")
    yield
    assert not children(os.getpid())


@pytest.fixture
def folder(tmp_path):
    generate("m4f", tmp_path / "ahrs", bench=True)
    return tmp_path / "ahrs"


def emulated(spec="m4f", frames=300, timeout=60, log=None, core=None, **flags):
    flags = {"stream_only": True} | flags
    return hil(spec, BenchOptions(qemu=True, frames=frames, timeout=timeout, **flags), log=log, core=core)


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text())
    assert count
    path.write_text(text)


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "batch"), [("m4f", 1), ("m0", 32), ("ins", 32)])
def test_ten_thousand_frames(preset, batch):
    record = emulated(preset, None, batch=batch)
    assert (record.passed, record.frames, record.mismatches) == (True, 10_000, 0)
    assert record.statuses == {"OK": 10_000}
    assert record.link.damaged == 0
    assert record.errors["attitude_deg"]["worst"] < 0.001
    assert record.errors.get("position_m", {"worst": 0})["worst"] < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("core", "machine", "cc"),
    [
        ("cortex-m0plus", "microbit", "arm-none-eabi-gcc"),
        ("cortex-m33", "mps2-an505", None),
        ("rv32imc", "virt", "riscv64-unknown-elf-gcc --specs=picolibc.specs"),
        ("rv32imafc", "virt", None),
    ],
)
def test_each_core_runs_on_its_own_board(core, machine, cc):
    tool(BOARDS[machine].emulator), tool((cc or "cc").split()[0])
    record = emulated(
        "m4f_lean",
        64,
        core=core,
        cc=cc,
        cflags="-Wall -Wextra -Werror" * bool(cc),
        batch=32,
        stream_only=False,
    )
    assert (record.passed, record.target) == (True, f"{machine}, emulated")
    assert 30 < record.update_instructions["mean"] < 10_000


@pytest.mark.slow
def test_an_m0_faults_on_an_instruction_that_only_an_m3_has(tmp_path):
    generate("m4f_lean", tmp_path, core="cortex-m0plus", bench=True)
    multiply = '__asm__ volatile(".inst.w 0xfba00100" ::: "r0", "r1"); '  # umull r0, r1, r0, r0
    edit(tmp_path / "bench/m4f_lean_bench.c", r"(?=status = \(uint8_t\)m4f_lean_update\()", multiply)
    assert "has reset" in emulated("m4f_lean", 5, core="cortex-m0plus", source=tmp_path).failure.message
    assert emulated("m4f_lean", 5, core="cortex-m0plus", source=tmp_path, board="mps2-an385").passed


@pytest.mark.slow
def test_an_m0_build_of_the_bench_folder_still_runs(tmp_path):
    """That is the port to the MPS2, which users' scripts build with a wildcard."""
    generate("m4f_lean", tmp_path, core="cortex-m0plus", bench=True)
    build = "-mcpu=cortex-m0plus -O2 -nostartfiles -I. -Ibench m4f_lean.c bench/*.c -T bench/*.ld -o own.elf"
    run("sh", "-c", f"{tool('arm-none-eabi-gcc')} {build}", cwd=tmp_path)
    record = emulated("m4f_lean", 5, core="cortex-m0plus", elf=tmp_path / "own.elf")
    assert (record.passed, record.target) == (True, "mps2-an385, emulated")


@pytest.mark.slow
def test_gcc_builds_it_without_a_warning_and_timing_decides_nothing(folder):
    strict = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Werror"
    record = emulated(cc=tool("arm-none-eabi-gcc"), cflags=strict, core="cortex-m7", realtime=True)
    assert record.passed
    assert record.missed_deadlines is not None
    assert all(BANNER in path.read_text()[:300] for path in (folder / "bench").iterdir())


def test_the_counter_counts_instructions(folder):
    before = emulated(source=folder, frames=20).update_instructions["mean"]
    nops = '__asm__ volatile("nop"); ' * 100
    edit(folder / "bench/m4f_bench.c", r"(?=status = \(uint8_t\)m4f_update\()", nops)
    after = emulated(source=folder, frames=20).update_instructions["mean"]
    assert after - before == pytest.approx(100, abs=3)


def test_a_stale_folder_is_named_as_the_cause(folder):
    edit(folder / "m4f.h", r"previous\[3\]", "earlier[3]")
    with pytest.raises(ToolError, match=r"m4f\.h in --source is not this spec's"):
        emulated(source=folder, frames=20)


def test_one_wrong_constant_fails_at_the_first_frame_that_it_affects(folder, tmp_path):
    """The coning term is zero until the axis changes, which it does in row 201."""
    rows = [[k / 1000, 0.01 * (k < 200), 0.01 * (k >= 200), 0] for k in range(300)]
    log, heading = tmp_path / "turns.csv", "time_s,dtheta_x_rad,dtheta_y_rad,dtheta_z_rad"
    np.savetxt(log, rows, delimiter=",", header=heading, comments="")
    edit(folder / "m4f.c", r"0\.08333\d+f", "0.0834f")
    record = emulated(source=folder, log=log, batch=32)
    assert (record.passed, record.frames, record.mismatches) == (False, 201, 1)
    assert re.match(r"frame 201, at 0.2 s: s->q\S+ is 0x\w+ \S+ on the target, 0x", record.failure.message)


@pytest.mark.slow_except("*has reset")
@pytest.mark.parametrize(
    ("mishap", "timeout", "words"),
    [("__builtin_trap();", 60, "has reset"), ('for (;;) { __asm__ volatile("wfi"); }', 3, "gone silent")],
)
def test_firmware_that_faults_or_hangs(folder, mishap, timeout, words):
    once = f"{{ static int calls; if (++calls == 51) {{ {mishap} }} }} "
    edit(folder / "bench/m4f_bench.c", r"(?=status = \(uint8_t\)m4f_update\()", once)
    record = emulated(source=folder, timeout=timeout)
    assert (record.passed, record.frames) == (False, 50)
    assert words in record.failure.message


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_emulator(tmp_path, number):
    flags = ["--qemu", "--frames", "10000000", "--timeout", "60", "-o", tmp_path / "record.json"]
    command = [sys.executable, "-m", "strapgen.cli", "hil", "m4f", *flags]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}) as process:
        try:
            until(lambda: process.poll() is not None or children(process.pid))
            (emulator,) = children(process.pid)
            until(
                lambda: int(re.search(r"wchar: (\d+)", Path(f"/proc/{emulator}/io").read_text())[1]) > 50_000
            )
        finally:
            process.send_signal(number)
    until(lambda: not is_emulator(emulator))
    if number == signal.SIGTERM:
        record = json.loads((tmp_path / "record.json").read_text())
        assert (process.returncode, record["passed"], record["failure"]["stage"]) == (
            143,
            False,
            "interrupted",
        )
        assert record["frames"] > 0


@pytest.mark.slow
def test_the_manuals_port_to_another_board(folder, tmp_path):
    pytest.importorskip("serial")
    tool("arm-none-eabi-gcc")
    walk = (ROOT / "docs/hil.md").read_text("utf-8").split("## Porting to a board")[1]
    _, port, build, start, *_ = re.findall(r"```\w+\n(.*?)```", walk, re.S)
    (tmp_path / "port.c").write_text(port)
    run("sh", "-c", build, cwd=tmp_path)
    with subprocess.Popen(start.split(), cwd=tmp_path, stdout=subprocess.PIPE, text=True) as emulator:
        try:
            device = re.search(r"/dev/\S+", emulator.stdout.readline())[0]
            record = hil("m4f", BenchOptions(port=device, frames=64, timeout=60, stream_only=True))
        finally:
            emulator.kill()
    assert (record.passed, record.frames, record.update_cycles) == (True, 64, None)

    (tmp_path / "port.c").write_text((folder / "bench/m4f_bench_mps2.c").read_text())
    run("sh", "-c", build, cwd=tmp_path)
    assert emulated(elf=tmp_path / "bench.elf").passed
    assert "another module" in emulated("m4f_lean", elf=tmp_path / "bench.elf").failure.message
    with pytest.raises(InputError, match="not a linked ELF"):
        emulated(elf=tmp_path / "port.c")
