"""The cases of a strapdown module, whose arguments must often suit one another and the state."""

from __future__ import annotations

import numpy as np

from strapgen.check.ahrs_cases import FilterStates, matrix_sampler
from strapgen.check.aiding_cases import AidedStates
from strapgen.check.cases import Cases, every_function
from strapgen.check.samplers import Random, attitude_samplers
from strapgen.derive import earth
from strapgen.geometry.quaternions import normalised
from strapgen.ir.interpret import Memory, interpret
from strapgen.ir.program import Function, Slot, SlotRole
from strapgen.ir.words import blank, decode, encode
from strapgen.kernels import Design

_ALIGNMENT_SUMS = ("align_v", "align_p", "align_time")


def cases_for(design: Design, lanes: int = 1200, only: Function | None = None) -> list[Cases]:
    if design.whole:
        kept, every = design.module.functions, cases_for(design.whole, lanes)
        return [
            case._replace(function=kept[case.function.name]) for case in every if case.function.name in kept
        ]
    samplers = attitude_samplers(design.spec.attitude.euler_sequence)
    samplers["matrix"] = lambda rng, cases: np.eye(3).ravel() + rng.uniform(-0.13, 0.13, (cases, 9))
    suitable = _Suitable(design)
    if design.spec.aiding:
        return every_function(design.module, samplers, lanes, only, AidedStates(design, suitable))
    if not design.spec.ahrs:
        return every_function(design.module, samplers, lanes, only, suitable)
    states = FilterStates(design)

    def prepare(rng: Random, function: Function, memory: Memory) -> Memory:
        return states(rng, function, suitable(rng, function, memory))

    return every_function(design.module, samplers | {"matrix": matrix_sampler}, lanes, only, prepare)


class _Suitable:
    def __init__(self, design: Design) -> None:
        self.design, self.spec = design, design.spec

    def __call__(self, rng: Random, function: Function, memory: Memory) -> Memory:
        given, cases = {slot.role: slot for slot in function.inputs}, len(memory[self.design.attitude])
        changes: Memory = {}
        if "gyro" in given and function.takes_samples and self.spec.imu.input == "counter":
            changes = self._counts(rng, given, memory)
        elif function is self.design.module.setter(SlotRole.POSITION):
            changes = encode(function.inputs[0], self._places(rng, cases))
        elif function is self.design.module.setter(
            SlotRole.VELOCITY
        ):  # so near the limit that a step may pass it
            speeds = float(self.spec.max_speed) * (1 - 10 ** (-8 * rng.random((cases, 3)) ** 4))
            changes = encode(function.inputs[0], speeds * rng.choice([-1, 1], (cases, 3)))
        elif SlotRole.POSITION_FIX in given:
            changes = encode(given[SlotRole.POSITION_FIX], self._near_the_position(rng, memory))
        elif any(node.place and node.place.slot.name in _ALIGNMENT_SUMS for node in function.live):
            return memory | self._aligning(rng, memory) | self._counts(rng, given, memory)
        if SlotRole.INTERVAL in given:
            changes[given[SlotRole.INTERVAL]] = abs(memory[given[SlotRole.INTERVAL]])
        is_suited = rng.random((cases, 1)) < 0.8
        return memory | {slot: np.where(is_suited, words, memory[slot]) for slot, words in changes.items()}

    def _counts(self, rng: Random, given: dict[str, Slot], memory: Memory) -> Memory:
        """Readings that have changed by up to one step, by a step or two exactly, or by one count more."""
        changes = {}
        for sensor in self.design.sensors[:2] if given and self.spec.imu.input == "counter" else ():
            before, most = memory[self.design.field(f"{sensor.name}_back1")], int(sensor.most)
            edges = rng.choice([-1, 1], before.shape) * (
                rng.choice([1, 2, 20], before.shape) * most + rng.integers(0, 2, before.shape)
            )
            change = np.where(rng.random(before.shape) < 0.05, edges, rng.integers(-most, most, before.shape))
            changes[given[sensor.name]] = (before + change).astype(sensor.type.dtype)
        return changes

    def _places(self, rng: Random, cases: int) -> np.ndarray:
        """Anywhere, and often near the ends of each range."""
        assert self.spec.navigation is not None
        shares = np.where(
            rng.random((cases, 3)) < 0.3, 1 - 10 ** rng.uniform(-9, -2, (cases, 3)), rng.random((cases, 3))
        )
        shares *= rng.choice([-1, 1], (cases, 3))
        height = float(self.spec.max_height)
        if self.spec.navigation.frame == "ned":
            return shares * [np.radians(self.spec.navigation.max_latitude_deg), np.pi, height]
        lowest = float(earth.RADIUS * (1 - earth.FLATTENING)) - min(height, 1e6)
        radii = lowest + (shares[:, :1] + 1) / 2 * (float(earth.RADIUS) + height - lowest)
        return normalised(rng.normal(size=(cases, 3)) * 10 ** rng.uniform(-2, 0, (cases, 3))) * radii

    def _position(self, memory: Memory) -> np.ndarray:
        getter = self.design.module.reader(SlotRole.POSITION)
        assert getter is not None
        run = interpret(getter, memory | blank(getter.outputs, len(memory[self.design.attitude])))
        return decode(getter.outputs[0], run.memory)

    def _near_the_position(self, rng: Random, memory: Memory) -> np.ndarray:
        assert self.spec.navigation is not None
        position = self._position(memory)
        offsets = rng.normal(size=position.shape) * 10 ** rng.uniform(-2, 5.5, position.shape)
        if self.spec.navigation.frame != "ned":
            return position + offsets
        offsets[::20] = [6e6 / 64 * 0.999, 0, 0]  # a near angle, which from high up is too far in metres
        position += offsets / [6e6, 6e6, 1]
        position[:, 1] = (position[:, 1] + np.pi) % (2 * np.pi) - np.pi
        return position

    def _aligning(self, rng: Random, memory: Memory) -> Memory:
        """Sums as minutes of samples would leave them. A guard, and no lemma, keeps these in their ranges."""
        assert self.spec.navigation is not None
        position, longest = self._position(memory), self.spec.navigation.max_align_s
        cases, is_geodetic = len(position), self.spec.navigation.frame == "ned"
        cosine = np.cos(position[:, :1]) if is_geodetic else np.sqrt(1 - normalised(position)[:, 2:] ** 2)
        seconds = longest * np.where(
            rng.random((cases, 1)) < 0.1, 1 - 1e-6 * rng.random((cases, 1)), rng.random((cases, 1))
        )
        up = normalised(rng.normal(size=(cases, 3)))
        force = 9.8 * up * np.where(rng.random((cases, 1)) < 0.2, rng.uniform(0.3, 0.98, (cases, 1)), 0.98)
        lean = np.cross(up, rng.normal(size=(cases, 3))) * 9.8 * float(earth.RATE) * seconds * cosine / 6
        lean *= np.where(rng.random((cases, 1)) < 0.1, 10 ** rng.uniform(0, 2.3, (cases, 1)), 1)
        sums = (
            force * seconds,
            ((force + lean) * seconds**2 / (2 * longest)).clip(-9 * longest, 9 * longest),
            seconds,
        )
        changes: Memory = {}
        for field, values in zip(map(self.design.field, _ALIGNMENT_SUMS), sums):
            assert field.range is not None
            edge = np.sign(values) * float(field.range.hi * field.lsb) * (1 - 1e-6)  # a sample may pass it
            changes |= encode(field, np.where(rng.random(values.shape) < 0.02, edge, values))
        return changes
