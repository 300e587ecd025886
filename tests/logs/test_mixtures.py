"""One motion in random mixtures of forms. It is read right, refused, or comes with a warning."""

import os
import random
import re
from functools import reduce
from operator import xor

import numpy as np
import pytest
from logs.reading import read
from logs.tumbling import FORCE, RATE, TIME
from scipy.spatial.transform import Rotation

from strapgen import api
from strapgen.errors import InputError
from strapgen.logs.options import LogOptions

#: Each unit's size, and its digits after the point
GYRO_UNITS = {
    "rad/s": (1, 6),
    "deg/s": (np.pi / 180, 4),
    "mdps": (np.pi / 180e3, 0),
    "1/131 deg/s": (np.pi / 180 / 131, 0),
}
#: What a warning or a refusal must name, for each thing that may be wrong with a file
CAUSES = {
    "wrong unit": "--gyro-unit",
    "swapped axes": "axes as",
    "untagged": "--record",
    "coarse clock": "stands still",
    "dropouts": "exactly zero",
}


def mixture(choose):
    """A file, the flags for what it does not state, and what is wrong with it."""
    flags, above, rate = {}, [], RATE
    flaw = choose([None] * 8 + [*CAUSES])
    unit = choose([*GYRO_UNITS])
    size, digits = GYRO_UNITS[unit]
    if flaw == "wrong unit":
        rate = rate * choose([np.pi / 180, 0.5])
    elif flaw == "swapped axes":
        rate = rate[:, choose([[1, 0, 2], [2, 0, 1], [0, 2, 1]])]
    elif flaw == "dropouts":
        rate = rate * (np.arange(400) % 25 != 9)[:, None]
    counts = np.round(rate / size, digits)
    if unit[0].isdigit() and (modulus := choose([0, 2**16, 2**32])):
        counts %= modulus
    stamps = np.round(TIME * 1000).astype(int) // (200 if flaw == "coarse clock" else 1)
    stamps = stamps * (200 if flaw == "coarse clock" else 1) + (start := choose([0, 64_000]))
    stamps %= 2**16
    order = list(range(400))
    if start and not flaw and choose([0, 1]):
        order[153], order[154] = 154, 153  # across the wrap

    layout = choose(
        ["columns", "tags", "declared tags", "zeros", "gaps", "labels", "labelled lines", "two IMUs"]
    )
    layout = "columns" if flaw == "untagged" else layout
    where = choose(["header", "above", "flag"])
    if where == "flag" or (where == "header" and layout == "tags"):
        flags["gyro_unit"] = unit
    elif where == "above":
        above.append(f"# gyro {'scale' if unit[0].isdigit() else 'unit'}: {unit}")
    own = f"[{unit}]" * (where == "header")
    gyro, accel = [f"gyro_{a}{own}" for a in "xyz"], [f"acc_{a}[m/(s^2)]" for a in "xyz"]
    header = {
        "tags": [["sensor", "time_ms", *"xyz"]],
        "declared tags": [["# GYR", "time_ms", *gyro], ["# ACC", "time_ms", *accel]],
        "two IMUs": [["imu", "time_ms", *gyro, *accel]],
        "labels": [],
        "labelled lines": [],
    }.get(layout, [["time_ms", *gyro, *accel]])
    if layout == "tags":
        flags["accel_unit"] = "m/s2"
    rows = []
    for k in order:
        t, g, a = str(stamps[k]), [f"{v:.{digits}f}" for v in counts[k]], [f"{v:.4f}" for v in FORCE[k]]
        pairs = [f"{n}={v}" for n, v in zip(["time_ms", *gyro, *accel], [t, *g, *a])]
        other, blank = ["0", "1", "2"], ["0" * (layout == "zeros")] * 3
        rows += {
            "columns": [[t, *g, *a]] + [[str(stamps[k] + 5), *other, *a]] * (flaw == "untagged"),
            "two IMUs": [["0", t, *g, *a], ["1", t, *other, *a]],
            "labels": [pairs],
            "labelled lines": [pairs[:4], pairs[:1] + pairs[4:]],
            **dict.fromkeys(["tags", "declared tags"], (["ACC", t, *a], ["GYR", t, *g])),
            **dict.fromkeys(["zeros", "gaps"], ([t, *g, *blank], [t, *blank, *a])),
        }[layout]
    separator = choose(",;\t")
    lines = [separator.join(row) for row in rows]
    if separator == ";" and choose([0, 1]):
        lines = [line.replace(".", ",") for line in lines]
    elif separator == "," and choose([0, 1]):
        lines = [f"{line}*{reduce(xor, line.encode()):02X}" for line in lines]
    text = choose(["\n", "\r\n"]).join([*above, *map(separator.join, header), *lines, ""])
    return text.encode(choose(["utf-8", "utf-8", "utf-16"])), flags, flaw


def end_of(rate, step):
    turns = Rotation.from_rotvec((rate[1:] + rate[:-1]) / 2 * step[1:, None])
    while len(turns) > 1:
        turns = Rotation.concatenate([turns, Rotation.identity()])[: (len(turns) + 1) // 2 * 2]
        turns = turns[::2] * turns[1::2]
    return turns[0]


def test_no_mixture_is_misread_in_silence(saved):
    """STRAPGEN_FUZZ sets the number of cases."""
    expected, outcomes = end_of(RATE, np.full(400, 0.01)), set()
    for seed in range(int(os.environ.get("STRAPGEN_FUZZ", 40))):
        data, flags, flaw = mixture(random.Random(seed).choice)
        try:
            found = read(saved(data), **flags)
        except InputError as error:
            outcomes.add("refused")
            assert flaw and re.search(CAUSES[flaw], str(error)), (seed, error)
            continue
        # Half a count of 1/131 deg/s for 4 s is 0.015 deg on each axis.
        is_right = np.degrees((expected.inv() * end_of(found.gyro, found.step)).magnitude()) < 0.03
        warnings = " ".join([*found.log.notes, *map(str, found.log.faults)])
        assert is_right or (flaw and re.search(CAUSES[flaw], warnings)), (seed, flaw, warnings)
        if not flaw:
            assert np.abs(found.accel - FORCE[np.round(found.time * 100).astype(int)]).max() < 1e-3, seed
        outcomes.add("right" if is_right else "warned")
    assert outcomes == {"right", "warned", "refused"}


#: The flags for what each file does not state. All turn by 18 degrees.
CASES = {
    **dict.fromkeys(
        ["bracketed_unit.csv", "gnsslogger.txt", "late_at_wrap.csv", "scaled.gcsv"], LogOptions()
    ),
    **dict.fromkeys(["split_topics.bag", "wrapped_imu.bag", "zero_filled.bag"], LogOptions()),
    **dict.fromkeys(["arrays.mat", "arrays.hdf5"], LogOptions(gyro_unit="rad/s")),
    "millidegrees.csv": LogOptions(gyro_unit="mdeg/s"),
    "serial_labelled.txt": LogOptions(gyro_unit="rad/s", time_unit="ms"),
    "stated_rate.csv": LogOptions(gyro_unit="deg/s"),
    "tagged_rows.txt": LogOptions(gyro_unit="rad/s", time_unit="ns"),
    "unsigned_counts.csv": LogOptions(gyro_unit="131 LSB/(deg/s)"),
    "vnymr.txt": LogOptions(log_rate=100),
}


@pytest.mark.parametrize("name", CASES)
def test_a_reported_misread_replays_right(shared, name):
    yaw = api.replay("m4f", shared / "cases" / name, CASES[name]).euler_deg["yaw"]
    assert yaw == pytest.approx(-18 if "unsigned" in name else 18, abs=1e-4)
