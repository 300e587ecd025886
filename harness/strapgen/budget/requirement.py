"""A design against its spec's `[requirement]`."""

from __future__ import annotations

from dataclasses import dataclass

from strapgen.spec.model import Spec
from strapgen.targets.cost import Cost


@dataclass(frozen=True)
class Margin:
    name: str  #: drift or cpu
    unit: str
    limit: float
    value: float | None  #: None where the design cannot follow a motion
    margin_percent: float | None  #: the share of the limit that is left; under 0 where it is passed
    passed: bool


def margins(spec: Spec, drift_dph: float | None, cost: Cost | None) -> tuple[Margin, ...]:
    if spec.requirement is None:
        return ()
    figures = (
        ("drift", "deg/h", spec.requirement.max_drift_dph, drift_dph),
        ("cpu", "% of the core", spec.requirement.max_cpu_percent, cost.cpu_percent if cost else None),
    )
    return tuple(_margin(name, unit, limit, value) for name, unit, limit, value in figures if limit)


def _margin(name: str, unit: str, limit: float, value: float | None) -> Margin:
    if value is None:
        return Margin(name, unit, limit, None, None, False)
    return Margin(name, unit, limit, value, 100 * (1 - value / limit), value <= limit)
