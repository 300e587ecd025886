"""Frames a second of `strapgen hil --qemu`, in lock-step and batched.

Run: python harness/benchmarks/hil_speed.py [FRAMES]. It exits 1 if a batched run is slower than real time.
"""

import os
import statistics
import sys

from strapgen.hil.options import BenchOptions
from strapgen.hil.run import hil

PRESETS = ("m4f", "m0", "ins")
BATCH, ROUNDS = 32, 3


def main(frames: int) -> int:
    print(f"| Preset | Lock-step | Batches of {BATCH} | Over real time | Instructions, emulated |")
    print("|---|---|---|---|---|")
    is_met = True
    for preset in PRESETS:
        speeds: dict[int, list[float]] = {1: [], BATCH: []}
        for batch in (1, BATCH) * ROUNDS:
            record = hil(preset, BenchOptions(qemu=True, frames=frames, batch=batch))
            if record.frames_per_s is None or record.update_instructions is None:
                sys.exit(f"{preset} failed: {record.failure}")
            speeds[batch].append(record.frames_per_s)
            instructions, rate_hz = record.update_instructions["mean"], record.rate_hz
        single, batched = map(statistics.median, speeds.values())
        print(
            f"| `{preset}` | {single:,.0f} | {batched:,.0f} | {batched / rate_hz:.1f} | {instructions:.0f} |"
        )
        is_met &= batched > rate_hz
    print(f"\nThe median of {ROUNDS} runs of {frames:,} frames; load average {os.getloadavg()[0]:.1f}.")
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 10_000))
