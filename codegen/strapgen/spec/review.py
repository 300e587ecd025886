"""What a design is judged on and against. These never change the C."""

from __future__ import annotations

from itertools import pairwise
from typing import Self

from pydantic import Field, field_validator, model_validator

from strapgen.config.keys import Section

Breakpoints = tuple[tuple[float, float], ...]


class Vibration(Section):
    angular_psd: Breakpoints | None = Field(
        default=None,
        description="points of [Hz, (deg/s)^2/Hz] on each axis, joined on log-log axes",
        examples=[[[20, 1.05], [400, 1.05]]],
    )
    linear_psd: Breakpoints | None = Field(
        default=None, description="likewise, of [Hz, g^2/Hz]", examples=[[[20, 0.01], [400, 0.01]]]
    )
    coherence: float = Field(
        default=1,
        ge=0,
        le=1,
        description="1: the x and y rates wholly in quadrature, and sculling at its worst; 0: independent",
    )

    @field_validator("angular_psd", "linear_psd")
    @classmethod
    def _a_spectrum(cls, points: Breakpoints | None) -> Breakpoints | None:
        if points is None:
            return None
        if len(points) < 2:
            raise ValueError("needs at least two points, as [[20, 1.05], [400, 1.05]]")
        for hz, level in points:
            if not (0.01 <= hz <= 1e6 and 1e-30 <= level <= 1e12):
                raise ValueError(
                    f"[{hz:g}, {level:g}] cannot be drawn on log-log axes here; give 0.01 to 1e6 Hz "
                    "and a level from 1e-30 to 1e12"
                )
        for (before, _), (after, _) in pairwise(points):
            if after <= before:
                raise ValueError(f"the frequencies must rise, and {after:g} Hz follows {before:g} Hz")
        return points

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.angular_psd is None and self.linear_psd is None:
            raise ValueError(
                "needs angular_psd or linear_psd, such as angular_psd = [[20, 1.05], [400, 1.05]]"
            )
        return self


class Requirement(Section):
    max_drift_dph: float | None = Field(
        default=None, gt=0, le=1e9, description="the algorithm's drift on its worst motion", examples=[0.1]
    )
    max_cpu_percent: float | None = Field(
        default=None,
        gt=0,
        le=100,
        description="update's modelled share of the core; needs target.clock_mhz",
        examples=[5],
    )
