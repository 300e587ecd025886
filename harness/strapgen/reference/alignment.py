"""Levelling and gyrocompassing."""

from __future__ import annotations

import mpmath as mp

from strapgen.reference import earth
from strapgen.reference import rotations as r
from strapgen.reference.attitude import Attitude
from strapgen.reference.coning import Step
from strapgen.reference.expected import Call, Values
from strapgen.reference.navigation import Navigation
from strapgen.reference.rotations import Array, Number

FUNCTIONS = ("level", "gyrocompass", "align_start", "align_finish")


def _levelled(force: Array, yaw: Number) -> Array:
    x, y, z = force
    return r.of_angles([yaw, mp.atan2(x, mp.hypot(y, z)), mp.atan2(-y, -z)], "zyx")


def _facing(force: Array, pointer: Array, bearing: Number) -> Array:
    """Return the levelled attitude that gives `pointer` this bearing."""
    x, y, _ = r.matrix(_levelled(force, 0)) @ pointer
    return _levelled(force, bearing + mp.atan2(-y, x))


def gather(navigation: Navigation, c: Array, step: Step, call: Call) -> None:
    state = call.state
    v = state["align_v"] + c @ step.u
    p = state["align_p"] + (state["align_v"] + v) / 2 * step.seconds / navigation.settings.max_align_s
    call.stores.update(
        align_v=Values(v), align_p=Values(p), align_time=Values(state["align_time"] + step.seconds)
    )


def aligned(name: str, attitude: Attitude, navigation: Navigation | None, call: Call) -> None:
    state, given = call.state, call.arguments
    if name.startswith("align"):
        call.stores.update({key: Values(0 * state[key]) for key in ("align_v", "align_p", "align_time")})
    if name == "align_start":
        return
    local, latitude = r.vector(1, 0, 0, 0), state.get("latitude", [0])[0]
    if navigation and not navigation.is_geodetic:
        x, y, z = -state["acceleration"]
        latitude = mp.atan2(z, mp.hypot(x, y))
        local = r.of_angles([mp.atan2(y, x), -latitude - mp.pi / 2, 0], "zyx")
    if name == "level":
        choices = [_levelled(given["force"], given["yaw"][0])]
    elif name == "gyrocompass":
        choices = [_facing(given["force"], given["rate"], 0)]
    else:
        assert navigation is not None
        seconds, (cosine, sine) = state["align_time"][0], mp.cos_sin(latitude)
        force, angle = state["align_v"] / seconds, earth.RATE * seconds
        westward = state["align_p"] * (2 * navigation.settings.max_align_s / seconds**2) - force
        since = r.exp(r.vector(-angle / 2 * cosine, -(angle**2) / 24 * sine * cosine, angle / 2 * sine))
        frozen = r.multiply(since, _facing(force, westward, -mp.pi / 2))
        choices = [r.multiply(frozen, q) for q in attitude.quaternions(state[attitude.field])]
    call.stores[attitude.field] = attitude.holding(
        *(sign * r.multiply(local, q) for q in choices for sign in (1, -1))
    )
