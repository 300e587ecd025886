"""The runner of a spec's module, which rounds samples to counts as the spec's sensors do."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from strapgen.geometry.quaternions import Array
from strapgen.ir.program import Slot, SlotRole
from strapgen.runtime import loops
from strapgen.runtime.runner import Runner
from strapgen.targets.host import Host

if TYPE_CHECKING:  # so that a kernel from the cache runs without SymPy
    from strapgen.kernels import Design
    from strapgen.runtime.outline import Outline


class ImuRunner(Runner):
    def __init__(self, design: Design | Outline, host: Host | None = None) -> None:
        self.design: Any = design
        self.spec, self.imu = design.spec, design.spec.imu
        sampled = [slot.role for slot in design.module.main.sensors]
        #: The sensors that the main function takes, by role.
        self.sensors = {sensor.name: sensor for sensor in design.sensors if sensor.name in sampled}
        super().__init__(design.module, host)

    def reset(self) -> None:
        self._remainders = {name: np.zeros(3) for name in self.sensors}
        self._totals = {name: np.zeros(3, np.int64) for name in self.sensors}
        self._glitches = dict.fromkeys(self.sensors, 0)
        super().reset()

    def words(self, slot: Slot, values: Array) -> Array:
        return self.quantize(values, slot.role) if slot.role in self.sensors else super().words(slot, values)

    def inputs(self, *samples: Array, dt: Array | None = None) -> list[Array]:
        """Return the main function's arguments for its sensors' samples, in SI units and in its order.

        With `variable_dt`, `dt` gives each one's interval; by default it is the spec's period.
        """
        main = self.module.main
        given = {slot.role: values for slot, values in zip(main.sensors, samples, strict=True)}
        given[SlotRole.INTERVAL] = np.broadcast_to(
            float(self.imu.period) if dt is None else dt, len(samples[0])
        )
        return [self.words(slot, given[slot.role]) for slot in main.inputs]

    def quantize(self, values: Array, role: str = "gyro") -> Array:
        """Return one sensor's samples, which are in SI units, as the main function takes them.

        Counts carry their remainder from call to call, and a counter its total. What the type cannot hold
        becomes a refused sample.
        """
        sensor, imu, values = self.sensors[role], self.imu, np.asarray(values, float).reshape(-1, 3)
        if sensor.type.is_float:
            with np.errstate(over="ignore"):
                if values.flags.c_contiguous:
                    return values.astype(sensor.type.dtype)
                return np.stack(list(values.T), axis=1, dtype=sensor.type.dtype)  # by columns is faster
        counts, rounded = np.divide(values, sensor.lsb, order="C"), np.empty(values.shape)
        most = float(2 ** (imu.counter_bits - 1) if imu.input == "counter" else sensor.type.range.hi)
        loops.call("quantize", len(values), counts, self._remainders[role], most, rounded)
        if imu.input != "counter" or not len(values):
            return rounded.astype(sensor.type.dtype)
        # A refused change is a glitch in one reading, so it does not stay in the total.
        is_glitch = (abs(rounded) > float(sensor.most)).any(axis=1, keepdims=True)
        totals = self._totals[role] + np.where(is_glitch, 0, rounded.astype(np.int64)).cumsum(axis=0)
        self._totals[role] = totals[-1] % 2**imu.counter_bits
        # Each is half a wrap on the next axis, since two that agree would pass for a gap.
        numbers = self._glitches[role] + is_glitch.cumsum(axis=0)
        self._glitches[role] = int(numbers[-1, 0])
        glitches = (is_glitch & (numbers % 3 == np.arange(3))) * 2 ** (imu.counter_bits - 1)
        return ((totals + glitches) % 2**imu.counter_bits).astype(sensor.type.dtype)
