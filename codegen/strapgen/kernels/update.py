"""Build `update` and `set_quaternion` for a candidate norm bound."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from strapgen.builder import FunctionBuilder
from strapgen.ir.program import Function, Guard, Role, SlotRole, Status, walk
from strapgen.kernels import contract
from strapgen.kernels.aiding.block import Block
from strapgen.kernels.coning import Coning
from strapgen.kernels.context import Context
from strapgen.kernels.conversions import any_quaternion
from strapgen.kernels.front_end import FrontEnd
from strapgen.kernels.gibbs import Gibbs
from strapgen.kernels.increments import Increments
from strapgen.kernels.integrated import EulerAngles, RotationVector
from strapgen.kernels.matrix import Matrix
from strapgen.kernels.navigator import Navigator
from strapgen.kernels.quaternion import CayleyKlein, Quaternion
from strapgen.kernels.representation import Representation
from strapgen.kernels.sensor import Sensor
from strapgen.kernels.short_step import ShortStep
from strapgen.spec.model import Spec

REPRESENTATIONS: dict[str, type[Representation]] = {
    "quaternion": Quaternion,
    "dcm": Matrix,
    "euler": EulerAngles,
    "rotation_vector": RotationVector,
    "gibbs": Gibbs,
    "cayley_klein": CayleyKlein,
}


class CandidateBuild:
    def __init__(
        self, spec: Spec, sensors: Sequence[Sensor], normalize: str, norm_errors: Sequence[Fraction]
    ) -> None:
        """`norm_errors` bound the norm's error: the attitude's, and that of the turn in the increments."""
        self.context = context = Context(spec)
        kind = ShortStep if normalize == "short" else REPRESENTATIONS[spec.attitude.representation]
        self.attitude = kind(context, normalize, norm_errors[0])
        self.navigator = Navigator(context) if spec.navigation else None
        method = normalize if isinstance(self.attitude, Quaternion) and normalize != "none" else "exact"
        self.increments = Increments(context, method, norm_errors[1]) if spec.has_increments else None
        self.block = Block(context) if spec.aiding else None
        self.coning = Coning(context, sensors)
        self.functions = [self._update(), self._set_quaternion()]

    @property
    def needed(self) -> list[Fraction]:
        return [self.attitude.needed, self.increments.turn.needed if self.increments else Fraction(0)]

    def _update(self) -> Function:
        w = self.context.function(each_sample=True)
        front_end = FrontEnd(self.context, w, self.coning.sensors)
        spec = self.context.spec
        if (
            isinstance(self.attitude, ShortStep)
            and spec.attitude.coning == "previous"
            and spec.halves_corrections
        ):
            self.attitude.take_sample(
                w, front_end.increments()[0], front_end.clock.coning_weight, front_end.finish
            )
        else:
            self._step(w, front_end)
        update = w.build("update", Role.SAMPLE, contract.update_doc(spec))
        if not self.attitude.is_redundant:
            # Earlier samples that lead into a singularity would lead there again with every later one.
            earlier = (*self.coning.pending.values(), *filter(None, [self.context.state.get("seen")]))
            for guard in walk(update.body):
                if isinstance(guard, Guard) and guard.status is Status.SINGULAR:
                    guard.resets = earlier
        return replace(update, cycle=spec.attitude.samples * spec.slow_steps)

    def _step(self, w: FunctionBuilder, front_end: FrontEnd) -> None:
        step = self.coning.step(w, front_end)

        def gather(velocity_change: sp.Matrix | None = None) -> None:
            if self.increments:
                w.flush()
                self.increments.gather(w, step)
            if self.block and velocity_change is not None:
                self.block.gather(w, step, velocity_change)

        def finish() -> None:
            gather()
            front_end.finish()

        if self.navigator:
            self.navigator.step(w, self.attitude, step, front_end.finish, gather)
        else:
            self.attitude.step(w, step.phi, finish)

    def _set_quaternion(self) -> Function:
        w = self.context.function()
        self.attitude.assign(w, any_quaternion(self.context, w))
        for slot in self.coning.pending.values():
            w.reset(slot)
        w.finish()
        setter = w.build(
            "set_quaternion", Role.SET, "Set the attitude from a quaternion, which is normalised first."
        )
        setter.inputs[0].role = SlotRole.QUATERNION
        return setter
