"""A study on a real scheduler and real workers, all on loopback."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest
from study.small import assert_same_outputs, saved, wait_for

pytest.importorskip("distributed", reason="the cluster extra is not installed")

#: Dask may look for its own address by aiming a socket at a public one, so each process is held to loopback.
_ON_LOOPBACK = """
import sys
def guard(event, arguments):
    if event == "socket.connect" and isinstance(arguments[1], tuple) and arguments[1][0] != "127.0.0.1":
        raise OSError("not loopback")
sys.addaudithook(guard)
"""
_DASK = "from dask.__main__ import main; main()"
_STRAPGEN = "from strapgen.cli import main; main()"
_LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def start(tmp_path):
    """Starts a program with a folder and a cache of its own, as on another machine."""
    with ExitStack() as stack:

        def started(name, program, *arguments):
            folder = tmp_path / name
            folder.mkdir()
            process = subprocess.Popen(
                [sys.executable, "-c", _ON_LOOPBACK + program, *map(str, arguments)],
                cwd=folder,
                env={**os.environ, "STRAPGEN_CACHE": str(folder / "cache"), "TMPDIR": str(folder)},
                stdout=stack.enter_context((folder / "out").open("w")),
                stderr=stack.enter_context((folder / "err").open("w")),
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield started


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_results(local, start, tmp_path):
    file, expected, _ = local
    card, out = tmp_path / "scheduler.json", tmp_path / "results"
    scheduler = start("scheduler", _DASK, "scheduler", *_LOCAL, "--port", 0, "--scheduler-file", card)
    wait_for(lambda: card.exists() and card.read_text().endswith("}"), scheduler)
    address = json.loads(card.read_text())["address"]
    workers = [start(name, _DASK, "worker", address, *_LOCAL, "--no-nanny", "--nthreads", 1) for name in "ab"]
    wait_for(
        lambda: all("Registered to" in (tmp_path / name / "err").read_text() for name in "ab"), scheduler
    )

    client = start("client", _STRAPGEN, "study", file, "-o", out, "--scheduler", address)
    wait_for(lambda: saved(out) and all((tmp_path / name / "cache").exists() for name in "ab"), client)
    workers[0].kill()
    assert len(saved(out)) < 6

    assert client.wait(300) == 0, (tmp_path / "client/err").read_text()
    assert_same_outputs(out, expected)
    assert not list((tmp_path / "client").glob("cache/*.elf")), "the client costed a point itself"


def test_no_scheduler_is_one_line(local, start, tmp_path):
    quick = "import strapgen.study.cluster as c; c._CONNECT_S = 1;"
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        client = start("client", quick + _STRAPGEN, "study", local[0], "-o", "new", "--scheduler", address)
        assert client.wait(300) == 2
    (line,) = (tmp_path / "client/err").read_text().splitlines()
    assert line.startswith("error: --scheduler: cannot reach")
    assert not (tmp_path / "client/new").exists()
