"""The machine's types, and exact models of how each one rounds."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from strapgen.ir.interval import Interval, Real, floor_log2, two


@dataclass(frozen=True)
class Type:
    c_name: str
    dtype: str  #: NumPy's name
    bits: int
    digits: int = 0  #: of a float's significand; 0 for an integer

    @property
    def is_float(self) -> bool:
        return self.digits > 0

    @property
    def _max_exponent(self) -> int:
        return 2 ** (self.bits - self.digits - 1) - 1

    @cached_property
    def range(self) -> Interval:
        """Every finite value."""
        if self.is_float:
            return Interval.around((2 - two(1 - self.digits)) * two(self._max_exponent))
        lo = 0 if self.dtype.startswith("u") else -(2 ** (self.bits - 1))
        return Interval.of(lo, lo + 2**self.bits - 1)

    @cached_property
    def smallest_normal(self) -> Fraction:
        return two(1 - self._max_exponent)

    def _ulp_exponent(self, size: Real) -> int:
        lowest = 1 - self._max_exponent
        return (max(floor_log2(size), lowest) if size else lowest) + 1 - self.digits

    def ulp(self, size: Real) -> Fraction:
        """The spacing of floats at this size."""
        return two(self._ulp_exponent(size))

    def nearest(self, x: Real) -> Fraction:
        """Round to this type, ties to even."""
        exponent = self._ulp_exponent(x) if self.is_float else 0
        up, down = max(0, exponent), max(0, -exponent)
        bottom = x.denominator << up
        units, rest = divmod(x.numerator << down, bottom)
        return Fraction((units + (2 * rest + (units & 1) > bottom)) << up, 1 << down)


BOOL = Type("bool", "bool", 1)
I16 = Type("int16_t", "int16", 16)
I32 = Type("int32_t", "int32", 32)
I64 = Type("int64_t", "int64", 64)
U16 = Type("uint16_t", "uint16", 16)
U32 = Type("uint32_t", "uint32", 32)
F32 = Type("float", "float32", 32, 24)
F64 = Type("double", "float64", 64, 53)


def storage_for(values: Interval) -> Type:
    """Return the narrowest integer type that holds these values."""
    return next(t for t in (I16, U16, I32, U32, I64) if values in t.range)


def register_for(stored: Type, values: Interval | None = None) -> Type:
    """Return the type that a stored value is computed in: never narrower than 32 bits, never unsigned."""
    if stored.is_float:
        return stored
    return I32 if (values or stored.range) in I32.range else I64
