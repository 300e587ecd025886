import json
import math

import pytest
from logs.writing import FLAGS, RECORDINGS

from strapgen.logs.fit import fit_spec
from strapgen.logs.options import LogOptions
from strapgen.logs.summary import describe, inspect_log
from strapgen.spec.load import load_spec


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_real_recording_is_understood(shared, name):
    expected = json.loads((shared / "logs" / "expected.json").read_text())[name]
    summary = inspect_log(shared / "logs" / name, LogOptions(**FLAGS.get(name, {})))
    assert (summary.samples, summary.rejected) == (expected["samples"], 0)
    assert summary.duration_s == pytest.approx(expected["duration_s"], abs=1e-6)
    assert summary.step_max_s == pytest.approx(expected["step_s"]["max"], abs=1e-6)
    assert summary.gyro.columns == tuple(map(str, expected["gyro_columns"]))
    assert summary.gyro.kind == expected["kind"]
    if name not in FLAGS:
        assert summary.accel.columns == tuple(map(str, expected["accel_columns"]))
        assert (
            9
            < max(map(abs, summary.accel.minimum + summary.accel.maximum))
            * (100 if name == "lasergyro.imu" else 1)
            < 25
        )
    counts = {fault.kind: fault.count for fault in summary.faults}
    assert counts.get("clipped") == {"pololu.txt": 3}.get(name)
    assert counts.get("repeated") == {"gyro_only.csv": 278}.get(name)


def test_the_report_and_the_spec_that_fits(saved):
    stamps = [0, 4, 10, 14, 20]
    rows = "".join(f"{t},{-75 * k},0,1,0,0,{k}\n" for k, t in enumerate(stamps))
    summary = inspect_log(saved("t_ms,gx_dps,gy_dps,gz_dps,ax_g,ay_g,az_g\n" + rows))
    assert (summary.rate_hz, summary.jitter_s) == pytest.approx((200, 0.001), rel=1e-9)
    assert summary.gyro.minimum[0] == pytest.approx(math.radians(-300), rel=1e-12)
    assert "column gx_dps: -300 to 0 deg/s" in describe(summary)
    imu = fit_spec(load_spec("m4f"), summary).imu
    assert (imu.rate_hz, imu.gyro_range_dps, imu.accel_range_g) == (200, 500, 8)
    assert fit_spec(load_spec("m0_rate"), summary).imu.gyro_range_dps == 2000
