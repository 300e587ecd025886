"""A board made of the generated firmware, built for this machine, behind a pseudo-terminal."""

import os
import select
import subprocess
import threading
from contextlib import suppress
from functools import cache, partial
from unittest.mock import patch

import pytest
from making import WARNINGS, overrides, run, tool

from strapgen.emit import c_sources
from strapgen.emit.bench.firmware import render_bench
from strapgen.generate import place
from strapgen.hil.every_function import every_function
from strapgen.hil.options import BenchOptions
from strapgen.hil.run import hil
from strapgen.kernels import build
from strapgen.spec.load import load_spec

#: Its counter rises by 700 at each reading, and it says at the end how many calls it has timed.
PORT = """
#include <stdio.h>
#include <stdlib.h>
#include "NAME_bench.h"
static uint32_t readings;
uint32_t NAME_bench_cycles(void) { return 0xffffff00u + 700u * readings++; }
uint8_t NAME_bench_read(void)
{
    const int byte = getchar();
    if (byte == EOF) { fprintf(stderr, "%u", (unsigned)readings / 2u); exit(0); }
    return (uint8_t)byte;
}
void NAME_bench_write(uint8_t byte) { putchar(byte); if (!byte) { fflush(stdout); } }
int main(void) { NAME_bench_serve(); return 0; }
"""
STRICT = ("-std=c99", "-pedantic", *WARNINGS)


_CASES = {}


def cases_of(first, design, layout):
    """The bench's own, worked out once. Those of the function `first` lead, so that its fault is soon met."""
    if design.module not in _CASES:
        _CASES[design.module] = list(every_function(design, layout))
    return sorted(_CASES[design.module], key=lambda script: layout.calls[script.functions[0]].name != first)


class Board:
    """`down` and `up` take a packet's number from 0 and its bytes, and return what the wire delivers."""

    def __init__(self, program, down=None, up=None):
        import tty

        self.program, self.calls, self._is_done = program, None, False
        self.down, self.up = (change or (lambda _, frame: frame) for change in (down, up))
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.port, self.process = os.ttyname(self._slave), None
        self._thread = threading.Thread(target=self._relay)

    def reset(self):
        self._halt()
        pipe = subprocess.PIPE
        self.process = subprocess.Popen([self.program], stdin=pipe, stdout=pipe, stderr=pipe, bufsize=0)

    def unplug(self):
        self._is_done = True

    def _halt(self):
        if self.process:
            self.calls = int(self.process.communicate()[1])

    def _relay(self):
        pending, counts = [b"", b""], [0, 0]
        while not self._is_done:
            ends = [self._master, self.process.stdout.fileno()]
            for ready in select.select(ends, [], [], 0.02)[0][:1]:
                way = ends.index(ready)
                *packets, pending[way] = (pending[way] + os.read(ready, 65536)).split(b"\0")
                for packet in filter(None, packets):
                    data = (self.down, self.up)[way](counts[way], b"\0" + packet + b"\0")
                    counts[way] += 1
                    os.write(self._master if way else self.process.stdin.fileno(), data)
        os.close(self._master)

    def __enter__(self):
        self.reset()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.unplug()
        self._thread.join()
        self._halt()
        with suppress(OSError):
            os.close(self._slave)

    def bench(self, spec="m4f", keys=None, frames=100, timeout=60, examine=False, **others):
        """Without `examine` only the stream is run, and not the cases of every function. It may name one."""
        flags = {name: others.pop(name) for name in list(others) if name in BenchOptions.__annotations__}
        options = BenchOptions(
            port=self.port, frames=frames, timeout=timeout, stream_only=not examine, **flags
        )
        with patch("strapgen.hil.bench_run.every_function", partial(cases_of, examine)):
            return hil(spec, options, overrides=overrides(**keys or {}), **others)


@pytest.fixture(scope="session")
def board(tmp_path_factory):
    """Return a function that makes a `Board`. `edit` is a text of the bench's C and its replacement.

    `plant` takes the module and its C, and returns other C.
    """
    pytest.importorskip("serial")
    pytest.importorskip("tty")

    @cache
    def program(preset, keys, counter_hz, edit, plant):
        design, folder = build(load_spec(preset, keys)), tmp_path_factory.mktemp("board")
        name, files = design.module.name, c_sources(design.module)
        files |= render_bench(design.module, "rv32imac") | {"port.c": PORT.replace("NAME", name)}
        if plant:
            files[f"{name}.c"] = plant(design.module, files[f"{name}.c"])
        if edit:
            bench = f"bench/{name}_bench.c"
            assert edit[0] in files[bench]
            files[bench] = files[bench].replace(*edit)
        units = [path for path in place(files, folder).files if path.suffix == ".c"]
        flags = [f"-D{name.upper()}_BENCH_CYCLES_HZ={counter_hz}"] * bool(counter_hz)
        flags += ["-fsanitize=bounds", "-fsanitize-undefined-trap-on-error", "-I.", "-Ibench"]
        run(tool("cc"), *STRICT, *flags, *units, "-lm", "-o", "board", cwd=folder)
        return folder / "board"

    def make(preset="m4f", keys=None, counter_hz=10**6, edit=None, plant=None, **wires):
        return Board(program(preset, tuple(overrides(**keys or {})), counter_hz, edit, plant), **wires)

    return make
