"""The cycle model, on short sequences counted from the tables in Arm's Technical Reference Manuals."""

from functools import cache

import numpy as np
import pytest
from making import tool

from strapgen.errors import ToolError
from strapgen.targets.avr import Avr
from strapgen.targets.counters import TraceCounter
from strapgen.targets.cross import cross_compile
from strapgen.targets.toolchain import Toolchain

#: Each runs with r0 pointing at its own address, and ends with a return: `bx lr` takes 2 on the M0+, else 3.
SEQUENCES = {
    "cortex-m0plus": {
        "adds r1, #1; muls r1, r2, r1; bx lr": 1 + 1 + 2,
        "ldr r1, [r0]; ldr r2, [r1]; str r2, [r0]; bx lr": 2 + 2 + 2 + 2,
        "push {r4, r5, lr}; ldm r0!, {r4, r5}; pop {r4, r5, pc}": 4 + 3 + 6,
        "movs r1, #3; 1: subs r1, #1; bne 1b; bx lr": 1 + 3 + 2 + 2 + 1 + 2,
        "push {lr}; bl 1f; pop {pc}; 1: bx lr": 2 + 3 + 2 + 4,
    },
    "cortex-m3": {
        "mla r1, r2, r3, r1; mul r1, r2, r3; bx lr": 2 + 1 + 3,
        "smull r1, r2, r3, r3; bx lr": 4 + 3,
    },
    "cortex-m4f": {
        "mla r1, r2, r3, r1; smlal r1, r2, r3, r3; sdiv r1, r0, r0; bx lr": 1 + 1 + 7 + 3,
        "ldr r1, [r0]; ldr r2, [r0, #4]; ldr r3, [r0, #8]; str r3, [r0, #4]; bx lr": 2 + 1 + 1 + 1 + 3,
        "ldr r1, [r0]; ldr r2, [r1]; bx lr": 2 + 3 + 3,
        "adds r0, #4; str r1, [r0]; bx lr": 1 + 2 + 3,
        "ldrd r2, r3, [r0]; strd r2, r3, [r0]; ldm r0, {r1, r2, r3}; bx lr": 3 + 3 + 4 + 3,
        "cmp r0, #0; it eq; addeq r1, #1; bx lr": 1 + 0 + 1 + 3,
        "cmp.w r0, #0; it eq; addeq r1, #1; bx lr": 1 + 1 + 1 + 3,
        "b.n 1f; nop; 1: add.w r1, r1, #1; bx lr": 2 + 1 + 3,
        "b.n 1f; nop; nop; 1: add.w r1, r1, #1; bx lr": 3 + 1 + 3,
        "vldr s0, [r0]; vstr s0, [r0]; vpush {d8, d9}; vpop {s16-s19}; bx lr": 2 + 2 + 5 + 5 + 3,
        "vmul.f32 s0, s1, s2; vadd.f32 s3, s4, s5; bx lr": 1 + 1 + 3,
        "vmul.f32 s0, s1, s2; vadd.f32 s3, s0, s5; vstr s3, [r0]; bx lr": 1 + 2 + 3 + 3,
        "vmul.f32 s0, s1, s2; vfma.f32 s0, s4, s5; vfma.f32 s1, s0, s5; bx lr": 1 + 3 + 4 + 3,
        "vdiv.f32 s0, s1, s2; vsqrt.f32 s3, s4; vmov r1, r2, d4; bx lr": 14 + 14 + 2 + 3,
    },
}


@cache
def built(core):
    source = "".join(
        f'__attribute__((naked, aligned(4))) void f{n}(void) {{ __asm__("{code}"); }}\n'
        for n, code in enumerate(SEQUENCES[core])
    )
    return cross_compile(core, {"a.c": source}, [f"f{n}" for n in range(len(SEQUENCES[core]))], Toolchain())


def counted(core, number, **options):
    counter = TraceCounter(core, built(core), f"f{number}", **options)
    address = counter.machine.place(np.zeros(0))
    return counter.count([[np.full(4, address, "<u4")]])


@pytest.mark.parametrize("core", SEQUENCES)
def test_short_sequences_take_the_manuals_cycles(core):
    assert {code: counted(core, n).cycles[0] for n, code in enumerate(SEQUENCES[core])} == SEQUENCES[core]


def test_the_small_multiplier_takes_32_cycles_only_where_there_is_one():
    assert counted("cortex-m0plus", 0, small_multiplier=True).cycles == [1 + 32 + 2]
    assert counted("cortex-m3", 0, small_multiplier=True).cycles == [2 + 1 + 3]


def test_skipped_instructions_and_the_stack_are_counted():
    assert counted("cortex-m4f", 5).instructions == [4]
    assert counted("cortex-m0plus", 2).stack_bytes == 12


AVR = """#include <stdint.h>
void brief(void) { __builtin_avr_delay_cycles(100); }
void lengthy(void) { __builtin_avr_delay_cycles(200000); }
int sum(int32_t a, int32_t b, int32_t c, int32_t d, int32_t e, int8_t f, const int *g)
{
    return a + 2 * b + 3 * c + 4 * d + 5 * e + 6 * f + 7 * g[1];
}
"""


def avr():
    tool("simavr")
    return Avr("avr", {"a.c": AVR}, ["brief", "lengthy", "sum"], Toolchain(tool("avr-gcc")))


def test_the_avrs_cycles_are_exact_past_its_timers_16_bits():
    assert [avr().run(name, [[]])[0].cycles for name in ("brief", "lengthy")] == [100 + 4, 200_000 + 4]


def test_arguments_past_the_avrs_registers_arrive():
    arguments = [*np.int32([1, 2, 3, 4, 5]), np.int8(6), np.int16([0, 7])]
    assert avr().run("sum", [arguments])[0].result == sum(n * n for n in range(1, 8))


def test_a_simulator_that_waits_after_a_crash_is_ended(tmp_path, monkeypatch):
    (tmp_path / "simavr").write_text("#!/bin/sh\necho avr_sadly_crashed >&2\nexec sleep 600\n")
    (tmp_path / "simavr").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    with pytest.raises(ToolError, match="brief faulted"):
        avr().run("brief", [[]])
