"""Uneven rows become a kernel's samples, and nothing that was sensed is lost."""

import numpy as np
import pytest
from replay.travelling import AT_REST, DOUBLE, INCREMENTS, RATES, navigate, write_log
from replay.turning import FLOAT64, assert_yaw, turner

from strapgen.logs.text import lines
from strapgen.replay import feed
from strapgen.replay.intervals import IntervalReader
from strapgen.replay.resample import Resampled
from strapgen.report.replay import replay
from strapgen.runtime.batch import ImuBatch
from strapgen.spec.model import Imu

VARIABLE = ["imu.variable_dt=true", "imu.max_dt_s=0.02"]
COUNTS = ["imu.input=counter", "imu.gyro_lsb=2^-30", "imu.accel_lsb=2^-28", "imu.counter_bits=32"]


def uneven(count, seconds, seed=1):
    steps = np.random.default_rng(seed).uniform(0.6, 1.4, count)
    return np.append(0, steps.cumsum()) * seconds / steps.sum()


def samples_of(imu, stamps, values, are_rates, rows=7):
    resampled = Resampled(
        imu, IntervalReader([are_rates] * 2, [np.inf] * 2, np.diff(stamps).mean(), False, True)
    )
    parts = (np.array_split(a, len(stamps) // rows) for a in (stamps, np.diff(stamps, prepend=0), values))
    batches = (ImuBatch.of(t, step, {"gyro": v[:, :3], "accel": v[:, 3:]}) for t, step, v in zip(*parts))
    cut = [samples.batch for batch in batches for samples in resampled.samples(batch)]
    return np.vstack([np.hstack([batch.gyro, batch.accel]) for batch in cut])


@pytest.mark.parametrize("rows", [13, 100, 700])
@pytest.mark.parametrize("are_rates", [True, False])
def test_the_samples_add_up_to_the_logs_integrals(monkeypatch, rows, are_rates):
    monkeypatch.setattr(feed, "BATCH_SAMPLES", 5)
    stamps, values = uneven(rows, 1), np.random.default_rng(2).normal(size=(rows + 1, 6))
    samples = samples_of(Imu(rate_hz=100), stamps, values, are_rates)
    assert len(samples) == 100
    expected = np.trapezoid(values, stamps, axis=0) if are_rates else values[1:].sum(axis=0)
    np.testing.assert_allclose(samples.sum(axis=0), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("are_rates", [True, False])
def test_a_ramp_is_cut_exactly(are_rates):
    """Increments show their slope only from the second on, which is within 5 samples."""
    stamps = np.arange(31) / 30
    values = stamps if are_rates else np.diff(stamps**2 / 2, prepend=0)
    samples = samples_of(Imu(rate_hz=100), stamps, np.tile(values[:, None], 6), are_rates)
    np.testing.assert_allclose(
        samples[5:, 0], np.diff((np.arange(5, 101) / 100) ** 2 / 2), rtol=0, atol=1e-15
    )


def test_increments_on_the_grid_go_in_bit_for_bit():
    values = np.random.default_rng(3).normal(size=(101, 6))
    assert np.array_equal(samples_of(Imu(rate_hz=100), np.arange(101) / 100, values, False), values[1:])


def test_a_vibration_does_not_alias_into_a_turn(tmp_path):
    """At the kernel's instants this rate is always +50 deg/s, and yet its integral is zero."""
    spec = [*FLOAT64, "imu.input=rate", "imu.rate_rule=trapezoid"]
    result = turner(tmp_path)(np.arange(401) / 400, [50, 0, -50, 0] * 100 + [50], spec=spec)
    assert_yaw(result, 0, 50 * 0.01 / 2 + 1e-6)  # the half step that the first sample opens


@pytest.mark.slow_except("rates-grid", "increments-grid", "increments-counter")
@pytest.mark.parametrize(
    "changes",
    [[], VARIABLE, ["imu.input=rate"], COUNTS],
    ids=["grid", "variable_dt", "rate", "counter"],
)
@pytest.mark.parametrize("header", [RATES, INCREMENTS], ids=["rates", "increments"])
def test_every_input_climbs_as_the_log_does(tmp_path, monkeypatch, changes, header):
    """Upward at 1 m/s2 for 2 s. Gravity falls by 6e-6 m/s2 meanwhile, so the speed is good to 1e-5 m/s."""
    monkeypatch.setattr(lines, "PIECE_BYTES", 2000)
    stamps, climb = uneven(150, 2), AT_REST - [0, 0, 0, 0, 0, 1]
    rows = climb if header == RATES else np.outer(np.diff(stamps, prepend=0), climb)
    result = navigate(write_log(tmp_path, stamps, rows, header), [*DOUBLE, *changes])
    assert result.rejected == 0
    assert (result.position[2], result.velocity[2]) == pytest.approx((2, -2), abs=1e-5)
    if changes == VARIABLE:
        assert result.updates == 150


@pytest.mark.parametrize("preset", ["m4f", "m0"])
def test_variable_dt_splits_only_what_is_too_long(tmp_path, preset):
    spec = ["imu.variable_dt=true", "imu.max_dt_s=0.004"]
    result = turner(tmp_path)([0, 0.001, 0.005, 0.005, 0.015], 100, spec=spec, preset=preset)
    assert (result.updates, result.rejected) == (1 + 1 + 3, 0)
    assert_yaw(result, 1.5, 1e-5)


def test_a_counter_loses_no_row_to_its_first_reading(tmp_path):
    log = write_log(tmp_path, np.arange(100) / 100, [0, 0, np.radians(0.9), 0, 0, 0], INCREMENTS)
    assert_yaw(replay("m4f", log, overrides=[*FLOAT64, *COUNTS]), 90, 1e-6)


@pytest.mark.parametrize("case", ["lost", "covered", "bursts"])
def test_a_gap_among_increments_is_neither_a_fall_nor_a_leap(tmp_path, case):
    ticks = np.arange(1, 201)
    spans = np.ones(200)
    if case == "bursts":
        ticks = (ticks + 2) // 4 * 4 + 1e-4 * ((ticks + 2) % 4 - 3)
        ticks, spans = np.append(0, ticks[1:-3]), spans[3:]
    else:
        ticks = np.delete(ticks, range(50, 55))
        spans = np.diff(ticks, prepend=0) if case == "covered" else spans[5:]
    result = navigate(write_log(tmp_path, ticks / 100, np.outer(spans, AT_REST / 100), INCREMENTS))
    assert abs(result.velocity[2]) < (0.098 if case == "bursts" else 1e-5)  # one row's, as the stamps are off
