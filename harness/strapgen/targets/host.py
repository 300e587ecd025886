"""The generated C on this machine, through cffi."""

from __future__ import annotations

import os
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import cffi
import numpy as np

from strapgen.ir.interpret import Memory, Run
from strapgen.ir.program import Function, Module
from strapgen.ir.types import Type
from strapgen.ir.words import blank, decode, encode
from strapgen.targets import batch
from strapgen.targets.toolchain import Toolchain, compiled, host_compiler, version

if TYPE_CHECKING:  # so that a kernel from the cache runs without SymPy
    from strapgen.kernels import Design
    from strapgen.spec.model import Imu


@cache
def _fma_flags() -> list[str]:
    """x86 compilers assume no fused multiply-add unless told, and call the C library for each."""
    info = Path("/proc/cpuinfo")
    has_fma = platform.machine() == "x86_64" and info.exists() and " fma " in info.read_text()
    return ["-mfma"] if has_fma else []


def host_command(toolchain: Toolchain) -> tuple[tuple[str, ...], list[str]]:
    """Return the compiler and the flags that make a library for this machine."""
    flags = ["-O2", "-shared", "-fPIC", *_fma_flags(), *toolchain.flags, "-lm"]
    if platform.system() == "Linux":
        flags.append("-Wl,-Bsymbolic")
    return toolchain.command or host_compiler(), flags


class Host:
    """One module, compiled and loaded. `path` is its library, where that has been compiled already."""

    name = "host"

    def __init__(
        self,
        module: Module,
        sources: Mapping[str, str] | None = None,
        toolchain: Toolchain | None = None,
        path: Path | None = None,
    ) -> None:
        command, flags = host_command(toolchain or Toolchain())
        self.path = path or compiled(
            command, flags, batch.with_driver(module, sources, True), ".dll" if os.name == "nt" else ".so"
        )
        self.module, self.compiler = module, version(tuple(command))
        self.ffi = cffi.FFI()
        declarations = [f"void sg_each_{name}(uint32_t, void **, uint32_t);" for name in module.functions]
        self.ffi.cdef(
            "".join(declarations)
            + f"extern const double sg_constants[{batch.constant_count(module)}];"
            + "void sg_load(void *, void **, uint32_t); void sg_save(void *, void **, uint32_t);"
            + "void sg_run(void *, uint32_t, void **, uint32_t);"
            + "int sg_selftest(void);"
            + "void sg_quantize(uint32_t, void *, void *, double, void *);"
        )
        self.library: Any = self.ffi.dlopen(str(self.path))

    def pointers(self, arrays: Sequence[np.ndarray | None]) -> Any:
        return self.ffi.new(
            "void *[]", [self.ffi.NULL if a is None else self.ffi.from_buffer(a) for a in arrays]
        )

    def call(self, function: Function, memory: Memory, chain: int = 0) -> Run:
        arrays = batch.columns(self.module, function, memory)
        getattr(self.library, f"sg_each_{function.name}")(len(arrays[-1]), self.pointers(arrays), chain)
        return batch.as_run(self.module, function, arrays)

    def selftest(self) -> int:
        return int(self.library.sg_selftest())

    def constants(self) -> list[float]:
        return list(self.library.sg_constants)


@dataclass
class Track:
    """What a run recorded after each sample, in real units; empty where it was not asked for."""

    status: np.ndarray
    quaternion: np.ndarray
    euler: np.ndarray
    position: np.ndarray
    velocity: np.ndarray


class Triad(Protocol):
    """What it takes to feed one sensor's input."""

    @property
    def name(self) -> str: ...
    @property
    def type(self) -> Type: ...
    @property
    def lsb(self) -> float: ...
    @property
    def most(self) -> Fraction: ...
    @property
    def limit(self) -> float: ...


