"""Every preset's cycles and error, beside the peers'.

Run: python harness/benchmarks/kernels.py [cycles] [errors] [cores] [others] [navigation]
"""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterable

import numpy as np
import peers
import tumble

from strapgen.check.cases import rows_of
from strapgen.check.costs import spin_states
from strapgen.cores import CORES
from strapgen.cost import cost
from strapgen.geometry.earth import EARTH_RATE
from strapgen.geometry.quaternions import angle_between
from strapgen.kernels import build
from strapgen.runtime import sampling
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.motions import Cone, Motion, Spin
from strapgen.runtime.runner import NAVIGATION
from strapgen.runtime.trajectory import KernelRun
from strapgen.spec.load import load_spec
from strapgen.targets.cost import Meter

#: Just short of an hour, at which the spin and the cone would be back where they began.
SAMPLES = 3_599_020

MOTIONS: list[list[Motion]] = [
    [Spin(math.radians(dps)) for dps in range(151, 242, 10)],
    [Cone(math.radians(1), 2 * math.pi * 20)],
    [Spin(EARTH_RATE, np.full(4, 0.5))],
]

GCC = "arm-none-eabi-gcc"
BUILDS = {"GCC -O2": (GCC, ""), "GCC -Os": (GCC, "-Os"), "Clang -O2": ("zig", "")}

#: Quoted, not run, since no package ships this C. Each is the gyro step alone, in float32 with no guards:
#: its modelled cycles under GCC -O2 by core, and its errors on the sweep, the cone and the Earth's rate.
QUOTED = {
    "PX4": ({"cortex-m4f": 479, "cortex-m0plus": 16_055}, (0.72, 0.033, 15)),
    "Fusion": ({"cortex-m4f": 100, "cortex-m0plus": 6066}, (1.2, 10.4, 15)),
}
#: A kernel that corrects for coning stands against the peer that does.
RIVALS = dict.fromkeys(("m4f", "m4f_fifo", "m0", "m0_rate", "m0_fifo"), "PX4")
RIVALS |= dict.fromkeys(("m4f_lean", "m0_lean"), "Fusion")

#: Reading costs cycles too: the preset, its function and any overrides.
READS: list[tuple[str, ...]] = [
    ("m4f", "get_quaternion"),
    ("m4f", "get_euler"),
    ("m0", "get_quaternion"),
    ("m0", "get_euler"),
    ("m0", "get_euler", "attitude.euler_tolerance_deg=0.01"),
]


def table(*headings: str) -> Callable[..., None]:
    def row(*cells: object) -> None:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)

    print()
    row(*headings)
    print("|---" * len(headings) + "|")
    return row


def worst_angles(worst: Callable[[Motion], float]) -> list[float]:
    return [math.degrees(max(map(worst, motions))) for motions in MOTIONS]


def degrees(angles: Iterable[float]) -> list[str]:
    return [f"{angle:.2g}°" for angle in angles]


def speed(run: Callable[[], object], samples: int) -> float:
    """Return samples a second, the best of five."""
    seconds = []
    for _ in range(5):
        start = time.perf_counter()
        run()
        seconds.append(time.perf_counter() - start)
    return samples / min(seconds)


def kernel_of(name: str, *overrides: str) -> ImuRunner:
    return ImuRunner(build(load_spec(name, overrides), extras=False))


def cycles() -> None:
    row = table("Kernel", "Core", *BUILDS, "Worst", "Floor", "Code", "State", "Stack", "Against", "Ratio")
    kernels: list[tuple[str, ...]] = [(name, "") for name in (*RIVALS, "ins")]
    for name, function, *overrides in kernels + READS:
        counts = [
            cost(name, overrides=overrides, function=function or None, cc=cc, cflags=cflags)
            for cc, cflags in BUILDS.values()
        ]
        gcc, against = counts[0], ["", ""]
        if name in RIVALS and not function:
            theirs = QUOTED[RIVALS[name]][0][gcc.core]
            against = [f"{RIVALS[name]} {theirs}", f"{gcc.mean / theirs:.2g}"]
        label = ", ".join(f"`{part}`" for part in (name, function, *overrides) if part)
        sizes = gcc.code_bytes, gcc.state_bytes, gcc.stack_bytes
        row(label, gcc.core, *(f"{c.mean:.0f}" for c in counts), gcc.worst, gcc.floor, *sizes, *against)


