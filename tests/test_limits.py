"""Past the limit on any size comes a refusal within 20 CPU seconds, 2 GB of memory and 500 MB of disk."""

import gzip
import os
import resource
import signal
import subprocess
import sys
import time
import zipfile

import h5py
import numpy as np
import pytest
from making import strapgen
from scipy.io import savemat

HEADER = "t_s,gx_dps,gy_dps,gz_dps\n"


def capped():
    for limit, most in (
        (resource.RLIMIT_CPU, 20),
        (resource.RLIMIT_DATA, 2 << 30),
        (resource.RLIMIT_FSIZE, 5 * 10**8),
    ):
        resource.setrlimit(limit, (most, most))


def ten_gigabytes(start, filler):
    return gzip.compress(start) + gzip.compress(filler * (10**7 // len(filler))) * 1000


def write_zip(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a.npy", "w") as file,
    ):
        np.save(file, np.zeros((2 * 10**7, 3)))


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("gyro_dps", (10**12, 3), "f8", chunks=(1000, 3))


def study(rates, ranges, durations=1):
    counts = {"imu.rate_hz": rates, "imu.gyro_range_dps": ranges, "environment.duration_s": durations}
    return 'base = "m4f"\n[vary]\n' + "".join(
        f"{key} = {{ from = 1001, to = {1000 + n} }}\n" for key, n in counts.items()
    )


FILES = {
    "text.gz": lambda path: path.write_bytes(ten_gigabytes(HEADER.encode(), b"0,0,0,0\n")),
    "ulog.gz": lambda path: path.write_bytes(ten_gigabytes(b"ULog\x01\x12\x35", b"\0")),
    "zeros.npz": write_zip,
    "zeros.mat": lambda path: savemat(path, {"a": {"gyro": np.zeros((10**7, 3))}}, do_compression=True),
    "unwritten.h5": write_hdf5,
    "kinds.csv": lambda path: path.write_text(
        "imu," + HEADER + "".join(f"{k // 20},{k},0,0,1\n" for k in range(6000))
    ),
    "gap.csv": lambda path: path.write_text(
        HEADER + "".join(f"{k / 100 + 1e9 * (k > 50)},0,0,90\n" for k in range(99))
    ),
    "study.toml": lambda path: path.write_text(study(2000, 2000, 2000)),
}
REFUSALS = {
    "inspect text.gz": "100 times its size",
    "inspect ulog.gz": "100 times its size",
    "inspect zeros.npz": "100 times its size",
    "inspect zeros.mat": "100 times its size",
    "inspect unwritten.h5": "100 times its size",
    "inspect kinds.csv": "the limit is 256",
    "replay m4f gap.csv --max-gap 1e12": "over 100,000,000",
    "generate text.gz -o out": "over 64 KiB",
    "simulate spin --duration 1e7 --rate 1e6 -o out": "over 1,000,000,000 samples",
    "study study.toml -o out": "the limit is 100,000",
    "budget m4f --set environment.duration_s=1e9": "over 1e+10 samples",
    "budget ins --position-s 1e12": "at most 100000",
    "budget m4f --at 100h --runs 2000": "over 1e+10",
    "derive series --order 100000": "from 1 to 12",
    "hil m4f --qemu --frames 1000000000000": "to 1,000,000,000",
    "hil m4f --qemu --timeout 1e300": "at most 1e9",
}


@pytest.mark.slow_except("inspect text.gz")
@pytest.mark.parametrize("line", REFUSALS)
def test_a_size_past_its_limit_is_refused(tmp_path, line):
    for name in FILES.keys() & {*line.split()}:
        FILES[name](tmp_path / name)
    before = os.listdir(tmp_path)
    done = strapgen(*line.split(), cwd=tmp_path, preexec_fn=capped)
    assert (done.returncode, os.listdir(tmp_path)) == (2, before), done.stderr[-500:]
    assert REFUSALS[line] in done.stderr


@pytest.mark.slow
def test_the_largest_study_shows_progress_at_once_and_leaves_nothing_if_interrupted(tmp_path):
    """The compiler hangs, so that both workers are building when the signal comes."""
    (tmp_path / "study.toml").write_text(study(1000, 100))
    compiler = tmp_path / "cc"
    compiler.write_text('#!/bin/sh\n[ "$1" = --version ] || while kill -0 $PPID; do sleep 0.2; done\n')
    compiler.chmod(0o755)
    environment = os.environ | {"STRAPGEN_CACHE": str(tmp_path / "cache"), "CC": str(compiler)}
    command = [sys.executable, "-m", "strapgen.cli", "study", "study.toml", "-o", "out", "--jobs", "2"]

    def brief():
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True, preexec_fn=brief
    ) as process:
        assert process.stderr.readline() == "0 of 100,000 points done\n"
        while len([*tmp_path.glob("cache/build-*/*.c")]) < 2 and process.poll() is None:
            time.sleep(0.05)
        process.terminate()
    assert process.returncode == 128 + signal.SIGTERM
    assert not [*tmp_path.glob("cache/build-*")]


@pytest.mark.parametrize("line", ["--help", "init m4f"])
def test_a_closed_pipe_is_no_failed_check(line):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-u", "-m", "strapgen.cli", *line.split()]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (2, b"")
