"""From what the sensors give to the increments of one sample."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

import mpmath as mp

from strapgen.reference import rotations as r
from strapgen.reference.coning import PREVIOUS, Sample
from strapgen.reference.expected import Call, Values
from strapgen.reference.rotations import Array, Number
from strapgen.spec.model import LONGEST_BACKLOG, Imu


def seconds(period: Fraction) -> Number:
    return mp.mpf(period.numerator) / period.denominator


def sample_of(imu: Imu, scales: Mapping[str, Number], call: Call) -> Sample | None:
    """Return nothing for a sample that only opens an interval."""
    state = call.state
    if "seen" in state and not state["seen"][0]:
        return None
    h = (call.arguments["dt"][0] if imu.variable_dt else seconds(imu.period)) * (
        1 + state.get("trim", [0])[0]
    )
    before = max(state["interval"][0], h / 4, seconds(imu.period) / 16) if imu.variable_dt else h
    integrals = {name: _integral(imu, call, name, scale, h, before) for name, scale in scales.items()}
    if imu.input == "counter":
        integrals |= _caught_up(imu, scales, integrals, call)
    triads = [corrected(imu, state, name, y, h) for name, y in integrals.items()]
    return Sample(triads, h, h**2 / (6 * before * (before + h)))


def corrected(imu: Imu, state: Mapping[str, Array], name: str, y: Array, h: Number) -> Array:
    """Return a sensor's integral over `h`, calibrated, in body axes, and less its bias."""
    if f"{name}_matrix" in state:
        y = (r.eye() + state[f"{name}_matrix"].reshape(3, 3)) @ (y - state[f"{name}_offset"] * h)
    return mounting(imu, imu.mounting) @ y - state.get(f"{name}_bias", r.vector(0, 0, 0)) * h


def wrapped(imu: Imu, counts: Array) -> list[int]:
    half = 2 ** (imu.counter_bits - 1)
    return [(int(mp.nint(n)) + half) % (2 * half) - half for n in counts]


def _caught_up(
    imu: Imu, scales: Mapping[str, Number], changes: Mapping[str, Array], call: Call
) -> dict[str, Array]:
    """Return what each counter with a backlog gives to this step."""
    counts = {name: y / scales[name] for name, y in changes.items() if f"{name}_backlog" in call.state}
    behind = {name: wrapped(imu, n + call.state[f"{name}_backlog"]) for name, n in counts.items()}
    most = {name: imu.most_counts(name) for name in counts}
    is_lost = any(abs(n) > LONGEST_BACKLOG * most[name] for name in counts for n in behind[name])
    steps = {}
    for name in counts:
        due = wrapped(imu, counts[name]) if is_lost else behind[name]
        taken = r.vector(*(int(Fraction(n * most[name], max(most[name], *map(abs, due)))) for n in due))
        call.stores[f"{name}_backlog"] = Values(r.vector(*due) - taken)
        steps[name] = taken * scales[name]
    return steps


def _integral(imu: Imu, call: Call, name: str, scale: Number, h: Number, before: Number) -> Array:
    y = call.arguments[name]
    earlier = [call.state[key] * scale for key in (f"{name}_back1", f"{name}_back2") if key in call.state]
    if imu.input == "counter":
        return r.vector(*wrapped(imu, (y - earlier[0]) / scale)) * scale
    if imu.input == "increment":
        return y
    if len(earlier) < 2 or call.state["seen"][0] == 1:
        return (y + earlier[0]) * h / 2 if earlier else y * h
    second_difference = ((y - earlier[0]) / h - (earlier[0] - earlier[1]) / before) / (h + before)
    return (y + earlier[0]) * h / 2 - second_difference * h**3 / 6


def mounting(imu: Imu, letters: str) -> Array:
    swaps = 0 * r.eye()
    for column, letter in enumerate(letters):
        swaps["frdblu".index(letter) % 3, column] = mp.mpf(1 if letter in "frd" else -1)
    angles = [mp.radians(mp.mpf(repr(angle))) for angle in reversed(imu.mounting_deg or (0, 0, 0))]
    return r.matrix(r.of_angles(angles, "zyx")) @ swaps


def setting(imu: Imu, name: str, call: Call) -> bool:
    """Fill in a call that sets, reads or corrects what the front end uses, if it is one."""
    state, given = call.state, call.arguments
    match name.split("_"):
        case ["set", "period", "trim"]:
            call.stores["trim"] = Values(given["trim"])
        case ["set", sensor, "calibration"]:
            call.stores[f"{sensor}_matrix"] = Values(given["matrix"] - r.eye().ravel())
            call.stores[f"{sensor}_offset"] = Values(given["offset"])
        case ["set", sensor, "bias"]:
            call.stores[f"{sensor}_bias"] = Values(given["bias"])
        case ["get", sensor, "bias"]:
            call.outputs[""] = Values(state[f"{sensor}_bias"])
        case ["correct", sensor, "bias"]:
            call.stores[f"{sensor}_bias"] = Values(state[f"{sensor}_bias"] + given["error"])
            if (field := PREVIOUS[sensor == "accel"]) in state:
                moved = state[field] - given["error"] * state.get("interval", [seconds(imu.period)])[0]
                most = call.limits[field]
                call.stores[field] = Values(r.vector(*(max(-most, min(most, part)) for part in moved)))
        case ["restart"]:
            call.stores.update({key: Values(0 * state[key]) for key in ("seen", *PREVIOUS) if key in state})
        case _:
            return False
    return True
