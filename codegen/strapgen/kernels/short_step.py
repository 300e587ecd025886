"""The short step: a Q30 quaternion for a core whose multiplier gives only 32 bits.

The step d is rounded to Q16, so its product with a word of q takes two multiplications and no 64-bit sum.
What the rounding drops is kept as a small rotation, `rest`, and the attitude is q (1, rest). The next step
takes the rest in. The getters apply it, and finish the normalisation, which so short a step leaves coarse.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.builder import FunctionBuilder
from strapgen.builder.history import History
from strapgen.derive import normalisation, rotations, short_step
from strapgen.derive.series import Series, nested
from strapgen.ir.interval import Interval, ceil_log2, sqrt_up, two
from strapgen.ir.program import Equation, Slot, plain_name
from strapgen.ir.types import I32
from strapgen.kernels import convert, norm
from strapgen.kernels.context import Context
from strapgen.kernels.design import Rest
from strapgen.kernels.quaternion import Quaternion
from strapgen.kernels.representation import Finish
from strapgen.lower.elementary import rational
from strapgen.lower.expressions import enclose
from strapgen.lower.fixed import Fixed
from strapgen.lower.numbers import Value
from strapgen.lower.scaling import finest_lsb
from strapgen.lower.short_products import HALF_WORD, ShortProducts
from strapgen.lower.unit import Unit
from strapgen.lower.writer import AXES

#: The last place of a step.
STEP_LSB = two(-16)

#: How much of the norm's error a step takes from its scalar part. With the whole first-order gain, the
#: last bit of that part would hunt to and fro, and disturb the slowest turns.
_SHARE = Fraction(1, 4)

#: With half words the sine leaves out its terms in angle^4 where they are under this, as other steps do.
_SECOND_ORDER = two(-24)

#: The sine's last place is a scale error of every steady turn, so it is at most this.
_SINE_LSB = two(-29)

_e, _miss = sp.symbols("e miss", cls=sp.Dummy)


def _products(w: FunctionBuilder) -> ShortProducts:
    assert isinstance(w.numbers, Fixed)
    return w.numbers.narrow


class ShortStep(Quaternion):
    rest: Rest

    def __init__(self, context: Context, normalize: str, norm_error: Fraction) -> None:
        """The gain scales the whole step, as a first-order normalisation does."""
        super().__init__(context, "first_order", norm_error)
        self.normalization = replace(self.normalization, share=_SHARE)

    def step(self, w: FunctionBuilder, phi: sp.Matrix, finish: Finish) -> None:
        if self.is_correcting:
            super().step(w, phi, finish)
        else:
            self._turn(w, phi, "last_turn", sp.S.Zero, finish)

    def take_sample(self, w: FunctionBuilder, dtheta: sp.Matrix, weight: sp.Expr, finish: Finish) -> None:
        """Turn by a sample, with the coning term `weight` times the previous sample across it."""
        self._turn(w, dtheta, "previous", weight, finish)

    def _turn(self, w: FunctionBuilder, phi: sp.Matrix, last: str, weight: sp.Expr, finish: Finish) -> None:
        series, is_half = self.choose_series(), w.format.half_corrections
        w.rests_on(lemmas.NORM_INVARIANT, lemmas.SHORT_STEP)
        w.comment("The norm's error, as far as the high halves of q show it.")
        high = w.cuts("q_coarse", w.reread(self.slot))
        # A quaternion's components add up to at most twice its length, which intervals cannot see.
        dropped = w.error(*high) + self.slot.lsb  # with the low word
        lost = 4 * dropped * (sqrt_up(self.stored_norm2.hi) + dropped)
        norm_error = (
            w.claim(w.let("norm2", high.dot(high)), within=self.stored_norm2, restart=True, error=lost) - 1
        )

        w.comment("The step's scalar part holds the norm. Its vector part takes the same gain.")
        words = phi if is_half else phi.applyfunc(w.claim)
        now = w.cuts("phi_half", words, "rad", bits=16 if is_half else 15, down=False)
        turn = now if is_half else words
        square = w.let("angle2", turn.dot(turn), "rad^2", small=True)
        scalar, surplus, miss = self._scalar_and_sine(w, series, now, square, norm_error)
        more = surplus * turn if is_half else w.lets("surplus", surplus * turn, small=True)

        w.comment(
            "The rest does not commute with this step and the last." + " Coning joins it." * (weight != 0)
        )
        history = History(w, last, "the last step's rotation vector", list(now), stored=I32)
        slot = self._declare_rest(w, phi / 2 + more, w.range(*now).size, weight)
        self.rest = Rest(slot, STEP_LSB, miss)
        previous = history.read()
        history.keep()
        both = w.lets("both", now + previous, "rad")
        lever = w.cuts("lever", short_step.lever(previous, w.read(slot), weight), "rad", bits=15)
        w.flush()
        crossed = w.lets("crossed", short_step.coning(lever, both))

        w.comment("Round the step to Q16, and keep the rest.")
        if is_half:  # reading the step again costs less than keeping it
            again = [w.bind(replace(w.value(a), name=plain_name(b))) for a, b in zip(history.read(), now)]
            most = I32.range.hi // w.single(surplus).node.bounds.range.size
            more = surplus * w.cuts("phi_short", again, "rad", lsb=two(ceil_log2(w.range(*now).size / most)))
        vector, kept = [], []
        for axis, total in zip(AXES, phi / 2 + more + crossed + w.read(slot)):
            w.graph.hint = f"d_{axis}"
            whole, left = _products(w).with_remainder(w.value(total), STEP_LSB, slot.lsb)
            vector.append(w.bind_node(whole, STEP_LSB))
            kept.append(left)
            w.equations.append(Equation(f"d_{axis}", sp.Function("nearest_q16")(total)))
            w.equations.append(Equation(f"rest_{axis}_new", total - vector[-1]))
        w.write(slot, kept)

        w.comment("q <- q + q d")
        q = self.read(w)
        sums = w.accumulate(self.slot, q, self.product(q, sp.Matrix([scalar, *vector])))
        beside = w.range(*crossed).size + STEP_LSB + max(n.bounds.error for n in kept) * slot.lsb
        ideal = self._norm_error_after(series, norm.largest_square(w, square), miss, sqrt_up(3) * beside)
        self.note_round_off(ideal, 2 * sums.error)
        finish()

    def _scalar_and_sine(
        self, w: FunctionBuilder, series: Series, now: sp.Matrix, square: sp.Symbol, norm_error: sp.Expr
    ) -> tuple[sp.Symbol, sp.Symbol, Fraction]:
        """Return d's scalar part, the sine less 1/2 that goes with it, and a bound on the former's error.

        The scalar part is then taken as exact: whatever it is, the sine makes the step's angle right.
        """
        squares = {rotations.x: norm.largest_square(w, square)}
        cosine = self._polynomial(w, "cosine_less_1", series.cosine - 1, square, STEP_LSB / 2)
        (scalar,) = w.cuts("d_w", [cosine - rational(_SHARE) * norm_error], lsb=STEP_LSB)
        scalar, miss = w.claim(scalar, restart=True), w.error(scalar)

        gains = Interval.around(_SHARE * self.norm_error + miss)
        reach = enclose(short_step.sine_surplus(series.sine, _miss), squares | {_miss: gains})
        tolerance = _SECOND_ORDER if w.format.half_corrections else two(-30)
        part = self._polynomial(
            w, "sine_part", short_step.sine_surplus(series.sine, 1 - series.cosine), square, tolerance
        )
        if w.format.half_corrections:
            lsb = min(_SINE_LSB, finest_lsb(reach.size * w.single(now[0]).node.bounds.range.size, 32))
            (surplus,) = w.cuts("sine_surplus", [scalar / 2 + part], lsb=lsb, down=False)
        else:
            surplus = w.let("sine_surplus", scalar / 2 + part)
        return scalar, w.claim(surplus, within=reach), miss

    @staticmethod
    def _polynomial(
        w: FunctionBuilder, name: str, expr: sp.Expr, square: sp.Symbol, tolerance: Fraction
    ) -> sp.Symbol:
        """Return a series in the squared angle, without the last terms where they are within `tolerance`."""
        squares, terms = (
            {rotations.x: norm.largest_square(w, square)},
            list(sp.Add.make_args(sp.expand(expr))),
        )
        terms.sort(key=lambda term: sp.degree(term, rotations.x))
        kept = next(
            n for n in range(1, len(terms) + 1) if enclose(sp.Add(*terms[n:]), squares).size < tolerance
        )
        first, *higher = (term.as_coeff_Mul()[0] for term in terms[:kept])
        total = first * square
        if higher:  # half words are enough for these
            (half,), product = w.cuts("angle2_half", [square], down=False), sp.S.Zero
            for power, coefficient in reversed(list(enumerate([0, *higher], 1))):
                product = w.cuts(f"{name}_p{power}", [coefficient + product], down=False)[0] * half
            total += product
        return w.omitting(w.let(name, total, small=True), nested(sp.Add(*terms[kept:]), square))

    def _declare_rest(self, w: FunctionBuilder, step: sp.Matrix, sample: Fraction, weight: sp.Expr) -> Slot:
        """Its scale is the finest at which a step's small terms add up in 32 bits."""
        crossed = 2 * sample * (sample * w.range(weight).size + STEP_LSB)
        lsb = _products(w).remainder_lsb([w.value(part) for part in step], STEP_LSB, crossed)
        doc = "the turn that q has yet to take, as half its rotation vector"
        slot = Slot("rest", I32, AXES, doc, "", lsb, Interval.around(STEP_LSB / 2 / lsb))
        return self.context.state.setdefault(slot.name, slot)

    def _norm_error_after(
        self, series: Series, squares: Interval, miss: Fraction, beside: Fraction
    ) -> Fraction:
        """Bound it for exact products, where the gain is off by `miss` and the vector part by `beside`."""
        gain = _miss - rational(_SHARE) * _e
        ranges = {_e: Interval.around(self.norm_error), _miss: Interval.around(miss), rotations.x: squares}
        along = enclose(short_step.norm_error_after(series, _e, gain), ranges).size
        vector = enclose(sp.Rational(1, 2) + short_step.sine_surplus(series.sine, gain), ranges).size
        return along + (1 + self.norm_error) * beside * (2 * vector * sqrt_up(squares.hi) + beside)

    def assign(self, w: FunctionBuilder, q: Unit) -> None:
        super().assign(w, q)
        w.reset(self.rest.slot)

    @property
    def norm2(self) -> Interval:
        after = sp.expand((1 + _e) * ((1 + normalisation.second_order_gain(_e)) ** 2 + 3 * _miss**2) - 1)
        ranges = {_e: Interval.around(self.norm_error), _miss: Interval.around(STEP_LSB / 2)}
        return Interval.around(enclose(after, ranges).size, 1)

    def matrix(self, w: FunctionBuilder) -> sp.Matrix:
        """The quaternion is good to about 26 bits, so its products need not be exact."""
        return convert.matrix_of_quaternion(w, self.quaternion(w), self.norm2, small=True)

    def quaternion(self, w: FunctionBuilder) -> sp.Matrix:
        w.comment("Finish the normalisation, and turn by the rest.")
        q = self.read(w)
        halves = [_products(w).parted(w.single(word), HALF_WORD) for word in q]
        high, low = (sp.Matrix([w.bind(Value((term,))) for term in terms]) for terms in zip(*halves))
        low = w.cuts("q_middle", low, bits=15)
        norm_error = w.omitting(w.let("norm_error", high.dot(high) + 2 * high.dot(low) - 1), low.dot(low))
        norm_error = w.claim(norm_error, within=Interval.around(self.norm_error))
        (coarse,) = w.cuts("norm_error_half", [norm_error], bits=15)
        first = normalisation.first_order_gain(_e)
        gain = first.subs(_e, norm_error) + (normalisation.second_order_gain(_e) - first).subs(_e, coarse)
        change = rotations.quaternion(w.let("gain", gain), w.read(self.rest.slot))
        step = self.product(w.cuts("q_high", q), w.cuts("change", change, bits=18))
        return w.lets("attitude", q + w.cuts("q_change", step, lsb=self.slot.lsb))
