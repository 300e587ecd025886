"""A spec's compiled C, on NumPy arrays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from strapgen.errors import InputError
from strapgen.ir.program import SlotRole, Status
from strapgen.runtime.batch import ImuBatch, Stream
from strapgen.runtime.cache import cached_runner
from strapgen.runtime.filters import ESTIMATES, is_filter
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

    def update(
        self,
        gyro: ArrayLike,
        accel: ArrayLike | None = None,
        dt: ArrayLike | None = None,
        mag: ArrayLike | None = None,
    ) -> Track:
        """Call `update` for each row, and return each call's status and what the getters then give.

        Rows are rates where the spec takes rates, and otherwise increments. They are rounded to the spec's
        counts with the remainder carried. With `imu.variable_dt`, `dt` is by default the spec's period.
        Each row of `mag`, in microtesla, goes to `update_mag` after its `update`, unless it is all NaN.
        A filter's biases, sigmas and flags are in the track's `outputs`.
        """
        batch, module = self._batch(gyro, accel, dt), self._runner.module
        if mag is not None:
            if not module.taker("mag"):
                raise InputError("mag: needs [ahrs] in the spec, with magnetometer = true")
            fields = np.atleast_2d(_numbers("mag", mag))
            if fields.shape != (len(batch), 3):
                raise InputError(f"mag: must have the shape ({len(batch)}, 3), not {fields.shape}")
            batch = batch.with_streams({"mag": Stream(batch.time, fields)[~np.isnan(fields).all(axis=1)]})
        return self._runner.feed(batch, (*NAVIGATION, SlotRole.EULER, *ESTIMATES * is_filter(module)))

    def align(self, gyro: ArrayLike, accel: ArrayLike, dt: ArrayLike | None = None) -> Status:
        """Align on these rows, from a base that may rock. Set the position first."""
        self.call("align_start")
        function = self._runner.module.functions["align"]
        statuses = self._runner.feed(self._batch(gyro, accel, dt), (), function=function).status
        is_too_long = (statuses == Status.OUT_OF_RANGE).any()
        return Status.OUT_OF_RANGE if is_too_long else self.call("align_finish")[0]

    def call(self, function: str, *arguments: ArrayLike) -> tuple[Status, list[np.ndarray]]:
        """Call a function of the header, named without its prefix. Return its status and its outputs."""
        functions = {
            name: f for f in self._runner.module.functions.values() for name in (f.name, f.value_form) if name
        }
        if function not in functions:
            raise InputError(f"this module has no function {function!r}; it has {', '.join(functions)}")
        inputs, given = functions[function].inputs, [_numbers(function, value) for value in arguments]
        if [len(slot) for slot in inputs] != [value.size for value in given]:
            wanted = ", ".join(f"{slot.name}[{len(slot)}]" for slot in inputs)
            raise InputError(f"{function} takes {wanted or 'no arguments'}")
        status, outputs = self._runner.call(functions[function].name, *given)
        return Status(status), outputs

    def _batch(self, gyro: ArrayLike, accel: ArrayLike | None, dt: ArrayLike | None) -> ImuBatch:
        if (accel is None) != ("accel" not in self._runner.sensors):
            raise InputError("accel: is needed with [navigation] or [ahrs] in the spec, and only then")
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
        return ImuBatch.of(np.arange(count, dtype=float), steps, dict(zip(named, triads)))
