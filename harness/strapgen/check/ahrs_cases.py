"""The cases of a module with [ahrs]. Its rarer states take minutes to reach, so they are made up."""

from __future__ import annotations

import numpy as np

from strapgen.check.samplers import Array, Random
from strapgen.geometry import quaternions
from strapgen.ir.interpret import Memory
from strapgen.ir.program import Function, Role
from strapgen.ir.words import encode
from strapgen.kernels import Design
from strapgen.runtime.sampling import DOWN_FIELD_UT, LEVEL_FIELD_UT
from strapgen.spec.units import GRAVITY

_UP, _FIELD = np.array([0, 0, -1.0]), np.array([LEVEL_FIELD_UT, 0, DOWN_FIELD_UT])
_COUNTERS = ("count", "lost", "still", "started", "age", "field_state")
_ANY_SIZE = ("bias", "mean_turn", "last_turn", "velocity", "mean_axes", "drift")
_POSITIVE = ("boost", "doubt", "activity", "steady", "credit", "disturbance", "variance")


def matrix_sampler(rng: Random, cases: int) -> Array:
    """Soft iron may be four times as far from the identity as another sensor's errors."""
    return np.eye(3).ravel() + rng.uniform(-1, 1, (cases, 9)) * rng.choice([0.13, 0.52], (cases, 1))


class FilterStates:
    """Replaces most lanes' states by ones that the proofs cover, and gives half of those a calm sample."""

    def __init__(self, design: Design) -> None:
        self.design, self.imu = design, design.spec.imu
        self.fields = {slot.name: slot for slot in design.module.state}

    def __call__(self, rng: Random, function: Function, memory: Memory) -> Memory:
        if function.role is Role.INIT:
            return memory
        cases = len(memory[self.design.attitude])
        is_made, is_calm = rng.random((cases, 1)) < 0.8, rng.random((cases, 1)) < 0.5
        values, memory = self._state(rng, is_calm), dict(memory)
        for name in values.keys() & self.fields.keys():
            slot = self.fields[name]
            memory[slot] = np.where(is_made, encode(slot, values[name])[slot], memory[slot])
        calm = self._calm_samples(rng, values)
        for slot in function.sensors if self.imu.input != "counter" else ():
            memory[slot] = np.where(is_made & is_calm, encode(slot, calm[slot.role])[slot], memory[slot])
        return memory

    def _most(self, name: str) -> float:
        slot = self.fields[name]
        return float(slot.range_of(0).hi * slot.lsb)

    def _state(self, rng: Random, is_calm: Array) -> dict[str, Array]:
        cases, values = len(is_calm), {}

        def some(name: str) -> Array:
            """Of any size in its range, but small in a calm lane."""
            depth = np.where(is_calm, rng.uniform(0.6, 1.3, (cases, 1)), rng.random((cases, 1)) ** 2)
            sizes = 0.9 * 2 ** (-12 * depth)
            return rng.uniform(-1, 1, (cases, len(self.fields[name]))) * self._most(name) * sizes

        for name in (name for name in _COUNTERS if name in self.fields):
            most = int(self._most(name))
            shares = (0.1, 0.1, 0.8) if name in ("count", "started") else (0.25, 0.5, 0.25)
            choices = np.broadcast_arrays(0, rng.integers(0, most + 1, (cases, 1)), most)
            values[name] = np.choose(rng.choice(3, (cases, 1), p=shares), choices).astype(float)
        # Only these are as the filter waits for its start.
        for name in ("count", "lost"):
            values[name] = np.where(values["started"], values[name], self._most(name))
        values |= {name: some(name) for name in _ANY_SIZE if name in self.fields}
        for name in (name for name in _POSITIVE if name in self.fields):
            values[name] = (
                0.999 * self._most(name) * rng.random((cases, 1)) ** rng.choice([0.3, 6], (cases, 1))
            )
        q, half = quaternions.normalised(rng.normal(size=(cases, 4))), rng.uniform(-np.pi, np.pi, (cases, 1))
        values |= {"q": q, "heading": np.hstack([np.cos(half), np.sin(half)])}

        summed = values["count"] * values["started"]
        share = summed / (self._most("count") + 1)
        values["turn_sum"], values["force_sum"] = (some(name) * share for name in ("turn_sum", "force_sum"))
        values["force_sum"] += is_calm * summed * _UP * self._gravity / self.design.sensors[1].lsb
        values["elapsed"] = summed * float(self.imu.period)
        lean = rng.normal(size=(cases, 3)) * np.where(is_calm, 0.01, 0.7)
        values["mean_force"] = (lean + _UP * rng.choice([1, 0], (cases, 1), p=[0.7, 0.3])).clip(-1.5, 1.5)

        def near(field: Array) -> Array:
            return (field + rng.normal(size=(cases, 3)) * rng.choice([0.5, 5, 30], (cases, 1))).clip(
                -120, 120
            )

        values["field"] = near(_FIELD)
        return values | {"anchor": near(values["field"]), "usual": near(_FIELD)[:, ::2]}

    @property
    def _gravity(self) -> float:
        """In the accelerometer's input."""
        return float(GRAVITY * (1 if self.imu.input == "rate" else self.imu.period))

    def _calm_samples(self, rng: Random, state: dict[str, Array]) -> dict[str, Array]:
        cases, held = len(state["q"]), self._gravity / float(GRAVITY)
        cosine, sine = state["heading"].T
        headed = quaternions.multiply(np.column_stack([cosine, 0 * sine, 0 * sine, sine]), state["q"])
        up = np.where(state["started"], _UP, quaternions.normalised(rng.normal(size=(cases, 3))))
        field = state["field"] + rng.normal(size=(cases, 3))
        return {
            "gyro": rng.normal(size=(cases, 3)) * 0.01 * held,
            "accel": quaternions.rotate(quaternions.conjugate(state["q"]), up) * self._gravity,
            "mag": quaternions.rotate(quaternions.conjugate(headed), field),
        }
