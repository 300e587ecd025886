"""`allan` on a long recording: one axis against allantools in one run, and the command's peak memory."""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import allantools
import numpy as np
import polars

from strapgen.api import allan_deviation

RATE_HZ, PART = 1000, 600_000


def one_axis(rows: int) -> None:
    rates, start = np.random.default_rng(0).normal(size=rows), time.process_time()
    curve = allan_deviation(rates, RATE_HZ)
    ours, start = time.process_time() - start, time.process_time()
    theirs = allantools.oadev(rates, RATE_HZ, "freq", curve.tau_s)[1]
    print(f"one axis: {ours:.1f} CPU-s, allantools {time.process_time() - start:.1f}; ", end="")
    print(f"the curves differ by {np.abs(curve.deviation / theirs - 1).max():.1e}")


def command(rows: int, folder: Path) -> None:
    random, path = np.random.default_rng(0), folder / "rest.csv"
    with path.open("wb") as file:
        for first in range(0, rows, PART):
            counts = random.integers(-9, 10, (6, min(PART, rows - first)))
            columns = dict(zip("abcdef", counts)) | {"t": first + np.arange(counts.shape[1])}
            polars.DataFrame(columns).write_csv(file, include_header=not first)
    flags = ["--time-column", "t", "--time-unit", "ms", "--gyro-columns", "a,b,c", "--accel-columns", "d,e,f"]
    units = ["--gyro-unit", "0.01 deg/s", "--accel-unit", "0.5 mg"]
    subprocess.run([sys.executable, "-m", "strapgen.cli", "allan", str(path), *flags, *units], check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"the command: {used.ru_utime + used.ru_stime:.0f} CPU-s, {used.ru_maxrss / 1000:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=12)
    count = int(parser.parse_args().hours * 3600 * RATE_HZ)
    with tempfile.TemporaryDirectory() as name:
        command(count, Path(name))
    one_axis(count)
