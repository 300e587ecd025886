"""Finds the attitude at the start of a log from its first seconds, through the compiled C."""

from __future__ import annotations

import math
from contextlib import closing
from typing import NamedTuple

import numpy as np

from strapgen.errors import InputError
from strapgen.geometry import earth
from strapgen.geometry.axes import mounting
from strapgen.geometry.earth import NavState
from strapgen.geometry.quaternions import (
    IDENTITY,
    Array,
    conjugate,
    from_vector,
    multiply,
    rotate,
)
from strapgen.ir.program import SlotRole, Status
from strapgen.logs.faults import Faults
from strapgen.replay.force import specific_force
from strapgen.replay.log_run import LogRun, place
from strapgen.replay.plan import Plan
from strapgen.runtime.cache import cached_runner
from strapgen.spec.load import load_spec
from strapgen.spec.model import Spec

_SHORTEST_S = 10  #: that `align_finish` accepts
_PARTS = 10  #: the mean force is also taken over each of this many, to see whether the body moved
_STILL_DEG = 2
_DOUBT_DEG = 0.5  #: a heading that may be off by this much gets a warning


class Aligned(NamedTuple):
    attitude: Array  #: [1, 4] at the start, body to north-east-down
    source: str
    warnings: list[str]


def aligning_spec(spec: Spec) -> Spec:
    """An inertial kernel knows no north, so the same spec in north-east-down aligns for it."""
    if spec.navigation is None or spec.navigation.frame != "inertial":
        return spec
    changes = ("frame=ned", "gravity=auto", "max_height_m=none", "max_speed_mps=none")
    return load_spec(spec, [f"navigation.{change}" for change in changes])


def align(spec: Spec, plan: Plan, seconds: float, start: NavState, heading: float) -> Aligned:
    """Gyrocompass where the kernel and the gyro can; otherwise level, at this heading in degrees."""
    if spec.navigation and seconds > spec.navigation.max_align_s:
        raise InputError(
            f"--align: {seconds:g} s is over navigation.max_align_s, {spec.navigation.max_align_s:g}"
        )
    runner = cached_runner(aligning_spec(spec), extras=True)
    place(runner, NavState(IDENTITY[None], start.position, 0 * start.velocity))
    run, reason = None, ""
    if spec.navigation:
        runner.set(SlotRole.QUATERNION, IDENTITY)
        runner.call("align_start")
        run = LogRun(runner, plan.feed(), function=runner.module.functions["align"])
    # Rows and steps do not end just on time, and the shortest time must not fall short by that.
    slack = 2 * max(plan.log.step or 0, float(spec.step_period))
    window = max(seconds, _SHORTEST_S + slack) if run and seconds >= _SHORTEST_S else seconds
    forces, elapsed = _mean_forces(plan, window, run)
    if elapsed < seconds - slack:
        raise InputError(f"--align: {seconds:g} s is longer than the log, which lasts {elapsed:.6g} s")
    force = rotate(mounting(spec.imu), forces.mean(axis=0))

    if run:
        turn, status = runner.read(SlotRole.QUATERNION), runner.call("align_finish")[0]
        if status == Status.OK and not run.refused:
            # The kernel has the attitude now. Take out the body's turn since the start, and the Earth's.
            axis = rotate(conjugate(earth.local_axes(start.position)), np.array([0, 0, earth.EARTH_RATE]))
            now = multiply(run.now().local.attitude, conjugate(turn))
            return Aligned(
                multiply(from_vector(axis * run.seconds), now),
                f"gyrocompassing for {seconds:g} s",
                _doubts(spec, start, seconds),
            )
        reason = "the gyro did not see the Earth's rate, as a MEMS gyro cannot, or a pole is near (SINGULAR)"
        if status == Status.BAD_INPUT and run.seconds < _SHORTEST_S + 1e-3:
            reason = f"gyrocompassing takes at least {_SHORTEST_S} s"
        elif status != Status.SINGULAR:
            reason = "the kernel refused the samples as not those of a body at rest under gravity"

    # The force may have any scale, so it gets the one with the most digits.
    scale = 2 ** (spec.arithmetic.word_bits - 3) - 1 if spec.arithmetic.is_fixed else 1
    yaw = math.radians(math.remainder(heading, 360))
    if not force.any() or runner.call("level", force / np.abs(force).max() * scale, yaw)[0]:
        raise InputError(f"--align: the accelerometer shows no gravity in the first {seconds:g} s")
    warnings = []
    if reason:
        warnings.append(
            f"--align found no north: {reason}. Roll and pitch are from the mean specific force, and the "
            f"heading is taken as {heading:z.6g} deg; --heading sets it"
        )
    lengths = np.linalg.norm(forces, axis=1) * np.linalg.norm(force)
    cosine = (forces @ forces.mean(axis=0) / np.maximum(lengths, 1e-300)).min()
    if (swing := math.degrees(math.acos(min(1, max(-1, cosine))))) > _STILL_DEG:
        warnings.append(
            f"--align: the specific force swings by {swing:.3g} deg in the first {seconds:g} s, so the body "
            "was not at rest and the level is in doubt; try a shorter time"
        )
    return Aligned(LogRun(runner, plan.feed()).now().local.attitude, f"levelling for {seconds:g} s", warnings)


def _doubts(spec: Spec, start: NavState, seconds: float) -> list[str]:
    """A gyrocompass takes an eastward gyro error for the Earth's rate, and cannot tell that it has."""
    sensor, latitude = spec.sensor, float(start.position[0, 0])
    noise = sensor.gyro_noise_deg_rth * math.sqrt(3600 / seconds)
    error = math.hypot(sensor.gyro_bias_dph, sensor.gyro_instability_dph or 0, 2 * noise)
    level_rate = math.degrees(earth.EARTH_RATE) * 3600 * math.cos(latitude)
    doubt = math.asin(error / level_rate) if error < level_rate else math.pi
    doubt = math.degrees(min(math.pi, doubt + sensor.accel_bias_mg * 1e-3 * abs(math.tan(latitude))))
    if doubt < _DOUBT_DEG:
        return []
    return [
        f"--align: the heading may be off by {doubt:.3g} deg, since [sensor] allows a gyro error of "
        f"{error:.3g} deg/h and the level part of the Earth's rate is {level_rate:.3g} deg/h here"
    ]


def _mean_forces(plan: Plan, seconds: float, run: LogRun | None) -> tuple[Array, float]:
    """Read the first seconds, through any run, for the mean force in each part and the time read."""
    step = plan.log.step or 0
    sums, counts, elapsed = np.zeros((_PARTS, 3)), np.zeros(_PARTS), 0.0 if plan.opens else step
    with closing(plan.batches(Faults(), accel=True)) as batches:
        for batch in batches:
            clock = elapsed + batch.step.cumsum()
            elapsed, rows = clock[-1], int(np.searchsorted(clock, seconds + step * 1e-3, "right"))
            if run and rows:
                run.advance(batch[:rows])
            force = specific_force(plan.log, batch)[:rows]
            is_used = np.isfinite(force).all(axis=1) & force.any(axis=1)
            parts = np.minimum(clock[:rows][is_used] / seconds * _PARTS, _PARTS - 1).astype(int)
            np.add.at(sums, parts, force[is_used])
            np.add.at(counts, parts, 1)
            if rows < len(clock):
                break
    return sums[counts > 0] / counts[counts > 0, None] if counts.any() else np.zeros((1, 3)), elapsed
