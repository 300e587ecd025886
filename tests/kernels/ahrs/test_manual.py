"""The first screen of docs/ahrs.md, from the spec to a running program; and its figures on recordings."""

import re

import numpy as np
import pytest
from fusing import FIELD, G
from making import AHRS_PRESETS, ROOT, WARNINGS, run, tool
from scipy.spatial.transform import Rotation

from strapgen import api

PAGE = (ROOT / "docs" / "ahrs.md").read_text("utf-8")

BOARD = """
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "ahrs.h"
void attitude_task(void);
void wait_for_imu(ahrs_gyro gyro[3], ahrs_accel accel[3])
{
    memcpy(gyro, (ahrs_gyro[]){9, -5, 3}, 3 * sizeof *gyro);
    memcpy(accel, (ahrs_accel[]){%d, %d, %d}, 3 * sizeof *accel);
}
int poll_mag(ahrs_mag mag[3])
{
    static int calls;
    memcpy(mag, (ahrs_mag[]){%d, %d, %d}, 3 * sizeof *mag);
    return ++calls %% 4 == 0;
}
void show(float roll, float pitch, float heading)
{
    static int calls;
    if (++calls == 3000) {
        ahrs_state fresh;
        ahrs_init(&fresh);
        printf("%%f %%f %%f\\n", roll, pitch, heading);
        const uint32_t waiting = AHRS_STARTING | AHRS_NO_HEADING | AHRS_NO_GRAVITY;
        exit(ahrs_get_flags(&fresh) != waiting || ahrs_selftest());
    }
}
int main(void) { attitude_task(); }
"""


def block(language):
    return re.search(rf"(?s)```{language}\n(.*?)```", PAGE)[1]


@pytest.mark.slow
def test_the_example_finds_roll_pitch_and_heading(tmp_path):
    (tmp_path / "board.toml").write_text(block("toml"))
    api.generate(tmp_path / "board.toml", tmp_path)
    to_body = Rotation.from_euler("ZYX", [120, -20, 35], degrees=True).inv()
    counts = [*to_body.apply([0, 0, -G]) * [1, -1, -1] * 2048 / G, *to_body.apply(FIELD) / 0.15]
    (tmp_path / "board.c").write_text(BOARD % tuple(np.round(counts)))
    (tmp_path / "task.c").write_text(block("c"))
    run(tool("gcc"), "-std=c99", *WARNINGS, "-fsyntax-only", tmp_path / "task.c")
    run("gcc", "-std=c99", *tmp_path.glob("*.c"), "-o", tmp_path / "board")
    shown = np.degrees([*map(float, run(tmp_path / "board").stdout.split())])
    np.testing.assert_allclose(shown, [35, -20, 120], atol=0.4)


def replayed(preset, path, rate_hz):
    return api.replay(preset, path, overrides=[f"imu.rate_hz={rate_hz}"])


@pytest.mark.slow
def test_the_recordings_beat_vqf_in_both_formats(shared):
    """VQF's means are those that the benchmark prints."""
    for pattern, rate_hz, most in (("[0-9]*.mat", 285.714, [0.65, 2.2]), ("phone*.mat", 198.6, [1.14, 10.5])):
        paths = sorted((shared / "orientation").glob(pattern))
        errors = [[replayed(preset, path, rate_hz).error for path in paths] for preset in AHRS_PRESETS]
        scores = np.array(
            [[[e["inclination_deg"].rms, e["attitude_deg"].rms] for e in row] for row in errors]
        )
        assert (scores.mean(axis=1) <= most).all()
        assert abs(scores[0] - scores[1]).max() < 0.1
