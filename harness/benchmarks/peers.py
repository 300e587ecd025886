"""The peers that the benchmark runs: on the host for their errors, and on a core where their C is at hand."""

from __future__ import annotations

import math
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cffi
import numpy as np
import sympy as sp
from sympy.codegen.ast import float32, real

from strapgen.cores import CORES
from strapgen.derive import coning, rotations
from strapgen.geometry.quaternions import multiply
from strapgen.targets.cycles import CycleModel
from strapgen.targets.machine import Machine
from strapgen.targets.toolchain import compiled, host_compiler

PERIOD = 1e-3

#: Takes the first attitude and each sample's increment, and returns the attitude after each.
Peer = Callable[[np.ndarray, np.ndarray], np.ndarray]


def vqf_batch(increments: np.ndarray) -> Callable[[], np.ndarray]:
    """With no accelerometer, it only integrates."""
    from vqf import BasicVQF

    rates, zeros = increments / PERIOD, np.zeros_like(increments)
    return lambda: BasicVQF(PERIOD).updateBatch(rates, zeros)["quat6D"]


def vqf(start: np.ndarray, increments: np.ndarray) -> np.ndarray:
    return multiply(start, vqf_batch(increments)())


def pyins(gyro: np.ndarray, accel: np.ndarray) -> Callable[[], object]:
    """From increments to a track, as `ins` does: coning and sculling, then the integrator."""
    import pandas as pd
    from pyins import strapdown

    columns = [f"{sensor}_{axis}" for sensor in ("gyro", "accel") for axis in "xyz"]
    imu = pd.DataFrame(np.hstack([gyro, accel]), np.arange(len(gyro)) * PERIOD, columns)
    names = ["lat", "lon", "alt", "VN", "VE", "VD", "roll", "pitch", "heading"]
    start = pd.Series([40.0, 0, 1500, 0, 200, 0, 90, 0, 90], names, name=0.0)
    return lambda: strapdown.Integrator(start).integrate(
        strapdown.compute_increments_from_imu(imu, "increment")
    )


def imufusion(start: np.ndarray, increments: np.ndarray) -> np.ndarray:
    import imufusion as fusion

    ahrs, zero = fusion.Ahrs(), np.zeros(3)
    ahrs.set_settings(fusion.AhrsSettings(sample_rate=1 / PERIOD, gain=0, gyroscope_range=0))
    ahrs.skip_startup()
    ahrs.set_quaternion(start)
    return np.array(
        [ahrs.update(rate, zero, zero).get_quaternion() for rate in np.degrees(increments / PERIOD)]
    )


def scipy(start: np.ndarray, increments: np.ndarray) -> np.ndarray:
    """Vectorised, since a Python loop over an hour would take minutes."""
    from scipy.spatial.transform import Rotation

    def running(turns: np.ndarray) -> np.ndarray:
        if len(turns) > 1:
            pairs = running((Rotation.from_quat(turns[:-1:2]) * Rotation.from_quat(turns[1::2])).as_quat())
            turns[1::2] = pairs
            if len(turns) > 2:
                turns[2::2] = (
                    Rotation.from_quat(pairs[: len(turns[2::2])]) * Rotation.from_quat(turns[2::2])
                ).as_quat()
        return turns

    return multiply(start, np.roll(running(Rotation.from_rotvec(increments).as_quat()), 1, axis=1))


def plain_c() -> str:
    """Return m4f's equations as `sympy.ccode` prints them after `cse`: in float, with libm and no guards."""
    q, before, now = (sp.Matrix(sp.symbols(f"{name}:{n}")) for name, n in (("q", 4), ("p", 3), ("g", 3)))
    phi = now + coning.previous_weight() * before.cross(now)
    angle = sp.sqrt(phi.dot(phi) + sp.Float(1e-30))
    turned = rotations.product(q, rotations.quaternion(sp.cos(angle / 2), phi * sp.sin(angle / 2) / angle))
    steps, results = sp.cse(list(turned / sp.sqrt(turned.dot(turned))))

    def code(expr: sp.Expr) -> str:
        return str(sp.ccode(expr, type_aliases={real: float32}))

    lines = [f"const float {name} = s[{i}];" for i, name in enumerate([*q, *before])]
    lines += [f"const float {name} = g[{i}];" for i, name in enumerate(now)]
    lines += [f"const float {name} = {code(expr)};" for name, expr in steps]
    lines += [f"s[{i}] = {code(expr)};" for i, expr in enumerate([*results, *now])]
    return "\n".join(["#include <math.h>", "void sg_step(float *s, const float *g) {", *lines, "}", ""])


