"""What tools know of a filter: a module that starts by itself, and says by its flags what it is doing."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from strapgen.geometry.quaternions import Array
from strapgen.ir.program import Module, SlotRole
from strapgen.ir.types import U32

_NEED_A_HEADING = ("attitude_deg", "heading_deg")


def is_filter(module: Module) -> bool:
    return module.reader(SlotRole.FLAGS) is not None


def flag_bits(module: Module) -> dict[str, int]:
    """Return each flag's bit by its name in the header, without the prefix."""
    return {macro.name: int(macro.number) for macro in module.macros if macro.type == U32}


def is_set(module: Module, flags: Array, *names: str) -> Array:
    """Return whether any of these flags is set, for each row. The module need not have them."""
    return flags.ravel().astype(np.int64) & sum(flag_bits(module).get(name, 0) for name in names) != 0


def claimed(module: Module, errors: Mapping[str, Array], flags: Array, has_heading: bool) -> dict[str, Array]:
    """Return a filter's errors, with NaN where its flags say that it does not yet know the quantity.

    Without `has_heading`, nothing tells the filter where north is.
    """
    unknown = is_set(module, flags, "STARTING")
    no_heading = unknown | is_set(module, flags, "NO_HEADING") | (not has_heading)
    return {
        name: np.where(no_heading if name in _NEED_A_HEADING else unknown, np.nan, sizes)
        for name, sizes in errors.items()
    }
