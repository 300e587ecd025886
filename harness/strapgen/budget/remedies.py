"""What would reduce each cause of drift, for one spec."""

from __future__ import annotations

from collections.abc import Iterator

from strapgen.errormodel import coning, norm, quantization, rate_rule, truncation
from strapgen.spec.model import Spec

_WIDER = {"fixed16": "fixed32", "float32": "fixed32 or float64", "fixed32": "float64"}


def remedy(spec: Spec, cause: str) -> str:
    return ", or ".join(_changes(spec, cause)) or "nothing: this is the limit of float64"


def _changes(spec: Spec, cause: str) -> Iterator[str]:
    settings, imu = spec.attitude, spec.imu
    if cause == truncation.NAME:
        if settings.representation in ("euler", "rotation_vector"):
            is_best = settings.integrator == "rk4"
            yield "use the quaternion representation" if is_best else 'set attitude.integrator = "rk4"'
        elif settings.order < 12:
            yield f"raise attitude.order from {settings.order}"
        yield "raise imu.rate_hz"
    elif cause == coning.NAME:
        if settings.coning == "none":
            yield 'set attitude.coning = "previous"'
        elif settings.coning != 5:
            samples = settings.coning + 1 if isinstance(settings.coning, int) else 3
            yield f"set attitude.coning = {samples}, which steps once in {samples} samples"
        yield "raise imu.rate_hz"
    elif cause == rate_rule.NAME:
        if imu.rate_rule != "three_point":
            yield 'set imu.rate_rule = "three_point"'
        yield from ("raise imu.rate_hz", "read increments from the sensor")
    elif cause == norm.NAME:
        yield 'set attitude.normalize = "exact" and attitude.orthonormalize = "symmetric"'
    elif cause == quantization.NAME and imu.gyro_lsb is not None:
        yield "use a finer imu.gyro_lsb"
    else:
        yield from _arithmetic(spec, cause)


def _arithmetic(spec: Spec, cause: str) -> Iterator[str]:
    arithmetic = spec.arithmetic
    if cause != quantization.NAME:
        if arithmetic.rounding != "carry":
            yield 'set arithmetic.rounding = "carry"'
        elif arithmetic.format == "fixed32" and arithmetic.corrections != "full":
            yield 'set arithmetic.corrections = "full"'
        if arithmetic.is_fixed and spec.fraction_bits < arithmetic.word_bits - 2:
            yield "raise arithmetic.fraction_bits"
    if arithmetic.format in _WIDER:
        yield f"widen arithmetic.format to {_WIDER[arithmetic.format]}"
