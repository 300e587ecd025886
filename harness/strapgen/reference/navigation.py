"""One step of velocity and position, and the functions that set, read and correct them."""

from __future__ import annotations

import mpmath as mp

from strapgen.reference import earth
from strapgen.reference import rotations as r
from strapgen.reference.coning import Step
from strapgen.reference.expected import Call, Values
from strapgen.reference.front_end import seconds
from strapgen.reference.rotations import Array
from strapgen.spec.model import Spec

_GEODETIC = ("latitude", "longitude", "height")


def _three(parts: Array) -> Array:
    """With the height held, the state has no third velocity."""
    return r.vector(*parts, 0)[:3]


class Navigation:
    def __init__(self, spec: Spec) -> None:
        assert spec.navigation is not None
        self.spec, self.settings = spec, spec.navigation
        self.is_geodetic = self.settings.frame == "ned"

    def terms(self, position: Array, v: Array) -> earth.Terms:
        if self.is_geodetic:
            return earth.ned(position, v)
        iterations = 4 if self.spec.arithmetic.format == "float64" else 2
        return earth.cartesian(
            position, v, self.settings.frame == "ecef", self.settings.gravity_model, iterations
        )

    def position(self, call: Call) -> Array:
        return (
            r.vector(*(call.state[name][0] for name in _GEODETIC))
            if self.is_geodetic
            else call.state["position"]
        )

    def velocity(self, call: Call) -> Array:
        return _three(call.state["velocity"])

    def _kept(self, call: Call) -> earth.Terms:
        state = call.state
        if self.is_geodetic:
            gains = r.vector(*state["per_north"], *state["per_east"], -1)
            return earth.Terms(state["frame_rate"], state["acceleration"], gains)
        rate = r.vector(0, 0, earth.RATE * (self.settings.frame == "ecef"))
        return earth.Terms(rate, state["acceleration"], r.vector(1, 1, 1))

    def _store(
        self,
        call: Call,
        position: Array | None,
        v: Array | None,
        mark: Array | None = None,
        refresh: bool = True,
    ) -> None:
        if v is not None:
            call.stores["velocity"] = Values(v[: len(call.state["velocity"])])
        if position is not None and self.is_geodetic:
            call.stores.update(
                {n: Values(r.vector(x), turn=n == "longitude") for n, x in zip(_GEODETIC, position)}
            )
        elif position is not None:
            call.stores["position"] = Values(position)
        if not refresh:
            return
        v = self.velocity(call) if v is None else _three(v[: len(call.state["velocity"])])
        half = seconds(self.spec.slow_steps * self.spec.step_period) / 2
        per_metre = r.vector(1 / earth.A, 0, -1) if self.is_geodetic else r.vector(1, 1, 1)
        ahead = (self.position(call) if position is None else position) + per_metre * v * half
        terms = self.terms(ahead, v if mark is None else v + (v - mark) / 2)
        call.stores.update(acceleration=Values(terms.acceleration), mark=Values(v[: len(call.state["mark"])]))
        if self.is_geodetic:
            call.stores.update(
                frame_rate=Values(terms.rate),
                per_north=Values(terms.gains[:1]),
                per_east=Values(terms.gains[1:2]),
            )

    def step(self, c: Array, step: Step, call: Call) -> Array:
        """Return the body's rotation vector against the frame."""
        (phi, u, h), (rate, acceleration, gains), v = step, self._kept(call), self.velocity(call)
        zeta = c.T @ rate * h
        new = v + c @ (u - r.cross(zeta, u) / 2) + acceleration * h
        new[2] *= not self.settings.hold_altitude
        is_due = "age" not in call.state or call.state["age"][0] == self.spec.slow_steps - 1
        self._store(
            call, self.position(call) + gains * (v + new) * h / 2, new, _three(call.state["mark"]), is_due
        )
        return phi - zeta - r.cross(zeta, phi) / 2

    def hook(self, name: str, call: Call) -> bool:
        """Fill in a call of one of the other functions, if it is one."""
        given = next(iter(call.arguments.values()), r.vector())
        match name:
            case "set_velocity":
                self._store(call, None, given)
            case "correct_velocity":
                self._store(call, None, given + self.velocity(call), refresh=not self.spec.aiding)
            case "set_position":
                self._store(call, given, None)
            case "correct_position":
                self._store(
                    call,
                    self.position(call) + self._kept(call).gains * given,
                    None,
                    refresh=not self.spec.aiding,
                )
            case "get_velocity":
                call.outputs[""] = Values(self.velocity(call))
            case "get_position":
                call.outputs[""] = Values(self.position(call))
            case "position_error":
                miss = given - self.position(call)
                miss[1] -= 2 * mp.pi * mp.nint(miss[1] / (2 * mp.pi)) * self.is_geodetic
                call.outputs[""] = Values(miss / self._kept(call).gains)
            case _:
                return False
        return True
