"""The examples of docs/equations.md and docs/equation-bounds.md, run as they stand."""

import contextlib
import io
import re

import numpy as np
import pytest
from making import ROOT, WARNINGS, run, tool
from numpy.lib.stride_tricks import sliding_window_view

from strapgen.api import Kernel
from strapgen.emit.datasheet import DEVIATIONS

MANUAL, BOUNDS = (
    (ROOT / "docs" / f"{name}.md").read_text("utf-8") for name in ("equations", "equation-bounds")
)

MAIN = """
#include <stdio.h>
int main(void)
{
    int16_t counts[6];
    m0_rate_word angles[3];
    while (fread(counts, sizeof counts, 1, stdin) == 1) {
        on_sample(counts, counts + 3, angles);
        printf("%.9g ", angles[M0_RATE_ROLL] * M0_RATE_ANGLE_LSB);
        printf("%.9g\\n", angles[M0_RATE_PITCH] * M0_RATE_ANGLE_LSB);
    }
    return 0;
}
"""


def blocks(language, page=MANUAL):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page)


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    return ran(MANUAL, tmp_path_factory.mktemp("manual"))


@pytest.fixture(scope="module")
def bounds_examples(tmp_path_factory):
    return ran(BOUNDS, tmp_path_factory.mktemp("bounds"))


def ran(page, folder):
    """The folder that a page's examples ran in, their variables, and what they printed."""
    names = {}
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        for block in blocks("python", page):
            exec(block, names)
    return folder, names, printed.getvalue()


def test_the_temperature_compensation(examples):
    folder, names, _ = examples
    header = (folder / "gyro_comp" / "gyro_comp.h").read_text()
    assert all(f"{declaration};" in header for declaration in blocks("c")[1].strip(";\n").split(";\n"))
    assert "temperature stays within -40 to 85 degC for any accepted input: this is proven" in header

    kernel, rise = names["kernel"], 40 * (1 - (15 / 16) ** np.arange(1, 401))[:, None]
    bias = np.hstack([rise**0, rise, rise**2]) @ np.array(names["fit"], float).T
    expected = ([0.5, 0, 0] - bias) * (1 - 2e-4 * rise)
    # The filter keeps 16 calls' round-off, and the rate moves by under 1e-3 rad/s for each kelvin.
    limit = kernel.round_off["rate"] + 16 * kernel.round_off["temperature"] * 1e-3
    assert abs(names["warming"]["rate"] - expected).max() <= limit < 1e-6


def test_the_kalman_filter_has_the_functions_and_the_result_that_are_shown(examples):
    header = (examples[0] / "mekf" / "mekf.h").read_text()
    assert all(line in header for line in blocks("c")[0].splitlines())
    assert re.search(r"round\(3\)\)  # (.*)", MANUAL)[1] in examples[2]
    assert len(blocks("python")[0].splitlines()) <= 60


def test_the_bounds_the_refusal_and_the_warnings_read_as_shown(bounds_examples):
    shown = [*re.findall(r"print\(.*  # (?:\.\.\. )?(.*)", BOUNDS), *blocks("text", BOUNDS)]
    assert len(shown) == 5
    for text in shown:
        assert " ".join(text.split()) in bounds_examples[2]


@pytest.mark.slow
@pytest.mark.parametrize("format_", ["float32", "fixed32"])
def test_cppcheck_finds_only_the_listed_deviations(examples, bounds_examples, format_, tmp_path):
    names = examples[1] | bounds_examples[1]
    systems = [
        *(names[name].system for name in ("mekf", "kernel", "baro", "notch")),
        examples[1]["eq"].system(),
    ]
    for system in systems:
        Kernel(system, format_, "cortex-m4f").generate(tmp_path / system.name)
    sources = sorted(tmp_path.glob("*/*.c"))
    flags = [
        "-q",
        "--addon=misra",
        "--std=c99",
        "--platform=unix32",
        "-D__GNUC__",
        "--template={id} {file}:{line}",
    ]
    found = run(tool("cppcheck"), *flags, "--enable=style", *sources).stderr.splitlines()
    allowed = {f"misra-c2012-{rule}" for rule in DEVIATIONS} | {"shiftNegativeLHS"}
    assert found and [line for line in found if line.split()[0] not in allowed] == []


def tilts(folder, counts, source):
    firmware = folder / "firmware"
    (firmware / "main.c").write_text(source + MAIN)
    (firmware / "counts").write_bytes(counts.tobytes())
    modules = [f"-I{name}" for name in ("m0_rate", "tilt")] + ["m0_rate/m0_rate.c", "tilt/tilt.c"]
    run(tool("cc"), "-std=c99", *WARNINGS, "main.c", *modules, "-o", "main", cwd=firmware)
    with (firmware / "counts").open("rb") as samples:
        return np.degrees(np.loadtxt(io.StringIO(run(firmware / "main", stdin=samples).stdout)))


def roll_and_pitch(accel):
    """Of forward, right, down, from a sensor whose z is up."""
    x, y, z = accel.T
    return np.degrees([np.arctan2(y, z), np.arctan2(x, np.hypot(y, z))]).T


def test_the_tilt_filter_holds_the_accelerometers_roll_and_pitch(examples, shared):
    log = np.loadtxt(shared / "logs/fusion.csv", delimiter=",", skiprows=1)
    gyro, accel, middles = log[:, 1:4], log[:, 4:7], slice(25, -25)
    counts = np.rint(np.hstack([gyro * 32768 / 2000, accel * 2048])).astype(np.int16)
    rates, forces = (sliding_window_view(triad, 51, axis=0) for triad in (gyro, accel))
    mean = forces.mean(axis=2)
    is_still = np.linalg.norm(rates, axis=1).max(axis=1) < 5
    is_still &= abs(np.linalg.norm(forces, axis=1) - 1).max(axis=1) < 0.05
    # A tap on the table turns the accelerometer's own angles by degrees, for a sample or two.
    is_untapped = is_still & (np.linalg.norm(forces - mean[..., None], axis=1).max(axis=1) < 0.05)

    source = blocks("c")[2]
    held, unaided = (tilts(examples[0], counts, c) for c in (source, source.replace("== TILT_OK", "> 9")))
    for at_rest, sensed in ((is_still, roll_and_pitch(mean)), (is_untapped, roll_and_pitch(accel[middles]))):
        assert at_rest.sum() > 7000 and abs(sensed[at_rest]).max() > 60
        errors = [abs(angles[middles] - sensed)[at_rest].max() for angles in (held, unaided)]
        print(f"{at_rest.sum()} samples at rest: {errors[0]:.2f} deg, and {errors[1]:.2f} deg unaided")
        assert errors[0] < 3 < errors[1]
