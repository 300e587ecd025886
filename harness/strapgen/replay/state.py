"""Sets and reads a kernel's state in north-east-down, whatever its own frame."""

from __future__ import annotations

import numpy as np

from strapgen.errors import InputError
from strapgen.geometry import earth
from strapgen.geometry.earth import NavState
from strapgen.ir.program import SlotRole
from strapgen.replay.runner import Runner, States
from strapgen.runtime.imu_runner import ImuRunner
from strapgen.spec.model import Spec


def frame_of(spec: Spec) -> str:
    return spec.navigation.frame if spec.navigation else "ned"


def place(kernel: ImuRunner, start: NavState) -> None:
    spec = kernel.spec
    attitude, position, velocity = earth.from_local(start, frame_of(spec), np.zeros(1))
    if spec.navigation:
        if kernel.call("set_position", position)[0]:
            latitude, _, height = earth.in_degrees(start.position[0])
            pole = f", or max_latitude_deg, {spec.navigation.max_latitude_deg:g}; the ecef frame has no pole"
            raise InputError(
                f"the start, at latitude {latitude:.8g} and height {height:.8g} m, is past "
                f"navigation.max_height_m, {float(spec.max_height):g}" + pole * (frame_of(spec) == "ned")
            )
        if kernel.call("set_velocity", velocity)[0]:
            raise InputError(
                f"the start's speed, {np.abs(velocity).max():.6g} m/s on one axis, is past "
                f"navigation.max_speed_mps, {float(spec.max_speed):g}"
            )
    if kernel.set(SlotRole.QUATERNION, attitude):
        raise InputError(
            f'the start attitude is singular for attitude.representation = "{spec.attitude.representation}"; '
            'use "quaternion"'
        )


def local(runner: Runner, states: States | None = None) -> NavState:
    """Return the motion in `states`, or else as it is now."""
    states = states or runner.now()
    return earth.to_local(states.motion, frame_of(runner.kernel.spec), states.seconds)
