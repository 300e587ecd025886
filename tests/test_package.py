"""The package as it is installed outside the checkout."""

import os
import sys
from pathlib import Path

import numpy
import pytest
from making import ROOT, run, tool

SCRIPT = """
import strapgen.api, strapgen.cli, sys
assert strapgen.api.__file__.startswith(sys.argv[1]), strapgen.api.__file__
strapgen.api.generate("ahrs_m4f", "fused")
assert strapgen.api.check("ahrs_m4f", source="fused").passed
strapgen.api.simulate("handheld", "handheld.csv", overrides=["duration_s=5", "imu.rate_hz=400"])
assert strapgen.api.replay("ahrs_m4f", "handheld.csv").updates > 1999
"""


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_generates_and_checks(source, tmp_path):
    if source == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT)
        (wanted,) = tmp_path.glob("*.whl")
    elif not (tool("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    else:
        wanted = f"git+{ROOT.as_uri()}"
    site = tmp_path / "site"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--target", site, wanted)
    # With -S the editable install is out of sight, and only the dependencies are on the path.
    path = os.pathsep.join([str(site), str(Path(numpy.__file__).parents[1])])
    run(sys.executable, "-S", "-c", SCRIPT, site, cwd=tmp_path, env={**os.environ, "PYTHONPATH": path})
    assert (site / "bin/strapgen").exists()
