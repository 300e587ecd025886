"""What tools know of a filter: a module that starts by itself, and says by its flags what it is doing."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from strapgen.geometry.quaternions import Array
from strapgen.ir.program import Module, SlotRole
from strapgen.ir.types import U32
from strapgen.spec.model import Spec

NEED_A_HEADING = ("attitude_deg", "heading_deg")  #: of the errors
#: The streams that a filter may take between its samples.
MEASURED = ("mag", SlotRole.POSITION_FIX, SlotRole.VELOCITY_FIX)
#: What a filter estimates besides the navigation state.
ESTIMATES = (SlotRole.GYRO_BIAS, SlotRole.ACCEL_BIAS, SlotRole.SIGMA, SlotRole.FLAGS)


def has_filter(spec: Spec) -> bool:
    return bool(spec.ahrs or spec.aiding)


def is_filter(module: Module) -> bool:
    return module.reader(SlotRole.FLAGS) is not None


def flag_bits(module: Module) -> dict[str, int]:
    """Return each flag's bit by its name in the header, without the prefix."""
    return {macro.name: int(macro.number) for macro in module.macros if macro.type == U32}


def is_set(module: Module, flags: Array, *names: str) -> Array:
    """Return whether any of these flags is set, for each row. The module need not have them."""
    return flags.ravel().astype(np.int64) & sum(flag_bits(module).get(name, 0) for name in names) != 0


class Claims:
    """Says from which row on a filter claims to know each quantity. Takes its flags in order.

    A claim is never taken back here, so a filter that starts again cannot hide its error meanwhile.
    """

    def __init__(self, module: Module) -> None:
        self._module, self._made = module, np.zeros((1, 2), bool)

    def judged(self, errors: Mapping[str, Array], flags: Array) -> dict[str, Array]:
        """Return the errors, with NaN before their quantity was first claimed."""
        unknown = [
            is_set(self._module, flags, *names) for names in (["STARTING"], ["STARTING", "NO_HEADING"])
        ]
        made = np.logical_or.accumulate(np.vstack([self._made, ~np.column_stack(unknown)]))
        self._made = made[-1:]
        return {
            name: np.where(made[1:, int(name in NEED_A_HEADING)], sizes, np.nan)
            for name, sizes in errors.items()
        }


def without_filter(spec: Spec) -> Spec:
    """Return the spec of the same integration, with nothing to correct it."""
    return spec.model_copy(update={name: None for name in ("ahrs", "aiding") if getattr(spec, name, None)})
