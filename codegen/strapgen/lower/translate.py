"""Writes any supported SymPy expression as steps of a function, with no lemma from its author."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

import sympy as sp

from strapgen.bounds import lemmas
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval
from strapgen.lower import arcs, exponential, roots, stepwise
from strapgen.lower.choices import Choice, times_choice, write_choice
from strapgen.lower.conditions import Decision, decide
from strapgen.lower.elementary import PI, pick, rational, sine_and_cosine
from strapgen.lower.enclosure import UNIT, Enclosure
from strapgen.lower.expressions import fraction, in_order
from strapgen.lower.limits import held_over
from strapgen.lower.narrowing import Limit, given, limits_of
from strapgen.lower.proportion import Proportions
from strapgen.lower.symbolic import Interpolate, Power, VariablePower, WrapAngle, shown
from strapgen.lower.writer import Writer

#: Besides sums, products and powers.
FUNCTIONS = (
    *(sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan, sp.atan2, sp.exp, sp.log, sp.tanh),
    *(sp.Abs, sp.Min, sp.Max, sp.sign, sp.Heaviside, sp.floor, sp.ceiling, sp.Mod, sp.Piecewise),
    *(WrapAngle, Interpolate),
)


def _span(values: Interval) -> str:
    return f"{float(values.lo):.4g} to {float(values.hi):.4g}"


class Translator:
    """Takes expressions as `symbolic.exactly` returns them, in symbols that `define` has been given."""

    def __init__(self, w: Writer) -> None:
        self.w = w
        self.exact, self.proportions = Enclosure({}), Proportions(w)
        self.name = ""  #: of the equation at hand
        self.choices: dict[sp.Expr, Choice] = {}  #: each Piecewise that has been written
        self._written: dict[sp.Expr, sp.Expr] = {}
        self._limits: list[Limit] = []  #: what the guards and the open blocks have tested

    def define(
        self,
        symbol: sp.Expr,
        value: sp.Expr,
        exact: Interval | None = None,
        definition: sp.Expr | None = None,
    ) -> None:
        """Let `symbol` stand for one of the writer's values, whose exact value is known to be in `exact`.

        With its `definition`, a condition on the symbol also narrows what it was made from.
        """
        reach = self.w.range(value).widened(self.w.error(value))
        self._written[symbol], self.exact.ranges[symbol] = value, reach & exact if exact else reach
        if definition is not None:
            self.exact.definitions[symbol] = definition

    # Conditions

    def decide(self, condition: sp.Basic) -> Decision:
        return decide(self.w, self.written, condition)

    def guard(self, symbol: sp.Expr, limits: Interval) -> None:
        """Count from here on a guard that has held a defined symbol to these limits."""
        self._limits.append(Limit(symbol, limits.lo, limits.hi))
        if (definition := self.exact.definitions.get(symbol)) is not None:
            self._limits.append(Limit(definition, limits.lo, limits.hi))
            self._narrow([Limit(definition, self.exact(symbol).lo, self.exact(symbol).hi)])

    @contextmanager
    def assuming(self, condition: sp.Basic) -> Iterator[None]:
        """For a block that runs only if the condition holds. What is written in it is forgotten after it."""
        outer = self.exact, dict(self._written), dict(self.choices), list(self._limits)
        margins = dict(sorted(self.decide(condition).gaps, key=lambda gap: gap[1]))
        self._limits += limits_of(condition)
        self._narrow(limits_of(condition, margins))
        try:
            yield
        finally:
            self.exact, self._written, self.choices, self._limits = outer

    def _narrow(self, limits: list[Limit]) -> None:
        before, self.exact = self.exact, given(self.exact, limits)
        for expr in self.exact.restricted:
            if expr in self._written and self.exact.ranges[expr] != before.ranges.get(expr):
                self._written[expr] = self._tightened(expr)

    def _tightened(self, expr: sp.Expr) -> sp.Expr:
        """Return a value with the range that the conditions so far leave it, if that is much narrower."""
        value = self.written(expr)
        if not self._limits:
            return value
        exact, reach = self.reach(expr), self.w.range(value)
        known = exact.widened(self.w.error(value))
        if (
            3 * known.size > 2 * reach.size
            and known.least <= 2 * reach.least
            and (known.lo < 0 or reach.lo >= 0)
        ):
            return value
        self.w.rests_on(lemmas.NARROWING)
        return self.proportions.note(self.w.claim(value, within=exact), value)

    def _nominal(self, expr: sp.Expr) -> Interval:
        """Return the range that an expression would have if each condition had been tested exactly."""
        try:
            return given(self.exact, self._limits)(expr) & self.reach(expr)
        except ProofError:
            return self.reach(expr)

    def _refusal(self, what: str, expr: sp.Expr) -> ProofError:
        return ProofError(
            f"{self.name} may {what}: {shown(expr)} is known only as {_span(self._nominal(expr))}"
        )

    def _positive(self, expr: sp.Expr, value: sp.Expr, what: str, sign: int = 1) -> sp.Expr:
        """Return `sign` times the value of `expr`, held over zero if only a rounding can take it there."""
        value = self.w.claim(sign * value)
        if self.w.range(value).lo > 0:
            return value
        least = self._nominal(expr).scaled(sign).lo
        if least <= 0:
            raise self._refusal(what, expr)
        held = held_over(self.w, f"{self.name}_held", value, least)
        return self.w.claim(held, error=max(Fraction(0), least - self.reach(expr).scaled(sign).lo))

    # Values

    def reach(self, expr: sp.Expr) -> Interval:
        """Return an interval that holds the exact value of an expression that has been written."""
        value = self.written(expr)
        computed = self.w.range(value).widened(self.w.error(value))
        try:
            return computed & self.exact(expr)
        except ProofError:  # a branch that only its condition makes safe
            return computed

    def slack(self, expr: sp.Expr) -> Fraction:
        """Return how far past a limit the rounding of constants and of ranges alone may put a value."""
        size = self.reach(expr).size
        return min(2 * self.w.error(self.written(expr)), size / 256) + 2 * self.w.numbers.resolution(size)

    def write(self, name: str, expr: sp.Expr) -> sp.Expr:
        """Return the expression as arithmetic on the writer's symbols."""
        self.name = self.w.graph.hint = name
        return self.written(expr)

    def written(self, expr: sp.Expr) -> sp.Expr:
        """As `write`, within the equation at hand."""
        if expr.is_number:
            return rational(fraction(expr))
        if expr not in self._written:
            if expr.is_Add:
                self._written[expr] = sp.Add(*map(self.written, in_order(expr.args)))
            elif expr.is_Mul or expr.is_Pow or isinstance(expr, Power):
                self._written[expr] = self._product(expr)
            else:
                self._keep(expr, self._function(expr))
            self.w.graph.hint = self.name
        return self._written[expr]

    def _keep(self, expr: sp.Expr, value: sp.Expr) -> None:
        """Record a function's value. Its own range is far tighter than that of its polynomial."""
        self._written[expr] = value
        exact = self.exact.ranges[expr] = self.reach(expr)
        both = exact | self.w.range(value)
        if self.w.error(value) > 2 * (both.hi - both.lo):  # it cannot be further off than its range is wide
            self._written[expr] = self.w.claim(value, restart=True, error=both.hi - both.lo)
        elif self.w.range(value) not in exact.widened(self.w.error(value)):
            self._written[expr] = self.proportions.note(self.w.claim(value, within=exact), value)

    def _let(self, name: str, value: sp.Expr) -> sp.Symbol:
        return self.proportions.note(self.w.let(name, value), value)

    def _named(self, role: str, expr: sp.Expr) -> sp.Expr:
        value = self.written(expr)
        return value if value.is_Symbol else self._let(f"{self.name}_{role}", value)

    def _title(self, kind: str, argument: sp.Expr) -> str:
        return f"{kind}_{argument if argument.is_Symbol else self.name}"

    # Arithmetic

    def _product(self, expr: sp.Expr) -> sp.Expr:
        for factor in in_order(sp.Mul.make_args(expr)):
            source = self.exact.definitions.get(factor, factor)
            if isinstance(source, sp.Piecewise) and expr.is_Mul:
                rest = sp.Mul(*(other for other in expr.args if other is not factor))
                self.written(factor)
                if source in self.choices and (value := times_choice(self, rest, self.choices[source], expr)):
                    return value
        above, below, divisors = [], [], []
        for factor in in_order(sp.Mul.make_args(expr)):
            base, exponent = factor.args if factor.is_Pow or isinstance(factor, Power) else (factor, sp.S.One)
            if exponent == 1:
                above.append(self.written(base))
            elif exponent > 0 or exponent == -sp.S.Half:
                above.append(self._power(base, fraction(exponent)))
            else:
                below.append(self._power(base, -fraction(exponent)))
                divisors.append(base**-exponent if exponent.is_Integer else Power(base, -exponent))
        return self._quotient(sp.Mul(*above), sp.Mul(*below), sp.Mul(*divisors)) if below else sp.Mul(*above)

    def _quotient(self, top: sp.Expr, bottom: sp.Expr, divisor: sp.Expr) -> sp.Expr:
        w = self.w
        bottom = self._let(f"{self.name}_divisor", bottom)
        if self._limits and (exact := self.reach(divisor)).least > 2 * w.range(bottom).least:
            bottom = self.proportions.note(w.claim(bottom, within=exact), bottom)
        whole, (bottom, relative) = bottom, self.proportions.split(bottom)
        bottom, sign = w.claim(bottom), sp.S.One
        if not w.range(bottom).least:
            values, size = self._nominal(divisor), sp.Abs(divisor, evaluate=False)
            if values.least or not self._limits or self._nominal(size).lo <= 0:
                sign = sp.Integer(-1 if values.hi < 0 else 1)
                bottom = self._positive(divisor, bottom, "divide by zero", int(sign))
            else:  # only its size is known to stay clear of zero
                sign = w.let(f"{self.name}_sign", pick(bottom < 0, -1, 1))
                bottom = self._positive(size, sp.Abs(bottom, evaluate=False), "divide by zero")
        quotient = self.proportions.restore(w.let(f"{self.name}_quotient", sign * top / bottom), relative)
        return self.proportions.note_quotient(quotient, top, whole)

    def _power(self, base: sp.Expr, exponent: Fraction) -> sp.Expr:
        whole = math.trunc(exponent)
        key = Power(base, rational(exponent), sp.S.Zero)  # apart from the products that hold it
        if key not in self._written:
            if whole != exponent:
                value = self._root(base, exponent - whole) * (
                    self._power(base, Fraction(whole)) if whole else 1
                )
            elif whole == 1:
                value = self._named("base", base)
            elif whole % 2:
                value = self._power(base, exponent - 1) * self._power(base, Fraction(1))
            else:
                value = self._power(base, exponent / 2) ** 2
            title = f"{base if base.is_Symbol else self.name}_{'squared' if exponent == 2 else 'power'}"
            self._written[key] = value if value.is_Symbol else self._let(title, value)
        return self._written[key]

    def _root(self, base: sp.Expr, exponent: Fraction) -> sp.Expr:
        w, name = self.w, self._title("root", base)
        if exponent == roots.HALF and (parts := self._as_squares(base)):
            return roots.length(w, name, parts)
        value, relative = self.proportions.split(self._tightened(base))
        if exponent < 0 and w.range(value).lo <= 0:
            value = self._positive(base, value, "divide by zero")
        elif w.range(value).lo < 0 and self._nominal(base).lo < -self.slack(base):
            raise self._refusal("take a root of a negative number", base)
        return self.proportions.restore(roots.root(w, name, value, exponent), relative)

    def _as_squares(self, expr: sp.Expr) -> list[sp.Expr]:
        """Return the vector whose squared length this is, if it is a plain sum of squares."""
        terms = in_order(sp.Add.make_args(expr))
        if not all(term.is_Pow and term.exp > 0 and term.exp.is_even for term in terms):
            return []
        return [self._power(term.base, fraction(term.exp / 2)) for term in terms]

    # Functions

    def _function(self, expr: sp.Expr) -> sp.Expr:
        w, kind, first = self.w, expr.func.__name__.lower(), expr.args[0]
        if isinstance(expr, sp.Piecewise):
            return write_choice(self, expr)
        if not isinstance(expr, (*FUNCTIONS, VariablePower)):
            raise ProofError(f"{self.name}: {expr.func.__name__} cannot be generated")
        if isinstance(expr, sp.Min | sp.Max):
            values = [w.bind(w.value(self.written(arg))) for arg in in_order(expr.args)]
            return w.let(f"{self.name}_{kind}", expr.func(*values, evaluate=False))
        if isinstance(expr, sp.tan):
            sine, cosine = (self.written(function(first, evaluate=False)) for function in (sp.sin, sp.cos))
            return self._quotient(sine, cosine, sp.cos(first))
        if isinstance(expr, sp.exp | sp.log | sp.tanh | VariablePower):
            return self._exponential(expr)
        if isinstance(expr, sp.floor | sp.Mod | WrapAngle | Interpolate):
            return self._stepwise(expr)
        name, x = self._title(kind, first), self.written(first)
        if isinstance(expr, sp.Abs):
            return self._let(name, sp.Abs(x, evaluate=False))
        if isinstance(expr, sp.sin | sp.cos):
            key = ("sine and cosine", first)
            if key not in w.graph.memo:
                stem = name.removeprefix(f"{kind}_")
                w.graph.memo[key] = sine_and_cosine(w, stem, x)
            return w.graph.memo[key][isinstance(expr, sp.cos)]
        if isinstance(expr, sp.atan2):
            return arcs.atan2(w, f"{self.name}_{kind}", x, self.written(expr.args[1]))
        if isinstance(expr, sp.atan):
            return arcs.arctangent(w, name, x)
        if w.range(x) not in UNIT and self._nominal(first) not in UNIT.widened(self.slack(first)):
            raise self._refusal(f"take {kind} of a number larger than 1", first)
        return arcs.arcsine(w, name, x, complement=isinstance(expr, sp.acos))

    def _exponential(self, expr: sp.Expr) -> sp.Expr:
        w, first = self.w, expr.args[0]
        name = self._title("power" if isinstance(expr, VariablePower) else expr.func.__name__, first)
        x = self._tightened(first)
        if isinstance(expr, sp.tanh):
            return exponential.tanh(w, name, x)
        if isinstance(expr, sp.exp):
            # Intervals may make the argument seem to overflow, where its exact value cannot.
            return self.proportions.note_positive(
                *exponential.exp(w, name, w.claim(x, within=self.reach(first)))
            )
        if isinstance(expr, VariablePower):
            exponent = self._tightened(expr.args[1])
            if w.range(exponent).lo <= 0:
                x = self._positive(first, x, "take a power of zero or of a negative number")
            elif w.range(x).lo < 0 and self._nominal(first).lo < -self.slack(first):
                raise self._refusal("take a power of a negative number", first)
            return exponential.power(w, name, x, w.claim(exponent))
        x, relative = self.proportions.split(x)
        if w.range(x).lo <= 0:
            x = self._positive(first, x, "take the logarithm of zero or of a negative number")
        least = self.reach(first).lo * (1 - relative)
        result = exponential.log(w, name, x, least if least > 0 else None)
        return w.claim(result, error=relative / (1 - relative))

    def _stepwise(self, expr: sp.Expr) -> sp.Expr:
        w, first = self.w, expr.args[0]
        x, reach = self._tightened(first), self.reach(first)
        if isinstance(expr, sp.floor):
            return stepwise.floor(w, self._title("floor", first), x)
        if isinstance(expr, Interpolate):
            points = [(fraction(at), fraction(height)) for at, height in expr.points]
            return stepwise.interpolate(w, self._title("table", first), x, points)
        if isinstance(expr, sp.Mod):
            modulus = expr.args[1]
            sign = -1 if self._nominal(modulus).hi < 0 else 1
            size = (
                sign * modulus
                if modulus.is_number
                else self._positive(modulus, self.written(modulus), "divide by zero", sign)
            )
            return sign * stepwise.remainder(w, self._title("remainder", first), sign * x, size)
        if reach.size >= 3 * PI:
            return stepwise.wrap_angle(w, self._title("wrapped", first), x)
        pi = rational(PI)  # one turn at most, so two comparisons do, which are exact if the angle is
        down, up = first - 2 * pi, first + 2 * pi
        value = self.written(sp.Piecewise((down, first > pi), (up, first < -pi), (first, True)))
        w.rests_on(lemmas.WRAPPED_ANGLE)
        slack = 2 * w.error(x, self.written(down), self.written(up)) + 4 * w.numbers.resolution(5 * PI)
        return w.claim(value, computed=Interval.around(PI + slack))
