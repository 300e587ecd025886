"""A bound on the attitude's error along a spin or a cone, by cause."""

from __future__ import annotations

from strapgen.errormodel import coning, norm, quantization, rate_rule, round_off, truncation
from strapgen.errormodel.operating_point import OperatingPoint
from strapgen.kernels import Design
from strapgen.runtime.motions import Cone, Spin


class AttitudeBound:
    def __init__(self, design: Design, motion: Spin | Cone, horizon: int) -> None:
        """`horizon` is the most samples that will be asked about."""
        self.point = OperatingPoint(design, motion, horizon)
        causes = truncation, coning, rate_rule, quantization, round_off, norm
        self.causes = {cause.NAME: cause.bound(self.point) for cause in causes}

    def after(self, samples: float) -> float:
        """In rad."""
        return sum(growth.at_most(samples) for growth in self.causes.values())
