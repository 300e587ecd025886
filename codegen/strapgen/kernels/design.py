"""A spec together with the module that was made from it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from strapgen.derive.series import Series
from strapgen.ir.program import Module, Slot
from strapgen.kernels.sensor import Sensor
from strapgen.spec.model import Spec


@dataclass(frozen=True, eq=False)
class Design:
    spec: Spec
    module: Module
    gyro: Sensor
    attitude: Slot  #: the state field that holds it
    series: Series | None  #: of a step, for the representations that have one
    normalize: str  #: the method, with `auto` resolved
    excess: Fraction  #: proven for ever: |q.q - 1|, or the spectral norm of C^T C - I, is at most this
    warnings: tuple[str, ...]
