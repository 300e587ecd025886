"""A spec together with the module that was made from it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from strapgen.derive.series import Series
from strapgen.ir.program import Module, Slot
from strapgen.kernels.sensor import Sensor
from strapgen.spec.model import Attitude, Spec


@dataclass(frozen=True)
class Normalization:
    """How a quaternion's or a matrix's norm is held."""

    method: str  #: with `auto` resolved
    norm_error: Fraction  #: proven for ever: |q.q - 1|, or the spectral norm of C^T C - I, is at most this
    share: Fraction  #: folded: how much of the norm error each step takes
    passes: int  #: otherwise: how many first-order steps follow each step
    by_columns: bool  #: by cross products


@dataclass(frozen=True)
class Rest:
    """What a short step's rounding leaves for the next one."""

    slot: Slot
    step_lsb: Fraction  #: a step is rounded to this
    miss: Fraction  #: its scalar part is within this of the one that the norm's error asks for


#: rad: nearer to gimbal lock, a correction of Euler angles is never taken as small.
STEEPEST_CORRECTION = Fraction(7, 5)


@dataclass(frozen=True)
class Correction:
    """The step that a small correction takes."""

    limit: Fraction  #: rad, on each axis
    settings: Attitude
    series: Series | None
    normalization: Normalization


@dataclass(frozen=True, eq=False)
class Design:
    spec: Spec
    module: Module
    sensors: tuple[Sensor, ...]  #: the gyro, then any accelerometer
    attitude: Slot  #: the state field that holds it
    series: Series | None  #: of a step, for the representations that have one
    rated_angle: float  #: of a step with every axis at its rating
    normalization: Normalization
    turn: tuple[Series, Normalization] | None  #: likewise, of the quaternion that gathers increments
    warnings: tuple[str, ...]
    rest: Rest | None = None  #: where the attitude takes the short step
    correction: Correction | None = None  #: where small corrections go through the carry
    whole: Design | None = None  #: what this was cut down from

    @property
    def uncut(self) -> Design:
        """The same with every function, whatever `output.functions` leaves out."""
        return self.whole or self

    @property
    def gyro(self) -> Sensor:
        return self.sensors[0]

    @property
    def word_lsb(self) -> float:
        """The spacing of a quaternion's words, near 1."""
        slot = self.module.functions["get_quaternion"].outputs[0]
        return float(slot.type.ulp(1) if slot.type.is_float else slot.lsb)

    @property
    def cycle(self) -> int:
        """The samples after which `update` has done each of its jobs."""
        return self.module.main.cycle

    @property
    def accel(self) -> Sensor | None:
        return self.sensors[1] if len(self.sensors) > 1 else None

    def field(self, name: str) -> Slot:
        return next(slot for slot in self.module.state if slot.name == name)
