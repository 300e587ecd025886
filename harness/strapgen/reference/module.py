"""Every function of a generated module, as the textbook has it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import mpmath as mp

from strapgen.reference import alignment, front_end
from strapgen.reference import rotations as r
from strapgen.reference.attitude import Attitude
from strapgen.reference.coning import Step, step_of
from strapgen.reference.conversions import converted
from strapgen.reference.expected import Call, Rotation, Values
from strapgen.reference.navigation import Navigation
from strapgen.reference.rotations import Number
from strapgen.reference.short_step import ShortStep, with_rest
from strapgen.reference.transition import transition
from strapgen.spec.model import Spec


@dataclass
class SmallCorrection:
    """A correction of up to `limit` on each axis is taken as a step; for Euler angles, up to a tilt."""

    step: Attitude
    limit: Number
    steepest: Number

    def took(self, is_in_body: bool, call: Call) -> bool:
        step, psi = self.step, call.arguments["psi"]
        x, (first, _, last) = call.state[step.field], step.settings.euler_sequence
        tilt = abs(x[1] - (first == last) * mp.pi / 2) if step.settings.representation == "euler" else 0
        if max(map(abs, psi)) > self.limit or tilt > self.steepest:
            return False
        call.stores[step.field] = step.after(x, psi if is_in_body else step.quick_matrix(x).T @ psi)
        return True


@dataclass
class Strapdown:
    spec: Spec
    attitude: Attitude
    turn: Attitude | None  #: of the increments
    scales: Mapping[str, Number]  #: what one count of each sensor stands for
    short_step: ShortStep | None = None
    correction: SmallCorrection | None = None

    def __post_init__(self) -> None:
        self.navigation = Navigation(self.spec) if self.spec.navigation else None

    def __call__(self, name: str, call: Call) -> None:
        attitude, navigation, given = self.attitude, self.navigation, call.arguments
        is_correction = name.startswith("correct_attitude")
        if is_correction and self.correction and self.correction.took(name.endswith("body"), call):
            return
        if self.short_step and name != "update":
            call.state["q"] = with_rest(call.state["q"], call.state["rest"])
        field, x = attitude.field, call.state[attitude.field]
        if name == "init":
            call.stores[field] = attitude.holding(r.vector(1, 0, 0, 0))
        elif name == "set_quaternion":
            call.stores[field] = attitude.holding(given["q"])
        elif name in ("update", "align"):
            self._sample(name, call)
        elif is_correction:
            turn, order = r.exp(given["psi"]), -1 if name.endswith("body") else 1
            products = (r.multiply(*(turn, q)[::order]) for q in attitude.quaternions(x))
            call.stores[field] = attitude.holding(*products)
        elif name in alignment.FUNCTIONS:
            alignment.aligned(name, attitude, navigation, call)
        elif name == "read_increments":
            self._read_increments(call)
        elif name == "transition" and navigation:
            transition(navigation, attitude.matrix(x), call)
        elif (output := converted(attitude, name, call)) is not None:
            call.outputs[""] = output
        elif not (
            front_end.setting(self.spec.imu, name, call) or (navigation and navigation.hook(name, call))
        ):
            raise LookupError(f"the textbook has no {name}")
        if self.short_step and field in call.stores and name != "update":
            call.stores["rest"] = Values(r.vector(0, 0, 0))

    def _sample(self, name: str, call: Call) -> None:
        attitude, old = self.attitude, call.state[self.attitude.field]
        sample = front_end.sample_of(self.spec.imu, self.scales, call)
        if sample and self.short_step and "last_turn" not in call.state:  # it takes the coning term in
            self.short_step.turn(call, sample.triads[0], "previous", sample.weight)
            return
        step = sample and step_of(self.spec.attitude, call, sample)
        if step is None:
            call.stores[attitude.field] = Values(old)
            return
        phi = step.phi
        if self.short_step:
            self.short_step.turn(call, phi, "last_turn", 0)
            return
        if self.navigation and name == "align":
            alignment.gather(self.navigation, attitude.quick_matrix(old), step, call)
        else:
            phi = self.navigation.step(attitude.quick_matrix(old), step, call) if self.navigation else phi
            self._gather(step, call)
        call.stores[attitude.field] = attitude.after(old, phi)

    def _gather(self, step: Step, call: Call) -> None:
        state = call.state
        if self.turn is None or state["gathered"][0] == call.limits["gathered"]:
            return
        call.stores["turn"] = self.turn.after(state["turn"], step.phi)
        if "elapsed" in state:
            call.stores["elapsed"] = Values(state["elapsed"] + step.seconds)
        if "delta_v" in state:
            v = state["delta_v"] + self.turn.quick_matrix(state["turn"]) @ step.u
            call.stores["delta_v"] = Values(v)
            call.stores["delta_p"] = Values(state["delta_p"] + (state["delta_v"] + v) * step.seconds / 2)

    def _read_increments(self, call: Call) -> None:
        state = call.state
        call.outputs["delta_angle"] = Rotation([state["turn"]], r.exp)
        counted = state["gathered"] * front_end.seconds(self.spec.step_period)
        call.outputs["interval"] = Values(state.get("elapsed", counted))
        call.stores["turn"] = Values(r.vector(1, 0, 0, 0))
        for field, name in (("delta_v", "delta_velocity"), ("delta_p", "delta_position")):
            if field in state:
                call.outputs[name], call.stores[field] = Values(state[field]), Values(0 * state[field])