def errors() -> None:
    row, tumbling = table("Kernel", "Sweep", "Cone", "Earth", "Tumble", "Against", "Ratios"), tumble.Tumble()
    for name in RIVALS:
        kernel = kernel_of(name)
        found = worst_angles(lambda motion: sampling.worst_error(kernel, motion, SAMPLES, every=7))  # noqa: B023
        ratios = ", ".join(f"{ours / theirs:.2g}" for ours, theirs in zip(found, QUOTED[RIVALS[name]][1]))
        found.append(math.degrees(sampling.worst_error(kernel, tumbling, tumble.SECONDS * 1000)))
        row(f"`{name}`", *degrees(found), RIVALS[name], ratios)


def cores() -> None:
    names = ("m4f", "m4f_lean", "m0", "m0_lean", "ins")
    row = table("Core", "Counts", *(f"`{name}`" for name in names))
    for core in CORES:
        counts = []
        for name in names:
            design = build(load_spec(name, core=core), extras=False)
            usual = rows_of(spin_states(design), slice(16 * design.cycle))
            counts.append(Meter(design.module, design.module.main, core).cost(usual))
        row(f"`{core}`", counts[0].unit, *(f"{c.mean:.0f}" for c in counts))


def on_core(compiler: str | None, name: str, core: str) -> str:
    if name not in peers.WITH_C:
        return "no C"
    return "{:.0f} ({})".format(*peers.on_core(compiler, name, core)) if compiler else "not built"


def others() -> None:
    if not (compiler := peers.cross_compiler()):
        print("\nTo model the peers' cycles, install arm-none-eabi-g++ with newlib and libstdc++.")
    numbers, cone = np.arange(1, SAMPLES + 1), MOTIONS[1][0]
    m4f, some = kernel_of("m4f"), cone.increment(numbers[:200_000] * peers.PERIOD, peers.PERIOD)
    inputs = m4f.inputs(some)
    row = table(
        "Peer", "M4F (bytes)", "M0+ (bytes)", "Sweep", "Cone", "Earth", "`m4f`'s speed over it, on the host"
    )
    for name, peer in peers.PEERS.items():

        def worst(motion: Motion, peer: peers.Peer = peer) -> float:
            times = numbers * peers.PERIOD
            found = peer(motion.attitude(np.zeros(1))[0], motion.increment(times, peers.PERIOD))
            return float(angle_between(motion.attitude(times[::7]), found[::7]).max())

        built = (on_core(compiler, name, core) for core in ("cortex-m4f", "cortex-m0plus"))
        timed = peers.vqf_batch(some) if name == "vqf" else lambda: peer(np.eye(4)[0], some)  # noqa: B023
        ratio = speed(lambda: m4f.run(*inputs), len(some)) / speed(timed, len(some))
        row(name, *built, *degrees(worst_angles(worst)), f"{ratio:.2g}")


def navigation() -> None:
    spec, motion, numbers = load_spec("ins"), MOTIONS[0][0], np.arange(1, 300_001)
    kernel, readings = (
        kernel_of("ins"),
        [s.values for s in sampling.sampled(spec, motion, numbers).streams.values()],
    )
    inputs, start = kernel.inputs(*readings), sampling.true_state(spec, motion, np.zeros(1))
    ours = speed(lambda: KernelRun(kernel, start).runner.run(*inputs, record=NAVIGATION), len(numbers))
    ratio = ours / speed(peers.pyins(*readings), len(numbers))
    print(f"\n`ins` on the host: {ratio:.1f} times the speed of python-ins.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cycles, errors, cores, others, navigation)}
    for name in sys.argv[1:] or parts:
        parts[name]()
