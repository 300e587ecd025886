"""What a budget says of a spec's `[vibration]` besides drift: sculling, and what is too fast to sample."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from strapgen.budget.ablation import ESTIMATE
from strapgen.budget.motions.vibration import realisation
from strapgen.budget.probes import Figure
from strapgen.budget.response import plain_navigator, steady_errors
from strapgen.errormodel.spectrum import Psd, spectra
from strapgen.errormodel.vibration import rate_rule_of, rectified
from strapgen.spec.model import Spec
from strapgen.spec.units import GRAVITY

_DPH = math.degrees(3600)


@dataclass(frozen=True)
class VibrationBudget:
    coning_dph: float  #: the true turn that the vibration makes, which the kernel must find
    half_rate_hz: float
    angular_share_above: float | None  #: of the PSD's power, above half the sample rate
    linear_share_above: float | None
    drift_above_dph: float | None  #: the coning residue and rate rule from there; None where no law holds
    aliased_noise_deg_rth: float  #: sampled rates fold the PSD at each multiple of their rate to 0 Hz


def vibration_budget(spec: Spec) -> VibrationBudget:
    assert spec.vibration is not None
    laws, rate, (angular, linear) = rectified(spec), spec.imu.rate_hz, spectra(spec.vibration)

    def share_above(psd: Psd | None) -> float | None:
        return float(1 - np.divide(*psd.power_below(np.array([rate / 2, math.inf])))) if psd else None

    folded = 0.0
    if angular and rate_rule_of(spec):
        folded = angular(rate * np.arange(1, angular.hz[-1] // rate + 1)).sum()
    above = laws.above_half_rate and abs(laws.above_half_rate) * _DPH
    noise = math.degrees(math.sqrt(folded)) * 60
    return VibrationBudget(
        laws.coning * _DPH, rate / 2, share_above(angular), share_above(linear), above, noise
    )


def sculling(spec: Spec) -> Figure | None:
    """The steady error of acceleration, where the spec navigates under both PSDs."""
    given = spec.vibration
    if not (spec.navigation and given and given.angular_psd and given.linear_psd):
        return None
    rate, per_ug = spec.imu.rate_hz, 1e-6 * float(GRAVITY)
    navigator = plain_navigator(spec, spec.attitude.coning, rate_rule_of(spec), rate)
    predicted, measured = rectified(spec).sculling, steady_errors(navigator, realisation(given, rate, 0))[1]
    return Figure("sculling", "ug", predicted and abs(predicted) / per_ug, ESTIMATE, abs(measured) / per_ug)
