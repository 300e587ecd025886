"""The filter of 15 errors: how its covariance moves, how it measures, and how it corrects the state.

The covariance holds for the end of the last whole block. A measurement's row is carried to its own time, and
a correction to the present.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.derive import aiding, rotations
from strapgen.ir.interval import Interval
from strapgen.ir.program import Function, Slot
from strapgen.kernels.aiding.history import History
from strapgen.kernels.aiding.parts import (
    ACCEL_BIAS,
    ATTITUDE,
    FARTHEST,
    GYRO_BIAS,
    POSITION,
    VAGUEST,
    VELOCITY,
    Parts,
    store_if_in_range,
)
from strapgen.lower.elementary import pick, rational

#: A measurement has passed its own gate as a whole. This one is for each row, and bounds a correction.
_ROW_GATE = Fraction(50)

#: The largest arm, in m or m/s, and the longest time from the covariance to a measurement, in s.
LONGEST_ARM, LONGEST_LAG = Fraction(2**20), Fraction(2**11)

#: While no position is known, gravity is not either. This noise, in m/s in a root second, keeps its error
#: from being learnt as a bias.
_UNKNOWN_GRAVITY = 1


class NavigationFilter:
    def __init__(self, parts: Parts, history: History) -> None:
        self.parts, self.history = parts, history

    @property
    def gyro_spread(self) -> Slot:
        return self.parts.field(
            "gyro_spread", 1, "the variance of a block's rate about its mean", "rad^2/s^2", 2**40
        )

    @cached_property
    def propagate(self) -> Function:
        parts, t, w = self.parts, self.parts.tuning, self.parts.function()
        c, (turn, change, time) = parts.matrix(w), self.history.last(w)
        w.comment("The integrals over the block of the attitude and of the specific force.")
        c_time = w.lets(
            "c_time", (c - c * rotations.skew(turn) / 2).applyfunc(lambda entry: entry * time), "s"
        )
        gained = w.lets("gained", change - parts.navigator.slow.read(w)[1] * time, "m/s")
        w.comment("The noise. At rest the gyro's is measured, and an error of scale grows with the rate.")
        white = rational(t.gyro_noise**2)
        resting = sp.Min(white, sp.Abs(w.read(self.gyro_spread)[0]) * time, evaluate=False)
        scaled = w.let("turn2", turn.dot(turn)) * rational(t.gyro_scale**2 * t.lasting / parts.block.seconds)
        angle = w.let("angle_noise", pick(parts.is_at_rest(w), resting, white) * time + scaled, "rad^2")
        speed = w.let("speed_noise", rational(t.accel_noise**2) * time, "m^2/s^2")
        climb = w.let("climb_noise", speed + pick(parts.lacks(w, "position"), _UNKNOWN_GRAVITY**2 * time, 0))
        walks = (
            w.let(f"{name}_walk", rational(walk**2) * time)
            for name, walk in (("gyro", t.gyro_walk), ("accel", t.accel_walk))
        )
        noise = [angle] * 3 + [speed, speed, climb] + [0] * 3 + [walk for walk in walks for _ in range(3)]
        parts.covariance.propagate(w, aiding.transition(c_time, gained, time), sp.diag(*noise))
        return parts.subroutine(w, "propagate", "Move the covariance over the last whole block.")

    def measure(
        self,
        w: FunctionBuilder,
        jacobian: sp.Matrix,
        residuals: Sequence[sp.Expr],
        variances: Sequence[sp.Expr],
    ) -> None:
        """Update the covariance, and correct the state."""
        errors = self.parts.kalman.measure(w, "errors", jacobian, residuals, variances, _ROW_GATE)
        w.call(self.correct, errors)

    def point_parameters(self, w: FunctionBuilder) -> tuple[sp.Matrix, sp.Matrix, sp.Matrix, sp.Matrix]:
        """Declare the measurement of a point's position or velocity."""
        given = self.parts.parameter
        return (
            given(w, "residual", 3, "measured less expected", "", FARTHEST),
            given(w, "variance", 3, "of the measurement", "", Interval.of(Fraction(1, 2**20), VAGUEST)),
            given(
                w, "arm", 3, "the part of the expected value that the attitude has turned", "", LONGEST_ARM
            ),
            given(w, "per", 3, "its change with position, velocity and acceleration", "", LONGEST_LAG**2),
        )

    @cached_property
    def measure_point(self) -> Function:
        w = self.parts.function()
        residual, variance, arm, per = self.point_parameters(w)
        self.measure(w, aiding.point(per[0], per[1], arm), residual, variance)
        return self.parts.subroutine(w, "measure_point", "Take a measurement of a position or a velocity.")

    @cached_property
    def correct(self) -> Function:
        parts, w = self.parts, self.parts.function()
        errors = parts.parameter(w, "errors", 15, "true less estimated, in the covariance's order", "", 2**40)
        turn, speed, offset, gyro, accel = (
            errors[list(part), :] for part in (ATTITUDE, VELOCITY, POSITION, GYRO_BIAS, ACCEL_BIAS)
        )
        _, change, time = self.history.current(w)
        for name, values in (
            ("attitude", turn),
            ("velocity", speed + turn.cross(change)),
            ("position", offset + speed * time),
        ):
            w.attempt(parts.strapdown[f"correct_{name}"], values)
        biases = zip((w.state["gyro_bias"], w.state["accel_bias"]), (gyro, accel))
        store_if_in_range(w, "bias", {slot: w.read(slot) + error for slot, error in biases})
        return parts.subroutine(
            w, "correct", "Add errors that held at the end of the last whole block to the state."
        )
