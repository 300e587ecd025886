"""Every function of a module with [ahrs], as the textbook has it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import mpmath as mp

from strapgen.reference import front_end, fusion
from strapgen.reference import rotations as r
from strapgen.reference.attitude import Attitude
from strapgen.reference.conversions import converted
from strapgen.reference.expected import Call, Values
from strapgen.reference.fusion import IsOver, State, clip, fill, real
from strapgen.reference.rotations import Array, Number
from strapgen.spec.ahrs_tuning import Tuning
from strapgen.spec.model import Spec
from strapgen.spec.units import GRAVITY

#: The front end keeps these, and the textbook says nothing of them here.
_HISTORY = ("_carry", "_back1", "_back2", "seen", "interval")


@dataclass
class FusedAttitude:
    spec: Spec
    attitude: Attitude  #: has the step's series, and the conversions
    samples: int  #: in a block
    scales: Mapping[str, Number]  #: what one count of each sensor stands for
    is_bad_accel: Callable[[Array, IsOver], bool]  #: takes its counts
    tie: Number  #: two rounded numbers of size 1 that are this near may compare either way

    def __post_init__(self) -> None:
        self.imu, self.tuning = self.spec.imu, Tuning(self.spec, self.samples)
        self.t = fusion.RealTuning(self.tuning)

    def __call__(self, name: str, call: Call) -> None:
        if name in ("update", "update_mag"):
            self._follow(call, self._update if name == "update" else self._update_mag)
        elif name == "init":
            call.stores["q"] = Values(r.vector(1, 0, 0, 0))
        elif name == "set_quaternion":
            self._follow(call, self._set_quaternion)
        elif name == "set_gyro_bias":
            call.stores["bias"] = Values(clip(call.arguments["bias"], self.t.max_bias) * self.t.period)
        elif (output := self._read(name, call)) is not None:
            call.outputs[""] = Values(output)
        elif expected := converted(self.attitude, name, replace(call, state={"q": self._q(call)})):
            call.outputs[""] = expected
        elif not front_end.setting(self.imu, name, call):
            raise LookupError(f"the textbook has no {name}")

    @staticmethod
    def _q(call: Call) -> Array:
        return fusion.shrunk(fusion.headed(call.state))

    def _follow(self, call: Call, steps: Callable[[Call, State, IsOver], None]) -> None:
        def run(is_over: IsOver) -> State:
            state = dict(call.state)
            steps(call, state, is_over)
            return state

        outcomes = list(fusion.every_outcome(run, self.tie))
        names = [name for name in call.state if not name.endswith((*_HISTORY, "_backlog"))]
        call.stores.update({name: Values(*(state[name] for state in outcomes)) for name in names})

    def _set_quaternion(self, call: Call, state: State, _: IsOver) -> None:
        state["q"] = r.unit(call.arguments["q"])
        if "heading" in state:
            state["heading"] = r.vector(1, 0)
        fill(state, turn_sum=0, force_sum=0, elapsed=0)
        fusion.restart(self.t, state)

    def _with_good_accel(self, call: Call, is_over: IsOver) -> Call:
        reading, scale = call.arguments["accel"], self.scales["accel"]
        nothing, counts = r.vector(0, 0, 0), reading / scale
        if self.imu.input == "counter":
            nothing = call.state["accel_back1"] * scale
            counts = r.vector(*front_end.wrapped(self.imu, (reading - nothing) / scale))
        return (
            replace(call, arguments=call.arguments | {"accel": nothing})
            if self.is_bad_accel(counts, is_over)
            else call
        )

    def _update(self, call: Call, state: State, is_over: IsOver) -> None:
        t, scales = self.t, {name: self.scales[name] for name in ("gyro", "accel")}
        if (sample := front_end.sample_of(self.imu, scales, self._with_good_accel(call, is_over))) is None:
            return
        (dtheta, dv), seconds, coning_weight = sample
        phi = dtheta = dtheta - state["bias"] * seconds / t.period
        if "previous" in state:
            phi = dtheta + r.cross(state["previous"], dtheta) * coning_weight
            state["previous"] = dtheta
        assert self.attitude.terms is not None
        sine, cosine = self.attitude.terms.at(phi @ phi)
        before, after = state["q"], r.multiply(state["q"], r.vector(cosine, *(phi * sine)))
        sensed_at = (before + after) / 2 - (after - before) * t.accel_delay / t.period
        unit = scales["accel"] * (t.period if self.imu.input == "rate" else 1)
        state["q"], state["turn_sum"] = after, state["turn_sum"] + phi * sine
        state["force_sum"] = state["force_sum"] + fusion.as_if_unit(sensed_at) @ dv / unit
        if "elapsed" in state:
            state["elapsed"] = state["elapsed"] + seconds
        if state["count"][0] < t.samples - 1:
            state["count"] = state["count"] + 1
            return
        velocity = state["force_sum"] * unit / real(GRAVITY)
        if state["lost"][0] < self.tuning.blocks(self.tuning.lost_time):
            force = self._mean(state, velocity, t.samples)
            if "elapsed" in state:
                force = clip(
                    force,
                    max(mp.mpf(25) / 16, call.limits["force_sum"] * unit / real(GRAVITY) / t.block_time),
                )
            fusion.end_block(t, state, velocity, force, is_over)
        else:
            if not state["started"][0]:
                state["mean_force"] = clip(self._mean(state, velocity, 1), mp.mpf(25) / 16)
            fusion.level(t, state, is_over)
        fill(state, turn_sum=0, force_sum=0, elapsed=0)

    def _mean(self, state: State, velocity: Array, samples: int) -> Array:
        nominal, longest = samples * self.t.period, samples * real(self.imu.longest_period)
        return velocity / (
            clip(state["elapsed"][0], 2 * longest, nominal / 16) if "elapsed" in state else nominal
        )

    def _update_mag(self, call: Call, state: State, is_over: IsOver) -> None:
        (age,), (count,), (field_state,) = state["age"], state["count"], state["field_state"]
        if age and not (self.samples > 1 and (age, count) == (1, 0) and field_state):
            centred = clip(call.arguments["mag"] - state["mag_offset"], self.t.most_field)
            calibrated = (r.eye() + state["mag_matrix"].reshape(3, 3)) @ centred
            fusion.use_field(
                self.t, state, front_end.mounting(self.imu, self.imu.mag_axes) @ calibrated, is_over
            )

    def _read(self, name: str, call: Call) -> Array | None:
        state, t, down = call.state, self.t, r.matrix(self._q(call))[2]
        match name:
            case "get_gyro_bias":
                return state["bias"] / t.period
            case "get_gravity":
                return down
            case "body_rate":
                return self._in_body_axes(call, "gyro") - state["bias"] / t.period
            case "linear_accel":
                return self._in_body_axes(call, "accel") + down * real(GRAVITY)
            case "read_flags":
                field = state.get("field_state", [1])[0]
                flags = (
                    not state["started"][0] or state["boost"][0] > t.started_boost,
                    state["still"][0] == t.rest_blocks,
                    field == 2,
                    field == 0,
                    fusion.largest(state["mean_force"]) <= t.start_forces[0],
                )
                return r.vector(sum(2**place for place, holds in enumerate(flags) if holds))
        return None

    def _in_body_axes(self, call: Call, sensor: str) -> Array:
        y = call.arguments[sensor] / (1 if self.imu.input == "rate" else self.t.period)
        return front_end.corrected(self.imu, call.state, sensor, y, 1)
