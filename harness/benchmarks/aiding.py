"""The aided navigator's accuracy on a real drive, and its cost on a Cortex-M4F, beside its peers' figures."""

from __future__ import annotations

import re
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from strapgen import api
from strapgen.check.cases import rows_of
from strapgen.emit import c_sources, render
from strapgen.ir.interpret import Memory
from strapgen.ir.program import Function, Module
from strapgen.kernels import Design, build
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.spec.load import load_spec
from strapgen.targets.cost import Cost, Meter
from strapgen.targets.cross import cross_compile, with_gcc
from strapgen.targets.elf import Program
from strapgen.targets.toolchain import Toolchain
from strapgen.truth.scenario import load_scenario

CORE, DRIVE = "cortex-m4f", Path(__file__).parents[3] / "shared" / "gnss"
MOUNTED = ["imu.mounting_deg=[-179.364, 6.76, -174.612]", "aiding.lever_arm_m=[0, -0.05, 0]"]

#: What firmware that navigates by GNSS links.
LINKED = (
    "init update fuse_position fuse_velocity get_position get_velocity get_quaternion get_flags get_sigma"
)


def flight_calls(design: Design) -> dict[str, Memory]:
    """Return every call of the first 15 s of a flight, which has the start, a rest and the search."""
    runner, samples = (
        ImuRunner(design),
        load_scenario("drone", ["imu.grade=consumer"]).samples(100, 15, "rate"),
    )
    batch = ImuBatch.of(samples.time, 0.01, {"gyro": samples.gyro, "accel": samples.accel})
    calls = runner.calls(batch.with_streams(samples.streams))
    order = runner.order(calls)
    states, found = runner.trace(calls, order), {}
    for number, (function, arguments, _) in enumerate(calls):
        before = np.flatnonzero(order == number) - 1
        given = {slot: words[before >= 0] for slot, words in zip(function.inputs, arguments)}
        found[function.name] = rows_of(states, before[before >= 0]) | given
    return found


def cost(module: Module, function: Function, memory: Memory, last: int) -> Cost:
    """Return the mean of the last calls, which are of the settled filter, and the worst of all."""
    return Meter(module, function, CORE).cost(rows_of(memory, slice(-last, None)), memory)


def covariance_step(module: Module, memory: Memory) -> Cost:
    """It is a static function, so it is costed as a public one that is compiled in the same way."""
    function = next(f for f in module.main.callees if f.name == "propagate")
    sources = c_sources(replace(module, functions={"update": module.main}))
    name = f"void {module.name}_propagate("
    sources = {file: text.replace(f"static {name}", name) for file, text in sources.items()}
    return Meter(module, function, CORE, sources=sources).cost(rows_of(memory, slice(-20, None)))


def lines(module: Module) -> tuple[int, int]:
    """Return the lines of the whole C file, and of those functions in it that `ins` has nothing like."""
    text, unaided = c_sources(module)[f"{module.name}.c"], build(load_spec("ins")).module.functions
    bodies = re.findall(rf"(?ms)^\w[^\n(]*? {module.name}_(\w+)\((.*?^}})", text)
    shared = {
        *unaided,
        "integrate",
        "update_burst",
        "store_quaternion",
        "store_velocity",
        "store_position",
    } - {"level"}
    return text.count("\n"), sum(body.count("\n") + 1 for name, body in bodies if name not in shared)


def drive_rows() -> list[tuple[str, str, str, str]]:
    if not DRIVE.is_dir():
        return [("The drive's outages", f"not run: {DRIVE.name} is absent", "", "")]
    free, wheeled = (
        api.replay(
            "ins_gnss",
            DRIVE / "drive_imu.csv",
            overrides=[*MOUNTED, f"aiding.vehicle={vehicle}"],
            gnss=DRIVE / "drive.pos",
            outage=[40, 15, 45],
        )
        for vehicle in ("any", "wheeled")
    )
    return [
        ("The drive's outages, any vehicle", f"{free.outage_rms_m:.2f} m", "7.29 m", "6.8 m"),
        ("The same, wheeled", f"{wheeled.outage_rms_m:.2f} m", "5.26 m", "3.5 m"),
        (
            "Its own doubt, e' P^-1 e",
            f"{free.outage_nees:.1f}; wheeled {wheeled.outage_nees:.1f}",
            "",
            "1 to 4",
        ),
    ]


def main() -> None:
    start = time.process_time()
    design = build(load_spec("ins_gnss"))
    module = design.module
    render(module)
    seconds, calls = time.process_time() - start, flight_calls(design)
    costs = {
        name: cost(module, module.functions[name], memory, 200 if name == "update" else 20)
        for name, memory in calls.items()
    }
    update, position, velocity = (costs[name] for name in ("update", "fuse_position", "fuse_velocity"))
    linked = [f"{module.name}_{name}" for name in LINKED.split()]
    flash = Program(cross_compile(CORE, c_sources(module), linked, with_gcc(CORE, Toolchain()))).code_bytes
    stack, (whole, own) = max(each.stack_bytes for each in costs.values()), lines(module)
    unaided = c_sources(build(load_spec("ins")).module)["ins.c"].count("\n")
    rows = [
        *drive_rows(),
        (
            "Cycles, the covariance's step",
            f"{covariance_step(module, calls['update']).mean:,.0f}",
            "64,160",
            "6,000",
        ),
        ("Cycles, a position fix", f"{position.mean:,.0f}; at worst {position.worst:,}", "17,299", "5,000"),
        ("Cycles, a velocity fix", f"{velocity.mean:,.0f}; at worst {velocity.worst:,}", "17,299", "5,000"),
        ("Cycles, a sample, with those steps", f"{update.mean:,.0f}; at worst {update.worst:,}", "", ""),
        ("Flash", f"{flash:,} bytes", "", "32 kB"),
        ("State and stack", f"{update.state_bytes:,} + {stack:,} bytes", "", "4 kB"),
        (
            "Lines of C beyond `ins.c`",
            f"{whole - unaided:,}; the filter's own functions {own:,}",
            "",
            "2,000",
        ),
        ("Seconds to generate", f"{seconds:.0f}", "", "30"),
    ]
    print(f"Cycles are modelled, under {update.compiler} -O2. The peers are not run here.\n")
    print("| Measure | `ins_gnss` | Peer | Target |\n|---|---|---|---|")
    print("\n".join(f"| {' | '.join(row)} |" for row in rows))


if __name__ == "__main__":
    main()
