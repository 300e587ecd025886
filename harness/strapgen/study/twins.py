"""A design's twins: the same C with one cause of error after another taken away."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from strapgen.kernels import Design
from strapgen.spec.load import load_spec
from strapgen.spec.model import Spec
from strapgen.study.course import samples_rates
from strapgen.study.lanes import Compiled


def changed(spec: Spec, **sections: dict[str, Any]) -> Spec:
    table = spec.model_dump(exclude_unset=True)
    return load_spec(table | {name: table.get(name, {}) | keys for name, keys in sections.items()})


@dataclass(frozen=True)
class Twins:
    """Each is the one before, where there is nothing to take away."""

    real: Compiled
    wide: Compiled  #: in float64, and taking any real number
    integrating: Compiled  #: taking increments
    orthonormal: Compiled  #: a matrix that is normalised exactly
    ideal: Compiled  #: a quaternion of the highest order, which leaves only the coning residue

    @classmethod
    def of(cls, real: Compiled) -> Twins:
        design, spec = real.design, real.spec
        wide = integrating = Compiled(
            changed(
                spec,
                imu={"gyro_lsb": None, "invalid_count": None},
                arithmetic={"format": "float64", "rounding": "carry"},
                attitude={"normalize": design.holding.method},
            )
        )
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
    holding = design.holding
    is_plain = holding.method in ("none", "first_order") or holding.by_columns
    return design.spec.attitude.representation == "dcm" and is_plain
