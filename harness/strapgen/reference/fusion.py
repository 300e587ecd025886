"""The fused attitude filter as the textbook has it: plain equations on the state, in real units."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction

import mpmath as mp
import numpy as np

from strapgen.reference import rotations as r
from strapgen.reference.rotations import Array, Number
from strapgen.spec.ahrs_tuning import Tuning

State = dict[str, Array]

#: Says whether a value is over a limit, given the size of the numbers that it came from.
IsOver = Callable[[Number, Number, Number], bool]

UP = (0, 0, -1)


def real(x: Fraction | int) -> Number:
    return mp.mpf(int(x.numerator)) / int(x.denominator)


class RealTuning:
    """A `Tuning` whose fractions are mpmath numbers."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning

    def __getattr__(self, name: str) -> Number:
        found = getattr(self._tuning, name)
        if isinstance(found, tuple):
            return tuple(map(real, found))
        return real(found) if isinstance(found, Fraction) else found


def every_outcome(run: Callable[[IsOver], State], tie: Number) -> Iterator[State]:
    """Run once for each way of deciding the comparisons that a rounding of `tie` may tip."""
    pending: list[list[bool]] = [[]]
    while pending:
        forced = pending.pop()
        made: list[bool] = []

        def is_over(
            x: Number, limit: Number, size: Number, forced: list[bool] = forced, made: list[bool] = made
        ) -> bool:
            if abs(x - limit) > tie * size:
                return bool(x > limit)
            if len(made) >= len(forced):
                pending.append([*made, True])
            made.append(len(made) < len(forced) and forced[len(made)])
            return made[-1]

        yield run(is_over)


def clip(x: Number, most: Number, least: Number = None) -> Number:
    least = -most if least is None else least
    if isinstance(x, np.ndarray):
        return r.vector(*(clip(part, most, least) for part in x))
    return max(least, min(x, most))


def largest(v: Array) -> Number:
    return max(map(abs, v))


def as_if_unit(q: Array) -> Array:
    """Return the matrix that the formula for a unit quaternion gives."""
    return r.matrix(q) - r.eye() * (q @ q - 1)


def shrunk(v: Array) -> Array:
    """Return a vector after one of Newton's steps towards unit length."""
    return v * (3 - v @ v) / 2


def headed(state: State) -> Array:
    cosine, sine = state.get("heading", (1, 0))
    return r.multiply(r.vector(cosine, 0, 0, sine), state["q"])


def fill(state: State, **numbers: Number) -> None:
    state.update({name: 0 * state[name] + number for name, number in numbers.items() if name in state})


def restart(t: RealTuning, state: State) -> None:
    state["mean_force"] = r.vector(*UP)
    fill(state, velocity=0, mean_axes=0, boost=t.first_boost, started=1, still=0, lost=0, count=0)
    fill(state, field_state=0, age=1)


def level(t: RealTuning, state: State, is_over: IsOver) -> None:
    force, has_started = state["mean_force"], state["started"][0]
    square, (least, most) = force @ force, t.start_forces
    if has_started:
        fill(state, lost=0, count=0)
    if is_over(square, least**2, 1) and not is_over(square, most**2, 1):
        is_inverted = is_over(force[2], 0, 1)
        if is_inverted or not has_started or is_over(t.lost_cosine2 * square, force[2] ** 2, 1):
            first = r.vector(0, 1, 0, 0) if is_inverted else r.vector(1, 0, 0, 0)
            force = r.matrix(first) @ force
            axis = r.cross(force, r.vector(*UP))
            turn = r.exp(r.unit(axis) * mp.atan2(r.length(axis), -force[2]) if any(axis) else axis)
            state["q"] = r.multiply(r.multiply(turn, first), state["q"])
            restart(t, state)
    state["q"] = shrunk(state["q"])


