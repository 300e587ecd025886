"""CPU time and memory of `strapgen replay` on a long CSV log, beside pandas.read_csv on the same file.

Run: python harness/benchmarks/long_log.py [ROWS]. It exits 1 if a limit is missed. Unix only.
"""

import itertools
import math
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

MOST_MEGABYTES, MOST_GROWTH, MOST_OVER_PANDAS = 300, 12, 3
ROUNDS = 3  #: each time is the best of these, and each peak the worst

REPLAY = [sys.executable, "-c", "from strapgen.cli import main; main()", "replay", "m4f"]
PANDAS = """
import sys, time, pandas
start = time.process_time()
pandas.read_csv(sys.argv[1])
print(time.process_time() - start)
"""


def write_log(path: str, rows: int) -> None:
    """A tumbling IMU at 1 kHz: time, gyro and accelerometer, to six decimals."""
    import numpy as np
    import polars as pl

    names = [f"{s} {a} ({u})" for s, u in (("Gyroscope", "deg/s"), ("Accelerometer", "g")) for a in "XYZ"]
    noise = np.random.default_rng(1)
    with open(path, "wb") as file:
        for start in range(0, rows, 100_000):
            seconds = np.arange(start, min(start + 100_000, rows)) / 1000
            columns = {
                name: (200 if k < 3 else 1) * np.sin(seconds * (k + 1)) + noise.normal(0, 0.01, len(seconds))
                for k, name in enumerate(names)
            }
            frame = pl.DataFrame({"Time (s)": seconds, **columns})
            frame.write_csv(file, include_header=not start, float_precision=6)


def measure(command: list[str]) -> tuple[float, float]:
    """The CPU seconds, over all its threads, and the peak megabytes of a whole process."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def main(rows: int) -> int:
    with tempfile.TemporaryDirectory() as folder:
        warm, short, long, output = (
            str(Path(folder, f"{name}.csv")) for name in ("warm", "short", "long", "out")
        )
        for path, count in ((warm, 100), (short, rows // 10), (long, rows)):
            # In a process of its own, since a child's peak memory starts from its parent's.
            subprocess.run([sys.executable, __file__, str(count), path], check=True)
        measure([*REPLAY, warm])  # compiles the kernel
        print(f"start-up, as a replay of 100 rows: {measure([*REPLAY, warm])[0]:.2f} s")
        ways = {"final attitude": [], "with `-o`": ["-o", output]}
        runs: defaultdict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
        pandas = math.inf
        for _ in range(ROUNDS):  # in turn, so that a busy spell falls on all alike
            pandas = min(pandas, float(subprocess.check_output([sys.executable, "-c", PANDAS, long])))
            for (label, flags), path in itertools.product(ways.items(), (short, long)):
                runs[label, path].append(measure([*REPLAY, path, *flags]))
                Path(output).unlink(missing_ok=True)
        print(f"{rows:,} rows, {os.path.getsize(long) / 1e6:.0f} MB; pandas.read_csv alone: {pandas:.2f} s\n")
        print("| Replay | A tenth | All | Growth | Over pandas | Peak memory |\n|---|---|---|---|---|---|")
        is_met = True
        for label in ways:
            tenth, whole = (min(runs[label, path])[0] for path in (short, long))
            megabytes = max(peak for _, peak in runs[label, long])
            growth, ratio = whole / tenth, whole / pandas
            times = f"{tenth:.2f} s | {whole:.2f} s"
            print(f"| {label} | {times} | {growth:.1f} | {ratio:.2f} | {megabytes:.0f} MB |")
            is_met &= megabytes < MOST_MEGABYTES and growth <= MOST_GROWTH
            is_met &= bool(ways[label]) or ratio <= MOST_OVER_PANDAS
    print(f"| limit | | | {MOST_GROWTH} | {MOST_OVER_PANDAS} without `-o` | {MOST_MEGABYTES} MB |")
    print(f"\nload average, with this run's own: {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    return 0 if is_met else 1


if __name__ == "__main__":
    if len(sys.argv) == 3:
        write_log(sys.argv[2], int(sys.argv[1]))
    else:
        sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 10_000_000))
