"""A spec's compiled C, on NumPy arrays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from strapgen.errors import InputError
from strapgen.ir.program import SlotRole, Status
from strapgen.runtime.batch import ImuBatch
from strapgen.runtime.cache import cached_runner
from strapgen.runtime.runner import NAVIGATION, Track
from strapgen.spec.load import SpecSource, load_spec


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: must be numbers: {error}") from None


class Integrator:
    """One state of a generated module. Values go in and come out in SI units, whatever the number format."""

    def __init__(self, spec: SpecSource, *, overrides: Sequence[str] = ()) -> None:
        self.spec = load_spec(spec, overrides)
        self._runner = cached_runner(self.spec, extras=True)
        self.warnings: tuple[str, ...] = tuple(self._runner.design.warnings)

    def reset(self) -> None:
        """Go back to the state that `init` gives."""
        self._runner.reset()

    def update(self, gyro: ArrayLike, accel: ArrayLike | None = None, dt: ArrayLike | None = None) -> Track:
        """Call `update` for each row, and return each call's status and what the getters then give.

        Rows are rates where the spec takes rates, and otherwise increments. They are rounded to the spec's
        counts with the remainder carried. With `imu.variable_dt`, `dt` is by default the spec's period.
        """
        return self._runner.feed(self._batch(gyro, accel, dt), (*NAVIGATION, SlotRole.EULER))

    def align(self, gyro: ArrayLike, accel: ArrayLike, dt: ArrayLike | None = None) -> Status:
        """Align on these rows, from a base that may rock. Set the position first."""
        self.call("align_start")
        function = self._runner.module.functions["align"]
        statuses = self._runner.feed(self._batch(gyro, accel, dt), (), function=function).status
        is_too_long = (statuses == Status.OUT_OF_RANGE).any()
        return Status.OUT_OF_RANGE if is_too_long else self.call("align_finish")[0]

    def call(self, function: str, *arguments: ArrayLike) -> tuple[Status, list[np.ndarray]]:
        """Call a function of the header, named without its prefix. Return its status and its outputs."""
        functions = self._runner.module.functions
        if function not in functions:
            raise InputError(f"this module has no function {function!r}; it has {', '.join(functions)}")
        inputs, given = functions[function].inputs, [_numbers(function, value) for value in arguments]
        if [len(slot) for slot in inputs] != [value.size for value in given]:
            wanted = ", ".join(f"{slot.name}[{len(slot)}]" for slot in inputs)
            raise InputError(f"{function} takes {wanted or 'no arguments'}")
        status, outputs = self._runner.call(function, *given)
        return Status(status), outputs

    def _batch(self, gyro: ArrayLike, accel: ArrayLike | None, dt: ArrayLike | None) -> ImuBatch:
        if (accel is None) != (self.spec.navigation is None):
            raise InputError("accel: is needed with [navigation] in the spec, and only then")
        if dt is not None and not self.spec.imu.variable_dt:
            raise InputError("dt: needs imu.variable_dt in the spec")
        named = {"gyro": gyro} if accel is None else {"gyro": gyro, "accel": accel}
        triads = [np.atleast_2d(_numbers(name, values)) for name, values in named.items()]
        count, seconds = len(triads[0]), None if dt is None else _numbers("dt", dt)
        for name, rows in zip(named, triads):
            if rows.shape != (count, 3):
                raise InputError(f"{name}: must have the shape ({count}, 3), not {rows.shape}")
        if seconds is not None and seconds.shape not in ((), (count,)):
            raise InputError(f"dt: must be one number or {count} of them")
        steps = np.broadcast_to(float(self.spec.imu.period) if seconds is None else seconds, count)
        return ImuBatch.of(steps.cumsum(), steps, dict(zip(named, triads)))