def end_block(t: RealTuning, state: State, velocity: Array, force: Array, is_over: IsOver) -> None:
    """Correct the tilt and the bias. `velocity` is what the block sensed, and `force` its mean, both by g."""
    old, seconds = dict(state), t.block_time
    rate, usual_rate = (2 * old[name] / seconds for name in ("turn_sum", "mean_turn"))
    state["mean_turn"] = old["mean_turn"] + (old["turn_sum"] - old["mean_turn"]) * t.mean_gain
    state["mean_force"] = old["mean_force"] + (force - old["mean_force"]) * t.mean_gain
    mean_rate = 2 * state["mean_turn"] / seconds
    if t.rest_rate:
        slowest = min(largest(mean_rate), largest(mean_rate + old["bias"] / t.period))
        moves = (
            is_over(largest(rate - usual_rate), t.rest_gyro, 1)
            or is_over(largest(force - old["mean_force"]), t.rest_accel, 4)
            or is_over(slowest, t.rest_rate, 1)
        )
        fill(state, still=0 if moves else min(old["still"][0] + 1, t.rest_blocks))
    fill(state, lost=0 if is_over(-state["mean_force"][2], t.least_upward_force, 1) else old["lost"][0] + 1)
    busy = min(sum(abs(rate)), t.most_activity)
    state["activity"] = old["activity"] + (busy - old["activity"]) * t.activity_gain

    (boost,), (doubt,) = old["boost"], old["doubt"]
    usual = t.bandwidth * (1 + t.bandwidth_per_activity * state["activity"][0])
    bandwidth = min(max(usual, boost), t.most_bandwidth)
    fill(state, boost=max(0, boost - boost**2 * seconds / t.boost_time))
    state["velocity"] = clip(old["velocity"] * (1 - 2 * bandwidth * seconds) + velocity[:2], t.most_velocity)
    north, east = clip(state["velocity"] * bandwidth, t.most_pull)
    correction = r.vector(-east, north, 0) * bandwidth
    state["q"] = shrunk(old["q"]) + r.multiply(r.vector(0, *(correction * seconds / 2)), old["q"])

    bias = old["bias"] / t.period
    if "mean_axes" in old:
        axes = as_if_unit(old["q"])[:2].ravel()
        state["mean_axes"] = old["mean_axes"] + (axes - old["mean_axes"]) * t.axes_gain
    if old["still"][0] == t.rest_blocks:
        bias = bias + mean_rate * seconds / t.rest_bias_time
        fill(state, doubt=doubt * (1 - t.rest_doubt_gain))
    elif "mean_axes" in old and boost <= t.started_boost:
        evidence = state["mean_axes"].reshape(2, 3).T @ clip(correction[:2], t.most_bias_evidence)
        bias = bias - evidence * (t.bias_gain + t.bias_gain_per_doubt * doubt) * seconds
        fill(state, doubt=doubt + (t.moving_doubt - doubt) * t.moving_doubt_gain)
    state["bias"] = clip(bias, t.max_bias) * t.period
    if "last_turn" in old:
        state["last_turn"] = old["turn_sum"]
    if "age" in old:
        fill(state, age=min(old["age"][0] + 1, t.oldest_field))
    fill(state, count=0)


def _level_part(field: Array) -> Number:
    shorter, longer = sorted(abs(field[:2]))
    return max(longer, (7 * longer + 4 * shorter) / 8)


def _adopt(t: RealTuning, state: State, is_over: IsOver) -> None:
    field, is_first = state["field"], not state["field_state"][0]
    fill(state, age=0, steady=0)
    if not is_over(_level_part(field), 2 * t.least_field, t.most_field):
        return
    is_south = is_over(-field[0], 0, t.most_field)
    half = -(mp.atan2(-field[1], -field[0]) - mp.pi if is_south else mp.atan2(field[1], field[0])) / 2
    pair = mp.mpc(*state["heading"]) * mp.expj(half)
    state["heading"] = shrunk(r.vector(pair.real, pair.imag))
    north = min(_level_part(field), t.most_field)
    state["usual"] = r.vector(north, field[2])
    state["field"] = state["anchor"] = r.vector(north, 0, field[2])
    credit = 0 if is_first else t.trust_from + t.trust_over
    fill(state, credit=credit, variance=1, disturbance=0, drift=0, field_state=1)