class Kernel:
    """One state of a module, stepped by its compiled C."""

    def __init__(self, imu: Imu, module: Module, sensors: Sequence[Triad], host: Host) -> None:
        self.imu, self.module, self.sensors, self.host = imu, module, sensors, host
        self.reset()

    def reset(self) -> None:
        self._remainders: dict[str, np.ndarray] = {}
        self._totals: dict[str, np.ndarray] = {}
        self.state: Memory = blank(self.module.state, 1)
        self.call("init")

    def call(self, name: str, *arguments: Any) -> tuple[int, list[np.ndarray]]:
        """Call any function on this state with arguments in real units; return its status and outputs."""
        function = self.module.functions[name]
        memory = {**self.state, **blank(function.outputs, 1)}
        for slot, argument in zip(function.inputs, arguments, strict=True):
            memory.update(encode(slot, np.asarray(argument, float).reshape(1, len(slot))))
        run = self.host.call(function, memory)
        self.state = {slot: run.memory[slot] for slot in self.module.state}
        return int(run.status[0]), [decode(slot, run.memory)[0] for slot in function.outputs]

    def set_quaternion(self, q: Sequence[float] | np.ndarray) -> int:
        return self.call("set_quaternion", q)[0]

    def quaternion(self) -> np.ndarray:
        return self.call("get_quaternion")[1][0]

    def euler(self) -> np.ndarray:
        return self.call("get_euler")[1][0]

    def quantize(self, values: np.ndarray, sensor: Triad | None = None) -> np.ndarray:
        """Return samples in SI units as `update` takes them; the gyro's, unless another sensor is named.

        Counts carry their remainder from call to call, and a counter its total. What the type cannot hold
        becomes a refused sample.
        """
        sensor, imu = sensor or self.sensors[0], self.imu
        values = np.asarray(values, float).reshape(-1, 3)
        if sensor.type.is_float:
            with np.errstate(over="ignore"):
                if values.flags.c_contiguous:
                    return values.astype(sensor.type.dtype)
                return np.stack(list(values.T), axis=1, dtype=sensor.type.dtype)  # by columns is faster
        counts, rounded = np.divide(values, sensor.lsb, order="C"), np.empty(values.shape)
        remainders = self._remainders.setdefault(sensor.name, np.zeros(3))
        buffer = self.host.ffi.from_buffer
        most = float(2 ** (imu.counter_bits - 1) if imu.input == "counter" else sensor.type.range.hi)
        self.host.library.sg_quantize(len(values), buffer(counts), buffer(remainders), most, buffer(rounded))
        if imu.input != "counter" or not len(values):
            return rounded.astype(sensor.type.dtype)
        # A refused change is a glitch in one reading, so it does not stay in the total.
        is_glitch = (abs(rounded) > float(sensor.most)).any(axis=1, keepdims=True)
        changes = rounded.astype(np.int64)
        totals = self._totals.get(sensor.name, 0) + np.where(is_glitch, 0, changes).cumsum(axis=0)
        self._totals[sensor.name] = totals[-1] % 2**imu.counter_bits
        return ((totals + is_glitch * changes) % 2**imu.counter_bits).astype(sensor.type.dtype)

    def inputs(self, *triads: np.ndarray, dt: np.ndarray | None = None) -> list[np.ndarray]:
        """Return the arguments of `update` for the gyro's and any accelerometer's samples, in SI units.

        With `variable_dt`, `dt` gives each one's interval; by default it is the spec's period.
        """
        last = self.module.functions["update"].inputs[-1]
        arguments = [
            self.quantize(values, sensor) for values, sensor in zip(triads, self.sensors, strict=True)
        ]
        if self.imu.variable_dt:
            seconds = np.full(len(arguments[0]), float(self.imu.period)) if dt is None else dt
            arguments.append(encode(last, seconds.reshape(-1, 1))[last])
        return arguments

    def run(
        self,
        *inputs: np.ndarray,
        quaternion: bool = True,
        euler: bool = False,
        navigation: bool = False,
        align: bool = False,
    ) -> Track:
        """Call `update`, or else `align`, once for each row of its inputs."""
        host, update, count = self.host, self.module.functions["update"], len(inputs[0])
        arrays = [
            np.ascontiguousarray(rows, slot.type.dtype).reshape(count, len(slot))
            for slot, rows in zip(update.inputs, inputs, strict=True)
        ]
        wanted = dict(zip(batch.TRACKED, (quaternion, euler, navigation, navigation)))
        getters = batch.tracked_getters(self.module)
        outputs = {g.name: np.empty((count, len(g.outputs[0]))) if wanted[g.name] else None for g in getters}
        status = np.empty(count, np.int32)
        fields = host.pointers([self.state[slot] for slot in self.module.state])
        state = host.ffi.new("uint64_t[]", 1 + sum(map(len, self.module.state)))
        host.library.sg_load(state, fields, 0)
        host.library.sg_run(state, count, host.pointers([*arrays, status, *outputs.values()]), align)
        host.library.sg_save(state, fields, 0)
        recorded = (outputs.get(name) for name in batch.TRACKED)
        return Track(status, *(np.empty((0, 3)) if rows is None else rows for rows in recorded))


class HostKernel(Kernel):
    """The kernel of a design."""

    def __init__(self, design: Design, host: Host | None = None) -> None:
        self.design = design
        super().__init__(design.spec.imu, design.module, design.sensors, host or Host(design.module))
