"""Sets the textbook up to do what a design does."""

from __future__ import annotations

import mpmath as mp

from strapgen.check.round_off import DIGITS, real
from strapgen.kernels import Design
from strapgen.reference.attitude import Attitude
from strapgen.reference.module import Strapdown
from strapgen.reference.series import Terms, terms


def textbook_for(design: Design) -> Strapdown:
    spec, settings, series, holding = design.spec, design.spec.attitude, design.series, design.holding
    with mp.workdps(DIGITS):
        coefficients = None
        if series and (
            settings.coefficients == "minimax" or (settings.coefficients == "improved" and settings.order % 2)
        ):
            # These have no closed form. The algebra check shows that they do what they claim.
            coefficients = Terms(
                *([real(c) for c in part] for part in (series.sine_terms, series.cosine_terms))
            )
        elif series:
            coefficients = terms(settings.representation, settings.order, settings.coefficients == "improved")
        word = design.attitude
        tie = real(64 * (word.type.ulp(1) if word.type.is_float else word.lsb))
        attitude = Attitude(
            settings, word.name, coefficients, holding.method, real(holding.share), holding.passes, tie
        )
        return Strapdown(spec, attitude, {sensor.name: real(sensor.scale) for sensor in design.sensors})