def use_field(t: RealTuning, state: State, body: Array, is_over: IsOver) -> None:
    """Correct the heading by a calibrated sample of the field, in body axes."""
    if "last_turn" in state:
        body = body + r.cross(body, 2 * state["last_turn"] / t.block_time) * t.mag_delay
    to_magnetic = r.matrix(r.exp(r.vector(0, 0, -t.declination)))
    sample = clip(to_magnetic @ as_if_unit(headed(state)) @ body, t.most_field)
    if not state["field_state"][0]:
        state["field"] = sample
    if not state["field_state"][0] or is_over(state["steady"][0], t.new_field_time, 1):
        _adopt(t, state, is_over)
        return
    (age,), (activity,), (doubt,), (drift,) = (state[n] for n in ("age", "activity", "doubt", "drift"))
    seconds = age * t.block_time
    field = state["field"] = state["field"] + (sample - state["field"]) * min(1, age * t.field_gain)

    gaps = r.vector(_level_part(field), field[2]) - state["usual"]
    side = abs(field[1]) + max(0, -field[0])
    misses = clip(r.vector(*gaps, side / 2) / t.tolerance, t.most_miss)
    size = t.most_field / t.tolerance
    is_disturbed = is_over(misses @ misses, 1, size)
    if is_disturbed and not is_over(largest(field - state["anchor"]), t.tolerance, t.most_field):
        pace = t.ageing[0]
        if is_over(misses[:2] @ misses[:2], t.matching_shape, size):
            pace = t.ageing[1 if activity > t.moving_activity else 2]
        state["steady"] = clip(state["steady"] + pace * seconds, t.new_field_time + 2)
    else:
        state["anchor"] = field
        fill(state, steady=0)
    credit = clip(state["credit"][0] + seconds * (-t.credit_drain if is_disturbed else 1), t.most_credit, 0)
    trust = clip((credit - t.trust_from) / t.trust_over, 1, 0)
    pace = (1 - trust) / t.untrusted_reference_time + (0 if is_disturbed else 1 / t.reference_time)
    state["usual"] = clip(state["usual"] + gaps * pace * seconds, 2 * t.most_field)
    faded = state["disturbance"][0] * (1 - seconds / t.disturbance_time)
    cap = t.least_disturbance_cap + t.trusted_disturbance_cap * trust
    disturbance = min(
        max(faded, min(misses @ misses, cap)), t.least_disturbance_cap + t.trusted_disturbance_cap
    )

    bearing = sample[1] / max(abs(sample[0]) + abs(sample[1]), t.least_field)
    if is_over(-sample[0], 0, t.most_field):
        bearing = (2 if is_over(sample[1], 0, t.most_field) else -2) - bearing
    bearing *= mp.pi / 2
    is_at_rest = state["still"][0] == t.rest_blocks
    noise = 1 + disturbance + t.untrusted_noise * (1 - trust) + t.noise_per_activity2 * activity**2
    wander = t.heading_wander * (t.wander_at_rest if is_at_rest else 1)
    wander += t.wander_per_doubt * doubt + t.wander_per_activity * activity
    variance = clip(state["variance"][0] + wander * seconds * t.block_time, t.most_variance, 0)
    gain = min(variance * age / noise**2, t.most_gain)
    evidence = clip(bearing, t.most_drift_evidence) * min(gain, t.most_drift_weight * seconds)
    moved = (
        0
        if is_at_rest
        else clip(drift - t.drift_gain * (doubt + t.least_drift_doubt) * evidence, t.most_drift)
    )
    turn = clip(drift * seconds - gain * bearing, t.most_heading_turn)
    cosine, sine = state["heading"]
    state["heading"] = shrunk(state["heading"]) + r.vector(-sine, cosine) * turn / 2
    fill(state, credit=credit, disturbance=disturbance, variance=variance * (1 - gain), drift=moved)
    fill(state, field_state=2 if is_disturbed else 1, age=0)
