import numpy as np
import pytest
from logs.reading import read, refusal

from strapgen.logs.text import lines


@pytest.fixture(params=[lines.PIECE_BYTES, 16], ids=["whole", "row by row"])
def stamped(saved, monkeypatch, request):
    monkeypatch.setattr(lines, "PIECE_BYTES", request.param)

    def run(stamps, **options):
        rows = "".join(f"{stamp},0,0,1\n" for stamp in stamps)
        return read(saved("t_ms,gx_dps,gy_dps,gz_dps\n" + rows), **options)

    return run


@pytest.mark.parametrize(
    ("stamps", "steps", "faults"),
    [
        ([0, 10, 20, 50, 60], [0, 10, 10, 30, 10], {"gap": (1, 4)}),
        ([0, 10, 20, 1021, 1031], [0, 10, 10, 0, 10], {"long_gap": (1, 4)}),
        ([0, 10, 20, 0, 10], [0, 10, 10, 0, 10], {"backward": (1, 4)}),
        ([0, 10, 10, 20], [0, 10, 0, 10], {"repeated": (1, 3)}),
        ([0, 10, 20.5, 30], [0, 10, 10.5, 9.5], {}),
        ([0, 10, 30, 20, 40, 50], [0, 10, 20, 10, 10], {"out_of_order": (1, 4), "gap": (1, 3)}),
        ([0, 10, 20, 900, 40, 50], [0, 10, 10, 20, 10], {"out_of_order": (1, 4), "gap": (1, 5)}),
        ([65_510, 65_520, 65_530, 4, 14], [0, 10, 10, 10, 10], {"wrap": (1, 4)}),
        ([32_750, 32_760, -32_766, -32_756], [0, 10, 10, 10], {"wrap": (1, 3)}),
        ([2**32 - 15, 2**32 - 5, 5, 15], [0, 10, 10, 10], {"wrap": (1, 3)}),
        (
            [65_506, 65_516, 0, 65_526, 10, 20],
            [0, 10, 20, 10, 10],
            {"wrap": (2, 3), "out_of_order": (1, 4), "gap": (1, 3)},
        ),
        (["23:59:59.98", "23:59:59.99", "00:00:00.00"], [0, 10, 10], {"wrap": (1, 3)}),
        ([50_000, 50_010, 50_020, 4, 14], [0, 10, 10, 0, 10], {"backward": (1, 4)}),
    ],
)
def test_each_fault_of_the_clock_has_its_treatment(stamped, stamps, steps, faults):
    found = stamped(stamps)
    np.testing.assert_allclose(found.step * 1000, steps, rtol=0, atol=1e-9)
    assert found.faults == faults


def test_max_gap_decides_what_is_bridged(stamped):
    stamps = [0, 10, 20, 2020, 2030]
    assert stamped(stamps, max_gap=2).step.sum() == pytest.approx(2.03, abs=1e-12)
    assert stamped(stamps, max_gap=0).step.sum() == pytest.approx(0.03, abs=1e-12)


def test_the_rate_is_right_for_coarse_stamps_and_for_bursts(stamped):
    assert stamped(np.arange(151) * 1000 // 150).log.step == pytest.approx(1 / 150, rel=1e-12)
    assert stamped([40 * (k // 4) + k % 4 for k in range(101)]).log.step == pytest.approx(0.01, rel=1e-12)


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        (np.arange(500) * 10 % 1000, "runs backward on 4"),  # the milliseconds of each second
        (np.arange(60) * 5 + np.arange(60) % 2 * 500, "runs backward on 29"),  # two sensors' clocks
        (np.arange(60) // 2 * 20, "stands still on 30"),  # two samples in each packet
    ],
)
def test_a_clock_with_a_pattern_is_refused_and_another_can_be_chosen(saved, stamps, expected):
    rows = "".join(f"{stamp},{k * 10_000},{k // 2},{k},0,1\n" for k, stamp in enumerate(stamps))
    path = saved("t_ms,sensor_time_us,counter,gx_dps,gy_dps,gz_dps\n" + rows)
    assert expected in refusal(path)
    assert "--time-column sensor_time_us, or --log-rate" in refusal(path)
    for flag in ({"time_column": "sensor_time_us"}, {"log_rate": 100}):
        np.testing.assert_allclose(read(path, **flag).step[1:], 0.01)
