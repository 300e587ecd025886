"""A design's variants: the same C with one cause of error after another taken away."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from strapgen.budget.compiled import Compiled
from strapgen.kernels import Design
from strapgen.runtime.trajectory import samples_rates
from strapgen.spec.load import load_spec
from strapgen.spec.model import Spec


def changed(spec: Spec, **sections: dict[str, Any]) -> Spec:
    table = spec.model_dump(exclude_unset=True)
    return load_spec(table | {name: table.get(name, {}) | keys for name, keys in sections.items()})


def widened(real: Compiled) -> Compiled:
    """Return the same method in float64, taking any real number."""
    spec, kind = real.spec, "rate" if real.spec.imu.input == "rate" else "increment"
    return Compiled(
        changed(
            spec,
            imu={"input": kind, "gyro_lsb": None, "accel_lsb": None, "invalid_count": None},
            arithmetic={"format": "float64", "rounding": "carry"},
            attitude={"normalize": real.design.normalization.method},
        )
    )


@dataclass(frozen=True)
class AblationVariants:
    """Each is the one before, where there is nothing to take away."""

    real: Compiled
    wide: Compiled
    integrating: Compiled  #: taking increments
    orthonormal: Compiled  #: a matrix that is normalised exactly
    ideal: Compiled  #: a quaternion of the highest order, which leaves only the coning residue

    @classmethod
    def of(cls, real: Compiled) -> AblationVariants:
        design, spec = real.design, real.spec
        wide = integrating = widened(real)
        if samples_rates(spec):
            integrating = Compiled(changed(wide.spec, imu={"input": "increment"}))
        exactly = {"normalize": "exact", "orthonormalize": "symmetric"}
        orthonormal = integrating
        if norm_is_apart(design):
            orthonormal = Compiled(changed(integrating.spec, attitude=exactly))
        best = {"representation": "quaternion", "order": 12, "coefficients": "taylor", "normalize": "auto"}
        return cls(real, wide, integrating, orthonormal, Compiled(changed(integrating.spec, attitude=best)))


def norm_is_apart(design: Design) -> bool:
    """A quaternion's angle does not depend on its norm, and a folded norm is part of the series."""
    normalization = design.normalization
    is_plain = normalization.method in ("none", "first_order") or normalization.by_columns
    return design.spec.attitude.representation == "dcm" and is_plain
