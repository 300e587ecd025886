"""Writes any supported SymPy expression as steps of a function, with no lemma from its author."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import sympy as sp

from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval
from strapgen.ir.program import Node, Op
from strapgen.lower import arcs, branches, roots
from strapgen.lower.elementary import pick, rational, sine_and_cosine
from strapgen.lower.enclosure import UNIT, Enclosure, Power, truth_of
from strapgen.lower.expressions import fraction
from strapgen.lower.limits import at_least, at_most
from strapgen.lower.proportion import Proportions
from strapgen.lower.writer import Writer

#: Besides sums, products and constant powers.
FUNCTIONS = (
    sp.sin,
    sp.cos,
    sp.tan,
    sp.asin,
    sp.acos,
    sp.atan,
    sp.atan2,
    sp.Abs,
    sp.Min,
    sp.Max,
    sp.Piecewise,
)

_ORDERS: dict[str, tuple[Op, bool]] = {
    "<": ("lt", False),
    "<=": ("le", False),
    ">": ("lt", True),
    ">=": ("le", True),
    "==": ("eq", False),
    "!=": ("eq", False),
}


class _Test(NamedTuple):
    outcome: Node | bool
    #: A rounding can tip the test only where one of these exact values is within its margin of zero.
    gaps: tuple[tuple[sp.Expr, Fraction], ...] = ()


def _shown(expr: sp.Expr) -> str:
    plain = expr.xreplace({n: sp.Float(n, 6) for n in expr.atoms(sp.Rational) if n.q > 1000})
    text = sp.sstr(plain.replace(Power, lambda *args: sp.Pow(*args, evaluate=False)), full_prec=False)
    return text if len(text) <= 80 else f"{text[:77]}..."


def _span(values: Interval) -> str:
    return f"{float(values.lo):.4g} to {float(values.hi):.4g}"


def _in_order(args: tuple[sp.Expr, ...]) -> list[sp.Expr]:
    return sorted(args, key=sp.default_sort_key)


class Translator:
    """Takes expressions as `enclosure.exactly` returns them, in symbols that `define` has been given."""

    def __init__(self, w: Writer) -> None:
        self.w = w
        self.exact, self.proportions = Enclosure({}), Proportions(w)
        self.name = ""  #: of the equation at hand
        self._written: dict[sp.Expr, sp.Expr] = {}

    def define(self, symbol: sp.Expr, value: sp.Expr, exact: Interval | None = None) -> None:
        """Let `symbol` stand for one of the writer's values, whose exact value is known to be in `exact`."""
        reach = self.w.range(value).widened(self.w.error(value))
        self._written[symbol], self.exact.ranges[symbol] = value, reach & exact if exact else reach

    def reach(self, expr: sp.Expr) -> Interval:
        """Return an interval that holds the exact value of an expression that has been written."""
        value = self._write(expr)
        computed = self.w.range(value).widened(self.w.error(value))
        try:
            return computed & self.exact(expr)
        except ProofError:  # a branch that only its condition makes safe
            return computed

    def slack(self, expr: sp.Expr) -> Fraction:
        """Return how far past a limit the rounding of constants and of ranges alone may put a value."""
        size = self.reach(expr).size
        return min(2 * self.w.error(self._write(expr)), size / 256) + 2 * self.w.numbers.resolution(size)

    def write(self, name: str, expr: sp.Expr) -> sp.Expr:
        """Return the expression as arithmetic on the writer's symbols."""
        self.name = self.w.graph.hint = name
        return self._write(expr)

    def _write(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Rational:
            return expr
        if expr not in self._written:
            if expr.is_Add:
                self._written[expr] = sp.Add(*map(self._write, _in_order(expr.args)))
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
        if self.w.range(value) not in exact.widened(self.w.error(value)):
            self._written[expr] = self.proportions.note(self.w.claim(value, within=exact), value)

    def _let(self, name: str, value: sp.Expr) -> sp.Symbol:
        return self.proportions.note(self.w.let(name, value), value)

    def _named(self, role: str, expr: sp.Expr) -> sp.Expr:
        value = self._write(expr)
        return value if value.is_Symbol else self._let(f"{self.name}_{role}", value)

    def _title(self, kind: str, argument: sp.Expr) -> str:
        return f"{kind}_{argument if argument.is_Symbol else self.name}"

    # Arithmetic

    def _product(self, expr: sp.Expr) -> sp.Expr:
        above, below, divisors = [], [], []
        for factor in _in_order(sp.Mul.make_args(expr)):
            base, exponent = factor.args if factor.is_Pow or isinstance(factor, Power) else (factor, sp.S.One)
            if exponent == 1:
                above.append(self._write(base))
            elif exponent > 0 or exponent == -sp.S.Half:
                above.append(self._power(base, fraction(exponent)))
            else:
                below.append(self._power(base, -fraction(exponent)))
                divisors.append(base**-exponent if exponent.is_Integer else Power(base, -exponent))
        return self._quotient(sp.Mul(*above), sp.Mul(*below), sp.Mul(*divisors)) if below else sp.Mul(*above)

    def _quotient(self, top: sp.Expr, bottom: sp.Expr, divisor: sp.Expr) -> sp.Expr:
        w = self.w
        bottom, relative = self.proportions.split(self._let(f"{self.name}_divisor", bottom))
        bottom = w.claim(bottom)
        if w.range(bottom).least <= w.error(bottom):
            reach = _span(w.range(bottom).widened(w.error(bottom)))
            raise ProofError(f"{self.name} may divide by zero: {_shown(divisor)} is known only as {reach}")
        return self.proportions.restore(w.let(f"{self.name}_quotient", top / bottom), relative)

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
        (value, relative), reach = self.proportions.split(self._write(base)), self.reach(base)
        if exponent < 0 and w.range(value).lo <= w.error(value):
            raise ProofError(
                f"{self.name} may divide by zero: {_shown(base)} is known only as {_span(reach)}"
            )
        if reach.lo < -self.slack(base):
            raise ProofError(
                f"{self.name} may take a root of a negative number: {_shown(base)} is known only as "
                f"{_span(reach)}"
            )
        return self.proportions.restore(roots.root(w, name, value, exponent), relative)

    def _as_squares(self, expr: sp.Expr) -> list[sp.Expr]:
        """Return the vector whose squared length this is, if it is a plain sum of squares."""
        terms = _in_order(sp.Add.make_args(expr))
        if not all(term.is_Pow and term.exp > 0 and term.exp.is_even for term in terms):
            return []
        return [self._power(term.base, fraction(term.exp / 2)) for term in terms]

    # Functions

    def _function(self, expr: sp.Expr) -> sp.Expr:
        w, kind, first = self.w, expr.func.__name__.lower(), expr.args[0]
        if isinstance(expr, sp.Piecewise):
            return self._choice(expr)
        if not isinstance(expr, FUNCTIONS):
            raise ProofError(f"{self.name}: {expr.func.__name__} cannot be generated")
        if isinstance(expr, sp.Min | sp.Max):
            values = [w.bind(w.value(self._write(arg))) for arg in _in_order(expr.args)]
            return w.let(f"{self.name}_{kind}", expr.func(*values, evaluate=False))
        if isinstance(expr, sp.tan):
            sine, cosine = (self._write(function(first, evaluate=False)) for function in (sp.sin, sp.cos))
            return self._quotient(sine, cosine, sp.cos(first))
        name, x = self._title(kind, first), self._write(first)
        if isinstance(expr, sp.Abs):
            return self._let(name, sp.Abs(x, evaluate=False))
        if isinstance(expr, sp.sin | sp.cos):
            key = ("sine and cosine", first)
            if key not in w.graph.memo:
                stem = name.removeprefix(f"{kind}_")
                w.graph.memo[key] = sine_and_cosine(w, stem, x)
            return w.graph.memo[key][isinstance(expr, sp.cos)]
        if isinstance(expr, sp.atan2):
            return arcs.atan2(w, f"{self.name}_{kind}", x, self._write(expr.args[1]))
        if isinstance(expr, sp.atan):
            return arcs.arctangent(w, name, x)
        if self.reach(first) not in UNIT.widened(self.slack(first)):
            raise ProofError(
                f"{self.name} may take {kind} of a number larger than 1: {_shown(first)} is known only as "
                f"{_span(self.reach(first))}"
            )
        return arcs.arcsine(w, name, x, complement=isinstance(expr, sp.acos))

    # Choices

    def _choice(self, expr: sp.Piecewise) -> sp.Expr:
        w, ((first, condition), *others) = self.w, expr.args
        rest = sp.Piecewise(*others) if others else first
        test = self._test(condition)
        if isinstance(test.outcome, bool):
            return self._branch(*((first, condition) if test.outcome else (rest, ~condition)))[1]
        (first, chosen), (rest, otherwise) = self._branch(first, condition), self._branch(rest, ~condition)
        result = w.let(
            f"{self.name}_choice", pick(w.flag(test.outcome, f"{self.name}_test"), chosen, otherwise)
        )
        if not test.outcome.bounds.error:
            return result
        most = (self.reach(first) - self.reach(rest)).size
        jump = max(branches.jump(first - rest, gap, margin, self.exact, most) for gap, margin in test.gaps)
        return w.claim(result, gains={w.bind_node(test.outcome, 1): jump})

    def _branch(self, expr: sp.Expr, condition: sp.Basic) -> tuple[sp.Expr, sp.Expr]:
        """Return a branch as it is written, and its value."""
        try:
            value = self._write(expr)
        except ProofError:
            safer = branches.narrowed(expr, condition)
            if safer == expr:
                raise
            expr, value = safer, self._write(safer)
        return expr, self.w.bind(self.w.value(value))

    def _test(self, condition: sp.Basic) -> _Test:
        op = self.w.graph.op
        if condition in (sp.true, sp.false):
            return _Test(bool(condition))
        if condition.is_Relational:
            return self._comparison(condition)
        if not isinstance(condition, sp.And | sp.Or):
            return self._test(condition.to_nnf(simplify=False))
        tests = [self._test(arg) for arg in _in_order(condition.args)]
        decisive = isinstance(condition, sp.Or)
        nodes = [test.outcome for test in tests if isinstance(test.outcome, Node)]
        if any(test.outcome is decisive for test in tests):
            return _Test(decisive)
        if not nodes:
            return _Test(not decisive)
        joined = reduce(lambda a, b: op("or" if decisive else "and", a, b), nodes)
        return _Test(joined, tuple(gap for test in tests for gap in test.gaps))

    def _comparison(self, relation: sp.Basic) -> _Test:
        w, b, gap = self.w, self.w.graph, relation.lhs - relation.rhs
        if gap.is_number:
            return _Test(bool(relation.func(gap, 0)))
        if relation.lhs.is_number or relation.rhs.is_number:
            varying, factor, operator, limit = branches.against_constant(relation)
            node, lsb = w.numbers.whole(w.value(self._write(varying)))
            op, is_swapped = _ORDERS[operator]
            is_swapped ^= lsb < 0
            edge, lsb = fraction(limit) / lsb, lsb * fraction(factor)
            apart = (node.bounds.range - Interval.point(edge)).widened(node.bounds.error)
            if apart.least:  # and the constant may fit no word
                return _Test(operator == "!=" if op == "eq" else (apart.lo > 0) == is_swapped)
            if not node.bounds.error:  # rounded in the right direction, it decides as the exact one would
                if op == "eq" and at_most(node.type, edge) != edge:
                    return _Test(operator == "!=")
                edge = (at_least if (op == "lt") != is_swapped else at_most)(node.type, edge)
            sides = [node, b.const(node.type, edge)]
        else:
            sides, lsb = w.numbers.together([w.value(self._write(side)) for side in relation.args], True)
            op, is_swapped = _ORDERS[relation.rel_op]
        left, right = sides[::-1] if is_swapped else sides
        margin, is_negated = left.bounds.error + right.bounds.error, relation.rel_op == "!="
        apart = (left.bounds.range - right.bounds.range).widened(margin)
        if (known := truth_of({"lt": sp.Lt, "le": sp.Le, "eq": sp.Eq}[op], apart)) is not None:
            return _Test(known != is_negated)
        outcome = b.op(op, left, right)
        return _Test(b.op("not", outcome) if is_negated else outcome, ((gap, margin * abs(lsb)),))
