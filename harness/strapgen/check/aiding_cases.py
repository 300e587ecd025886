"""The cases of a module with [aiding]. Its states take seconds of fixes to reach, so they are made up."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from strapgen.check.cases import Cases, Prepare
from strapgen.check.samplers import Array, Random, covariances
from strapgen.geometry import quaternions
from strapgen.ir.interpret import Memory, interpret
from strapgen.ir.program import Function, Role, SlotRole
from strapgen.ir.words import decode, encode
from strapgen.kernels import Design
from strapgen.kernels.aiding.assemble import WRAPPED
from strapgen.kernels.calibration import mounting


def bounded(design: Design, cases: Sequence[Cases]) -> Sequence[Cases]:
    """Return the cases whose round-off has a bound: with [aiding], those of the strapdown kernel under it."""
    if not design.spec.aiding:
        return cases
    kept = []
    for function, memory, expected in cases:
        if inner := next((f for f in function.callees if f.name == WRAPPED.get(function.name)), None):
            kept.append(Cases(inner, memory, interpret(inner, memory)))
        elif not function.callees and function is not design.module.reader(SlotRole.FLAGS):
            kept.append(Cases(function, memory, expected))
    return kept


class AidedStates:
    """Gives most lanes a filter in any phase, and arguments that are near what it expects."""

    def __init__(self, design: Design, suitable: Prepare) -> None:
        self.design, self.suitable, self.imu = design, suitable, design.spec.imu
        self.fields = {slot.name: slot for slot in design.module.state}

    def __call__(self, rng: Random, function: Function, memory: Memory) -> Memory:
        if function.role is Role.INIT or not function.callees:
            return self.suitable(rng, function, memory)
        memory, cases = dict(memory), len(memory[self.design.attitude])
        is_made, is_calm = rng.random((cases, 1)) < 0.85, rng.random((cases, 1)) < 0.4
        calm = self._at_rest(rng, memory)
        for values, lanes in ((self._filter(rng, cases), is_made), (calm, is_made & is_calm)):
            for name in [name for name in values if name in self.fields]:
                words = encode(self.fields[name], values[name])
                memory |= {slot: np.where(lanes, new, memory[slot]) for slot, new in words.items()}
        memory = self.suitable(rng, function, memory)
        near = self._measurements(rng, memory)
        for slot in function.inputs:
            if slot.role in near or (slot.role in calm and self.imu.input != "counter"):
                values, lanes = (
                    (near, rng.random((cases, 1)) < 0.85) if slot.role in near else (calm, is_calm)
                )
                memory[slot] = np.where(
                    lanes, encode(slot, values[slot.role][:, : len(slot)])[slot], memory[slot]
                )
        return memory

    def _most(self, name: str) -> float:
        return float(self.fields[name].range_of(0).hi)

    def _filter(self, rng: Random, cases: int) -> dict[str, Array]:
        def sizes(count: int, low: float, high: float) -> Array:
            return rng.normal(size=(cases, count)) * 10 ** rng.uniform(low, high, (cases, 1))

        values = {f"has_{what}": 1.0 * (rng.random((cases, 1)) < share) for what, share in _KNOWN.items()}
        values |= {name: rng.choice([0, 0.5, 1], (cases, 1)) for name in ("calm_time", "averaged")}
        values["block_steps"] = np.full((cases, 1), self._most("block_steps") - 1)
        # The largest sigmas are far above a working filter's, and most above those of the position.
        shrink = np.repeat([0.05, 1e-3, 1e-5, 0.1, 0.1], 3) ** rng.choice([0, 1, 1, 1], (cases, 1))
        for name, scales in (("P", shrink), ("track_P", shrink[:, [6, 3, 0]])):
            slot, (rows, columns) = self.fields[name], np.triu_indices(scales.shape[1])
            least = [float(part.lo) for part in slot.ranges]
            values[name] = np.maximum(
                covariances(rng, slot, cases) * scales[:, rows] * scales[:, columns], least
            )
        azimuth, length = rng.uniform(-np.pi, np.pi, (cases, 1)), 10 ** rng.uniform(0, 3, (cases, 1))
        values["evidence"] = (
            np.hstack([np.cos(azimuth), np.sin(azimuth), 2 ** rng.normal(size=(cases, 1))]) * length
        )
        values |= {name: sizes(6, -3, 0) for name in ("fixed_track", "sensed_track")}
        for name in (name for name in self.fields if name.startswith("stray_")):
            span = rng.choice([-1, 0, 1, self.design.spec.aiding.reset_time_s], (cases, 1))  # type: ignore[union-attr]
            values[name] = np.hstack([sizes(6, -1, 3), span, 10 ** rng.uniform(-1, 1.5, (cases, 1))])
        return values

    def _at_rest(self, rng: Random, memory: Memory) -> dict[str, Array]:
        """Return the fields and the samples of a body that has been still."""
        q = quaternions.conjugate(quaternions.normalised(decode(self.design.attitude, memory)))
        force = quaternions.rotate(q, -decode(self.fields["acceleration"], memory))
        cases, period = len(q), float(self.imu.period)
        values = {name: np.zeros((cases, 3)) for name in _ZERO_AT_REST} | {"mean_force": force}
        values["block_time"] = np.full(
            (cases, 1), (self._most("block_steps") - 1) * float(self.design.spec.step_period)
        )
        held, axes = 1 if self.imu.input == "rate" else period, np.array(mounting(self.imu), float)
        for sensor, sample in zip(self.design.sensors, (rng.normal(0, 1e-3, (cases, 3)), force)):
            values[sensor.name] = sample @ axes * held
            if self.imu.input == "rate":
                values |= {f"{sensor.name}_back{n}": values[sensor.name] / sensor.lsb for n in (1, 2)}
        return values

    def _measurements(self, rng: Random, memory: Memory) -> dict[str, Array]:
        q, speed = decode(self.design.attitude, memory), float(self.design.spec.max_speed)
        misses = rng.normal(size=(len(q), 3)) * 10 ** rng.uniform(-3, 1.5, (len(q), 1))
        return {
            SlotRole.VELOCITY_FIX: (decode(self.fields["velocity"], memory) + misses).clip(-speed, speed),
            SlotRole.HEIGHT_FIX: decode(self.fields["height"], memory) + 10 * misses,
            SlotRole.HEADING_FIX: (quaternions.roll_pitch_yaw(quaternions.normalised(q))[:, 2:] + misses)
            % (2 * np.pi),
            SlotRole.SIGMA: 10 ** rng.uniform(-3, 0.5, (len(q), 1)) * rng.uniform(0.5, 2, (len(q), 3)),
            SlotRole.AGE: rng.uniform(0, self.design.spec.aiding.max_delay_s, (len(q), 1)),  # type: ignore[union-attr]
        }


#: The share of the lanes that know each.
_KNOWN = {"level": 0.85, "position": 0.85, "heading": 0.6}

_ZERO_AT_REST = ("velocity", "gyro_bias", "accel_bias", "mean_rate", "block_turn", "block_change", "previous")