def ccode(start: np.ndarray, increments: np.ndarray) -> np.ndarray:
    loop = """void run(float *s, const float *g, float *q, int n) {
        for (int k = 0; k < n; k++) {
            sg_step(s, g + 3 * k);
            for (int i = 0; i < 4; i++) q[4 * k + i] = s[i];
        }
    }"""
    ffi = cffi.FFI()
    ffi.cdef("void run(void *, void *, void *, int);")
    path = compiled(host_compiler(), ["-O2", "-shared", "-fPIC", "-lm"], {"plain.c": plain_c() + loop}, ".so")
    arrays = np.array([*start, 0, 0, 0], "f4"), increments.astype("f4"), np.empty((len(increments), 4), "f4")
    library: Any = ffi.dlopen(str(path))
    library.run(*map(ffi.from_buffer, arrays), len(increments))
    return arrays[2].astype(float)


PEERS: dict[str, Peer] = {"imufusion": imufusion, "vqf": vqf, "SciPy": scipy, "sympy.ccode": ccode}

_VQF_STEP = """#include <new>
#include "basicvqf.cpp"
extern "C" void sg_step(BasicVQF *f, const float *g) { f->updateGyr(g); }
extern "C" void start(BasicVQF *f) { new (f) BasicVQF(0.001f); }
"""

WITH_C = ("vqf", "sympy.ccode")


def cross_compiler() -> str | None:
    """Return arm-none-eabi-g++ if it has its C++ library, which Debian packages apart."""
    if compiler := shutil.which("arm-none-eabi-g++"):
        probe = subprocess.run([compiler, "-E", "-xc++", "-"], input=b"#include <new>\n", capture_output=True)
        return None if probe.returncode else compiler
    return None


def on_core(compiler: str, name: str, core: str) -> tuple[float, int]:
    """Return the modelled cycles and the bytes of a step of one of `WITH_C`, built with newlib."""
    import vqf as package

    is_vqf = name == "vqf"
    source = _VQF_STEP if is_vqf else plain_c().replace("void sg_step", 'extern "C" void sg_step')
    flags = [*CORES[core].gcc_flags, "-O2", "-DNDEBUG", "-DVQF_SINGLE_PRECISION", "-fno-math-errno"]
    flags += [
        "-fno-exceptions",
        "-nostartfiles",
        "-specs=nosys.specs",
        "-ffunction-sections",
        "-Wl,--gc-sections,-e,sg_step",
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.cpp").write_text(source)
        machines = []
        for kept in (["-Wl,-u,start"] * is_vqf, []):
            command = [compiler, *flags, *kept, f"-I{Path(package.__file__).parent / 'cpp'}", "a.cpp", "-lm"]
            subprocess.run(command, cwd=folder, check=True)
            machines.append(Machine(core, Path(folder, "a.out")))
    machine = machines[0]
    state = machine.place(np.array([1, *[0] * 255], "f4"))
    sample = machine.place(
        (np.array([1, 2, 3]) * math.radians(200) / math.sqrt(14) * (1 if is_vqf else PERIOD)).astype("f4")
    )
    if is_vqf:
        machine.call("start", state)
    timings, total = CORES[core].timings, 0.0
    assert timings
    model = CycleModel(timings, machine.code)
    with machine.tracing() as blocks:
        for _ in range(200):
            machine.call("sg_step", state, sample)
            total += model.cycles(blocks)
            blocks.clear()
    return total / 200, machines[1].code_bytes
