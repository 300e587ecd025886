"""Every preset's cost and error, beside the peers'. Run: python harness/benchmarks/kernels.py."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable

import numpy as np
import peers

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
from strapgen.spec.load import load_spec, preset_names

#: Just short of an hour, at which the spin and the cone would be back where they began.
SAMPLES = 3_599_020

MOTIONS: list[list[Motion]] = [
    [Spin(math.radians(dps)) for dps in range(151, 242, 10)],
    [Cone(math.radians(1), 2 * math.pi * 20)],
    [Spin(EARTH_RATE, np.full(4, 0.5))],
]

#: Quoted, not run, since no package ships this C: instructions and bytes by core, and the three errors.
QUOTED = {
    "PX4 with coning": ({"cortex-m4f": (246, 5048), "cortex-m0plus": (11_600, 8480)}, (0.72, 0.033, 15)),
    "Fusion": ({"cortex-m4f": (65, 264), "cortex-m0plus": (4373, 1472)}, (1.2, 10.4, 15)),
}
RIVALS = {"m4f": "PX4 with coning", "m4f_lean": "Fusion", "m0": "PX4 with coning", "m0_lean": "Fusion"}


def table(*headings: str) -> Callable[..., None]:
    def row(*cells: object) -> None:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)

    print()
    row(*headings)
    print("|---" * len(headings) + "|")
    return row


def errors(worst: Callable[[Motion], float]) -> list[float]:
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


def presets() -> None:
    row = table(
        "Preset",
        "Instructions",
        "Bytes",
        "Sweep",
        "Cone",
        "Earth",
        "Against",
        "Instructions",
        "Bytes",
        "Sweep",
        "Cone",
        "Earth",
    )
    for name, rival in RIVALS.items():
        kernel, counted, (costs, theirs) = kernel_of(name), cost(name), QUOTED[rival]
        found = errors(lambda motion: sampling.worst_error(kernel, motion, SAMPLES, every=7))  # noqa: B023
        ours = (counted.instructions_worst, counted.code_bytes, *found)
        ratios = (f"{a / b:.2g}" for a, b in zip(ours, (*costs[counted.core], *theirs)))
        row(f"`{name}`", *ours[:2], *degrees(found), rival, *ratios)


def cores() -> None:
    row = table("Kernel", *CORES)
    kernels: list[tuple[str, str, tuple[str, ...], int]] = [
        (f"`{name}`", name, (), 0) for name in preset_names()
    ]
    kernels += [
        ("`m4f`, bursts of 8", "m4f", (), 8),
        ("`ins`, no increments", "ins", ("filter.increments=false",), 0),
    ]
    details = []
    for label, name, overrides, burst in kernels:
        counts = {core: cost(name, overrides=overrides, core=core, burst=burst) for core in CORES}
        row(label, *(f"{c.instructions:.0f} ({c.code_bytes})" for c in counts.values()))
        details += [
            (label, counts[core]) for core in [load_spec(name).target.core, *["cortex-m4f"] * (name == "m0")]
        ]
    row = table("Kernel", "Core", "Mean", "Worst", "Floor", "Cycles, estimated", "State", "Stack")
    for label, c in details:
        row(
            label,
            c.core,
            f"{c.instructions:.0f}",
            c.instructions_worst,
            c.floor,
            f"{c.cycles_estimate:.0f}",
            c.state_bytes,
            c.stack_bytes,
        )


def on_core(compiler: str | None, name: str, core: str) -> str:
    if name not in peers.WITH_C:
        return "no C"
    return "{:.0f} ({})".format(*peers.on_core(compiler, name, core)) if compiler else "not built"


def others() -> None:
    if not (compiler := peers.cross_compiler()):
        print("\nTo count the peers' instructions, install arm-none-eabi-g++ with newlib and libstdc++.")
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
        row(name, *built, *degrees(errors(worst)), f"{ratio:.2g}")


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
    for part in (presets, cores, others, navigation):
        part()
