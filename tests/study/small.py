"""A study of six working points and six that cannot work, with hostile text wherever text can go."""

import csv
import json
import math
import time

import numpy as np

TITLE = "</title><script>window.ran = 1</script> & <b>bold</b>"
MOTION = "=1+1;@A1 '><img src=x onerror=window.ran=1></script>"
LSB = "-<i>lsb</i>"
OUTPUTS = ("results.csv", "runs.csv", "report.html")


def write_study(folder):
    t = np.arange(400) / 200
    rows = np.column_stack([t, np.sin(3 * t), np.cos(math.tau * t), t])
    np.savetxt(folder / "log.csv", rows, delimiter=",", header="t,a,b,c", comments="")
    log = 'log = "log.csv", time_column = "t", time_unit = "s", gyro_columns = "a,b,c", gyro_unit = "rad/s"'
    (folder / "study.toml").write_text(f"""
version = 1
title = {json.dumps(TITLE)}
base = "m4f"
seeds = 2
motions = ["spin", {{ name = {json.dumps(MOTION)}, {log} }}]

[set]
environment.duration_s = 5
attitude.normalize = "first_order"

[[vary]]
attitude.coning = ["none", "previous"]
attitude.order = {{ from = 1, to = 3 }}

[[vary]]
arithmetic.rounding = "chop"
attitude.order = [1, 2, 3]
imu.gyro_lsb = ["none", "{LSB}"]
""")
    return folder / "study.toml"


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def saved(folder):
    """Return the complete lines of results."""
    journal = folder / "journal.jsonl"
    return journal.read_bytes().split(b"\n")[1:-1] if journal.exists() else []


def wait_for(condition, process):
    for _ in range(30_000):
        if condition():
            return
        assert process.poll() is None, "it ended too soon"
        time.sleep(0.01)
    raise TimeoutError


def assert_same_outputs(one, other):
    for name in OUTPUTS:
        assert (one / name).read_bytes() == (other / name).read_bytes(), name
