"""What most tests start from: a design, its compiled C, and the system's tools."""

import io
import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from strapgen.cli import main
from strapgen.config.keys import all_keys
from strapgen.ir.interpret import interpret
from strapgen.kernels import build
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.runtime.sampling import states_along
from strapgen.spec.load import load_spec
from strapgen.spec.model import Spec

ROOT = Path(__file__).parents[1]
PRESETS = ("m4f", "m4f_lean", "m0", "m0_lean", "m0_rate", "m4f_fifo", "m0_fifo", "ins")
AHRS_PRESETS = ("ahrs_m4f", "ahrs_m0")
WARNINGS = ("-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion", "-Wfloat-equal", "-Wshadow", "-Werror")
FORMATS = ("float32", "float64", "fixed32", "fixed16")

#: A name that two sections have is the first one's, but [aiding] gives way to [sensor].
_DOTTED = {
    key.path[-1]: key.dotted for key in sorted(all_keys(Spec), key=lambda key: "aiding" in key.path)[::-1]
}
_built = lru_cache(64)(build)  # deriving is most of a test's time, and the product keeps only a few designs


def overrides(**keys):
    """Keys are named without their section."""
    return [f"{_DOTTED[name]}={value}" for name, value in keys.items()]


def design_of(preset="m4f", extras=False, **keys):
    return _built(load_spec(preset, overrides(**keys)), extras)


class Kernel(ImuRunner):
    def set_quaternion(self, q):
        return self.set("quaternion", q)

    def quaternion(self):
        return self.read("quaternion")

    def euler(self):
        return self.read("euler")


def attitudes(kernel, motion, samples):
    """Return the true and the computed quaternion after each step."""
    pairs = [(true.attitude, found.attitude) for true, found in states_along(kernel, motion, samples)]
    return [np.concatenate(side) for side in zip(*pairs)]


def kernel_of(preset="m4f", extras=False, **keys):
    return Kernel(design_of(preset, extras, **keys))


def rotation(q):
    return Rotation.from_quat(np.asarray(q, float), scalar_first=True)


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def strapgen(*arguments, **keywords):
    command = [sys.executable, "-m", "strapgen.cli", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **keywords)


def in_process(*arguments):
    """Like `strapgen`, but seconds quicker, since the imports and the designs are this process's own."""
    words, out, err = ["strapgen", *map(str, arguments)], io.StringIO(), io.StringIO()
    handler = signal.getsignal(signal.SIGTERM)
    with (
        patch.object(sys, "argv", words),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    signal.signal(signal.SIGTERM, handler)
    return subprocess.CompletedProcess(words, ended.value.code or 0, out.getvalue(), err.getvalue())


def run(*command, **keywords):
    """Run a program that must succeed."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **keywords)
    assert done.returncode == 0, (done.stdout + done.stderr)[-3000:]
    return done


def facts(subject):
    """Expected values that came from outside strapgen. A case's `method` says how."""
    return json.loads((ROOT / "tests" / "facts" / f"{subject}.json").read_text("utf-8"))


def assert_expected(case, **found):
    for name, value in found.items():
        np.testing.assert_allclose(value, case["expect"][name], rtol=0, atol=case["tolerance"][name])


def assert_current(path, text):
    """STRAPGEN_UPDATE=1 rewrites the file."""
    if os.environ.get("STRAPGEN_UPDATE") == "1":
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
    assert path.read_text("utf-8") == text, f"{path.name} is stale: run make update"


def assert_in_proven_ranges(function, memory):
    """A float that only a test reads may overflow, and its range then says so."""
    run = interpret(function, memory)
    for node in function.steps:
        values, reach = run.values[node][run.reached[node]], node.bounds.range
        if node.type.bits > 1 and node.op != "load" and len(values) and reach in node.type.range:
            assert reach.lo <= Fraction(values.min().item()) <= Fraction(values.max().item()) <= reach.hi, (
                node.hint
            )
