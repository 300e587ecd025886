"""The proof that the filter's quaternion, and its heading, stay near unit length for ever."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, round_up, sqrt_up
from strapgen.ir.program import Slot
from strapgen.kernels.ahrs.words import at_scale, element_names, norm_gain, reach
from strapgen.lower.unit import Gains, residual

#: Every range is proven for a squared length this near 1. `NormProof.bound` then shows that it is nearer.
ASSUMED = Fraction(1, 16)
NORM2 = Interval.around(ASSUMED, 1)

#: Bounds the slope of a product with the field, and of a first-order step.
_GAIN = Fraction(9, 8)

#: Takes a turn and the field, and returns their product.
Product = Callable[[sp.Matrix, sp.Matrix], sp.Matrix]

#: From a bound on the squared length's error before a store, gives one after it.
_Effect = Callable[[Fraction], Fraction]


def _moved(norm_error: Fraction, distance: Fraction) -> Fraction:
    return round_up(norm_error + 2 * sqrt_up(1 + norm_error) * distance + distance**2)


def _distance(w: FunctionBuilder, v: sp.Matrix) -> Fraction:
    return sqrt_up(len(v)) * w.error(*v)


@dataclass
class NormProof:
    """Of one field. Steps let its length grow, and within `steps` of them a correction brings it back."""

    slot: Slot
    steps: int = 0
    _step: _Effect | None = None
    _corrections: list[_Effect] = field(default_factory=list)

    def step(self, w: FunctionBuilder, new: sp.Matrix, stretch: Fraction, gains: Gains) -> None:
        """Store the field times a turn whose exact squared length is within `stretch` of 1."""
        distance = self._stored(w, new, gains)
        self._step = lambda error: _moved((1 + error) * (1 + stretch) - 1, distance)

    def correct(self, w: FunctionBuilder, half_turn: sp.Matrix, product: Product) -> None:
        """Turn the field by a small angle, and take a first-order step towards unit length."""
        old, given = w.read(self.slot), half_turn.applyfunc(w.as_given)
        distance = self._normalised(w, old, product(given, w.shortened(old)), dict.fromkeys(half_turn, _GAIN))
        square = len(given) * w.range(*given).size ** 2
        self._corrections.append(lambda error: _moved(residual(error) + (1 + error) * square, distance))

    def replace(self, w: FunctionBuilder, turned: sp.Matrix, gains: Gains) -> None:
        """Store the field times a rotation, and normalise. `gains` bound the error of the rotation's axis."""
        turned = at_scale(w, self.slot, "turned", turned)
        rough = _distance(w, turned)
        if _moved(ASSUMED, rough) > 2 * ASSUMED:
            raise ProofError(f"the word is too short to turn {self.slot.name}")
        gains = {source: gain * _GAIN for source, gain in (gains | dict.fromkeys(turned, 1)).items()}
        distance = self._normalised(w, turned.applyfunc(w.as_given), 0 * turned, gains)
        self._corrections.append(lambda error: _moved(residual(_moved(error, rough)), distance))

    def _normalised(self, w: FunctionBuilder, old: sp.Matrix, change: sp.Matrix, gains: Gains) -> Fraction:
        short = w.shortened(old)
        with w.short_products():
            shrink = norm_gain(w, self.slot.name, short, 2 * ASSUMED) * short
            change = at_scale(w, self.slot, "shrink", shrink) + change
        return self._stored(w, old + at_scale(w, self.slot, "change", change), gains)

    def _stored(self, w: FunctionBuilder, new: sp.Matrix, gains: Gains) -> Fraction:
        """Return how far what is stored may be from the exact result, apart from `gains`."""
        w.rests_on(lemmas.BLOCK_NORM)
        new = sp.Matrix([*map(w.let, element_names(self.slot, "new"), new)])
        words = new.applyfunc(lambda part: w.narrowed(part, reach(self.slot)))
        w.write(self.slot, [w.narrowed(part, reach(self.slot), gains) for part in words])
        return _distance(w, words)

    def most_steps(self) -> int:
        """Return how many of `steps` keep the length within what is assumed."""
        assert self._step is not None
        error = max(effect(ASSUMED) for effect in self._corrections)
        for steps in range(self.steps):
            if (error := self._step(error)) > ASSUMED:
                return steps
        return self.steps

    def bound(self, when_set: Fraction = Fraction(0)) -> Fraction:
        """Return a bound on the squared length's error after any calls. A setter leaves `when_set`."""
        worst = ASSUMED
        for _ in range(4):
            error = max(when_set, *(effect(worst) for effect in self._corrections))
            for _ in range(self.steps):
                assert self._step is not None
                error = min(self._step(error), Fraction(1))
            if error > ASSUMED:
                raise ProofError(f"the length of {self.slot.name} may stray too far between two corrections")
            worst = min(worst, error)
        return worst
