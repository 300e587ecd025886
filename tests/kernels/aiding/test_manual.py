"""The firmware of docs/aiding.md, compiled and run."""

import re

import numpy as np
import pytest
from making import ROOT, WARNINGS, run, tool

from strapgen import api

PAGE = (ROOT / "docs/aiding.md").read_text("utf-8")

#: Level and parked for 3 s, facing 30 degrees east of north; then straight ahead at 1 m/s2 for 5 s.
MAIN = r"""
#include <stdio.h>
int main(void)
{
    const float gyro[3] = {0, 0, 0}, sigma[3] = {0.5f, 0.5f, 1};
    nav_position position[3];
    float angles[3];
    start();
    for (int k = 0; k <= 800; k++) {
        const float accel[3] = {k > 300 ? 1.0f : 0.0f, 0, -9.8f};
        const double t = k > 300 ? (k - 300) / 100.0 : 0, gone = t * t / 2;
        const int32_t place[3] = {-338000000 + (int32_t)(gone * 0.866 * 90.16), 1795000000 + (int32_t)(gone * 0.5 * 108), 25000};
        const float velocity[3] = {(float)(t * 0.866), (float)(t * 0.5), 0};
        on_sample(gyro, accel);
        if (k % 20 == 0) on_fix(place, sigma, velocity, 0);
        if (k == 290 && read_state(position, angles)) return 1;
    }
    if (!read_state(position, angles)) return 2;
    for (int i = 0; i < 3; i++) printf("%.12f ", (double)position[i] * NAV_POSITION_LSB);
    printf("%f\n", (double)angles[NAV_YAW]);
    return 0;
}
"""  # noqa: E501


@pytest.mark.slow
def test_the_firmware_finds_the_place_and_the_heading(tmp_path):
    spec, code = (re.search(rf"(?s)```{language}\n(.*?)```", PAGE)[1] for language in ("toml", "c"))
    (tmp_path / "nav.toml").write_text(spec)
    api.generate(tmp_path / "nav.toml", tmp_path)
    (tmp_path / "main.c").write_text(code + MAIN)
    run(tool("gcc"), "-std=c99", *WARNINGS, "main.c", "nav.c", "-o", "main", cwd=tmp_path)
    latitude, longitude, height, yaw = map(float, run(tmp_path / "main").stdout.split())
    moved = (np.degrees([latitude, longitude]) - [-33.8, 179.5]) * 1e7 / [90.16, 108]
    assert [*moved, height] == pytest.approx([12.5 * 0.866, 12.5 * 0.5, 25], abs=0.5)
    assert np.degrees(yaw) == pytest.approx(30, abs=3)
