"""What the tests of the readers share."""

from types import SimpleNamespace

import numpy as np
import pytest

from strapgen.errors import InputError
from strapgen.logs.options import LogOptions
from strapgen.logs.reader import open_log
from strapgen.runtime.batch import Stream

#: 40 rows at 100 Hz. Every value is exact in float32.
TIME_US = 5_000_000 + 10_000 * np.arange(40)
GYRO = (np.arange(120).reshape(40, 3) - 50) / 64
ACCEL = GYRO[::-1] + 9.5


def read(path, **options):
    with open_log(path, LogOptions(**options)) as log:
        chunks = list(log.chunks(truth=list(log.layout.truth), streams=list(log.layout.sensors)))
    fields = ["time", "step", "gyro", *["accel"] * bool(log.layout.accel)]
    joined = {name: np.concatenate([getattr(chunk, name) for chunk in chunks]) for name in fields}
    for name in log.layout.sensors.keys() - joined.keys():
        parts = [(chunk.streams[name].time, chunk.streams[name].values) for chunk in chunks]
        joined[name] = Stream(*map(np.concatenate, zip(*parts)))
    joined["truth"] = {name: np.vstack([chunk.truth[name] for chunk in chunks]) for name in log.layout.truth}
    faults = {fault.kind: (fault.count, fault.first_row) for fault in log.faults}
    return SimpleNamespace(**{"accel": None, **joined}, log=log, faults=faults)


def refusal(path, **options):
    with pytest.raises(InputError) as error:
        read(path, **options)
    return str(error.value)


def assert_is_the_motion(found, accel=True):
    np.testing.assert_allclose(found.time, np.arange(40) / 100, rtol=0, atol=1e-12)
    np.testing.assert_allclose(found.gyro, GYRO, rtol=1e-12)
    if accel:
        np.testing.assert_allclose(found.accel, ACCEL, rtol=1e-12)
    assert not found.faults
