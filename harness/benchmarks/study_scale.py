"""How a study and a search scale: 200 points and 2,000 from a cold cache, their memory, and `tune`.

Run: python harness/benchmarks/study_scale.py [POINTS], on an idle machine. It exits 1 if a target is missed.
A smaller POINTS, a multiple of 10, tries it out, and `--phases` shows where one point's time goes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

#: Ten designs for each sample rate, so no two points share their C. Each runs an hour of spin and of cone.
STUDY = """
base = "m4f"
[vary]
imu.rate_hz = {{ from = {first}, to = 1000 }}
arithmetic.format = ["float32", "fixed32"]
attitude.order = {{ from = 1, to = 5 }}
"""
MOST_SECONDS, MOST_RATIO, MOST_GROWTH, MOST_TUNE_SECONDS = 120, 12, 1.25, 60


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float  #: of the largest process


def measured(folder: Path, *arguments: object) -> Usage:
    """Run a command with an empty cache, the cross compiler's own included."""
    command = [sys.executable, "-m", "strapgen.cli", *map(str, arguments)]
    cache = tempfile.mkdtemp(dir=folder)
    environment = {**os.environ, "STRAPGEN_CACHE": cache, "ZIG_GLOBAL_CACHE_DIR": f"{cache}/zig"}
    start = time.perf_counter()
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    peak = 0.0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        peak = max(peak, *map(_megabytes, [process.pid, *_children(process.pid)]))
        time.sleep(0.1)
    if ended[1]:
        sys.exit(f"{' '.join(command)} failed")
    return Usage(time.perf_counter() - start, ended[2].ru_utime + ended[2].ru_stime, peak)


def _read(path: str) -> str:
    try:
        return Path(path).read_text()
    except OSError:  # the process has just ended
        return ""


def _children(pid: int) -> list[int]:
    return [*map(int, _read(f"/proc/{pid}/task/{pid}/children").split())]


def _megabytes(pid: int) -> float:
    """Of a Python process; a compiler's memory is not the study's."""
    is_ours = "strapgen.cli" in _read(f"/proc/{pid}/cmdline")
    pages = _read(f"/proc/{pid}/statm").split()[1:2] if is_ours else []
    return sum(map(int, pages)) * os.sysconf("SC_PAGE_SIZE") / 1e6


def study_file(folder: Path, points: int) -> Path:
    file = folder / f"{points}.toml"
    file.write_text(STUDY.format(first=1001 - points // 10))
    return file


def phases(folder: Path, points: int) -> None:
    os.environ["STRAPGEN_CACHE"] = str(folder / "cache")
    from strapgen.budget.compiled import Compiled
    from strapgen.kernels import build
    from strapgen.study.plan import load_plan
    from strapgen.study.point import run_along
    from strapgen.study.trials import Trial

    plan, spent, marks = load_plan(study_file(folder, points)), Counter[str](), [sum(os.times()[:4])]

    def lap(name: str) -> None:
        marks.append(sum(os.times()[:4]))
        spent[name] += round(1000 * (marks[-1] - marks[-2]))

    for spec in (point.spec for point in plan.points() if point.spec):
        build(spec, extras=False, every_getter=False)
        lap("build")
        compiled = Compiled(spec)
        lap("print and compile for the host")
        compiled.cost()
        lap("print, cross-compile and emulate")
        for motion in plan.motions:
            assert not isinstance(motion, Trial)
            run_along(compiled, motion)
        lap("run and predict")
    print("\n".join(f"{total / points:5.0f} CPU-ms a point  {name}" for name, total in spent.items()))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("points", type=int, nargs="?", default=200)
    parser.add_argument("--phases", action="store_true")
    parser.add_argument("--jobs", default=os.cpu_count())
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, jobs = Path(name), ("--jobs", given.jobs)
        if given.phases:
            phases(folder, given.points)
            return 0
        usages = {
            f"{count:,} points": measured(
                folder, "study", study_file(folder, count), "-o", folder / str(count), *jobs
            )
            for count in (given.points, 10 * given.points)
        }
        usages["tune"] = measured(folder, "tune", "m4f", "--max-drift-dph", 0.1, *jobs)
    print("| Run | Seconds | CPU-seconds | Largest process, MB |\n|---|---|---|---|")
    for label, usage in usages.items():
        print(f"| {label} | {' | '.join(f'{figure:.0f}' for figure in usage)} |")
    small, large, tune = usages.values()
    is_met = (
        small.seconds <= MOST_SECONDS * given.points / 200 and large.seconds <= MOST_RATIO * small.seconds
    )
    return (
        0
        if is_met and large.megabytes <= MOST_GROWTH * small.megabytes and tune.seconds <= MOST_TUNE_SECONDS
        else 1
    )


if __name__ == "__main__":
    sys.exit(main())
