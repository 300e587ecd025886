"""A second replay derives nothing, and never runs a stale kernel."""

import os
import shutil
import sys

from making import ROOT, run

SCRIPT = """
import sys
from strapgen.report.replay import replay
result = replay("m4f", sys.argv[1], overrides=["imu.rate_hz=100"])
print(round(result.euler_deg["yaw"]), *(name for name in ("sympy",) if name in sys.modules))
"""


def test_the_cache_spares_sympy_until_it_is_damaged_or_the_generator_changes(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(
        "t (ms),gx (rad/s),gy (rad/s),gz (rad/s)\n" + "".join(f"{10 * k},0,0,1\n" for k in range(101))
    )
    shutil.copytree(ROOT / "templates", tmp_path / "templates")
    paths = os.pathsep.join(map(str, (tmp_path / "templates", ROOT / "codegen", ROOT / "harness")))
    environment = {**os.environ, "STRAPGEN_CACHE": str(tmp_path / "cache"), "PYTHONPATH": paths}

    def replayed():
        return run(sys.executable, "-c", SCRIPT, log, env=environment).stdout.split()

    assert "sympy" in replayed()
    assert replayed() == ["57"]
    (entry,) = (tmp_path / "cache").glob("*.json")
    entry.write_text(entry.read_text()[:100])
    assert replayed() == ["57", "sympy"]
    for library in (tmp_path / "cache").glob("*.so"):
        os.truncate(library, library.stat().st_size // 2)
    assert replayed() == ["57", "sympy"]
    with (tmp_path / "templates/strapgen/templates/module.h.j2").open("a") as template:
        template.write("{# changed #}")
    assert "sympy" in replayed()
