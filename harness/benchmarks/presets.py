"""Each preset's instructions and errors beside its targets, and the host's throughput beside vqf's.

Run: python harness/benchmarks/presets.py. It exits 1 if a target is missed.
"""

import math
import sys
import time
from collections.abc import Callable

import numpy as np

from strapgen.check.drive import readings, worst_error
from strapgen.cost import cost
from strapgen.kernels import build
from strapgen.spec.load import load_spec
from strapgen.targets.host import HostKernel
from strapgen.truth.motions import EARTH_RATE, Cone, Spin

#: Just short of an hour, at which the spin and the cone would be back where they began.
SAMPLES = 3_599_020

#: The most instructions, and the most degrees of error on the sweep, the cone and the Earth's rate.
TARGETS = {
    "m4f": (105, 0.05, 0.04, 1e-4),
    "m4f_lean": (64, 0.15, 11, 15.1),
    "m0": (900, 0.005, 0.04, 1e-5),
    "m0_lean": (260, 0.1, 11, 0.02),
}

SWEEP = [Spin(math.radians(dps)) for dps in range(151, 242, 10)]
CONE = Cone(math.radians(1), 2 * math.pi * 20)
EARTH = Spin(EARTH_RATE, np.full(4, 0.5))


def errors(kernel: HostKernel) -> list[float]:
    """Return the worst error along each hour, in degrees, looking at every 7th attitude."""
    return [
        math.degrees(max(worst_error(kernel, motion, SAMPLES, every=7) for motion in motions))
        for motions in (SWEEP, [CONE], [EARTH])
    ]


def best_rate(run: Callable[[], object], samples: int) -> float:
    seconds = []
    for _ in range(5):
        start = time.perf_counter()
        run()
        seconds.append(time.perf_counter() - start)
    return samples / min(seconds)


def throughput(kernel: HostKernel) -> float:
    """Return our samples a second over vqf's, each giving every quaternion."""
    from vqf import BasicVQF

    times = np.arange(1_000_000)
    ours, rates = kernel.quantize(readings(kernel.design.spec, CONE, times)), CONE.rate(times / 1000)
    no_force = np.zeros_like(rates)
    peer = best_rate(lambda: BasicVQF(1e-3).updateBatch(rates, no_force), len(times))
    return best_rate(lambda: kernel.run(ours), len(times)) / peer


def main() -> int:
    print(
        "| Preset | Core | Instructions | Sweep | Cone | Earth | Bytes | Host batch over vqf |\n"
        + "|---" * 8
        + "|"
    )
    is_met = True
    for name, limits in TARGETS.items():
        kernel, counted = HostKernel(build(load_spec(name))), cost(name)
        measured, speed = [counted.instructions_worst, *errors(kernel)], throughput(kernel)
        cells = [f"{x:.3g}{'°' * bool(n)} ({limit:g})" for n, (x, limit) in enumerate(zip(measured, limits))]
        print(
            f"| `{name}` | {counted.core} | {' | '.join(cells)} | {counted.code_bytes} | {speed:.1f} |",
            flush=True,
        )
        is_met &= all(x <= limit for x, limit in zip(measured, limits)) and speed >= 1
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
