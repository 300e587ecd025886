"""Lowers a SymPy expression to nodes, in an order that is ours and not SymPy's."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce

import sympy as sp

from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, is_power_of_two
from strapgen.ir.program import Node, Op
from strapgen.lower.numbers import Numbers, Product, Value

_CHOICES: dict[type, Op] = {sp.Min: "min", sp.Max: "max"}
_RELATIONS: dict[str, tuple[Op, bool]] = {
    "<": ("lt", False),
    "<=": ("le", False),
    ">": ("lt", True),
    ">=": ("le", True),
    "==": ("eq", False),
}


def fraction(number: sp.Expr) -> Fraction:
    """Return a SymPy number exactly, or an irrational one to 50 digits."""
    rational = number if number.is_Rational else sp.Rational(number.evalf(50))
    return Fraction(int(rational.p), int(rational.q))


def enclose(expr: sp.Expr, ranges: Mapping[sp.Symbol, Interval]) -> Interval:
    """Return an interval that holds a polynomial, for a lemma."""
    if expr.is_number:
        return Interval.point(fraction(expr))
    if expr.is_Symbol:
        return ranges[expr]
    if expr.is_Pow:
        return enclose(expr.base, ranges) ** int(expr.exp)
    combine = Interval.__add__ if expr.is_Add else Interval.__mul__
    return reduce(combine, (enclose(arg, ranges) for arg in expr.args))


def in_order(args: tuple[sp.Expr, ...]) -> list[sp.Expr]:
    return sorted(args, key=sp.default_sort_key)


class Lowering:
    def __init__(self, numbers: Numbers) -> None:
        self.numbers = numbers
        self.values: dict[sp.Symbol, Value] = {}
        self.flags: dict[sp.Symbol, Node] = {}
        #: Gathering terms saves a product, but in fixed point it rounds their sum to a word first.
        self.gathers = True

    def value(self, expr: sp.Expr) -> Value:
        expr = sp.sympify(expr, strict=True)
        if expr.is_Symbol:
            return self.values[expr]
        if expr.is_number:
            return Value(constant=fraction(expr))
        if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
            return self.numbers.total(self.products(expr))
        if isinstance(expr, sp.Abs):
            return self.numbers.choose("abs", [self.value(expr.args[0])])
        if type(expr) in _CHOICES:
            op = _CHOICES[type(expr)]
            return reduce(lambda a, b: self.numbers.choose(op, [a, b]), map(self.value, in_order(expr.args)))
        if isinstance(expr, sp.Piecewise) and expr.args[-1].cond is sp.true:
            result = self.value(expr.args[-1].expr)
            for branch, condition in reversed(expr.args[:-1]):
                result = self.numbers.choose(
                    "select", [self.value(branch), result], self.condition(condition)
                )
            return result
        raise ProofError(f"{self.numbers.graph.hint}: {expr.func.__name__} cannot be generated")

    def products(self, expr: sp.Expr) -> list[Product]:
        """Return the terms of a sum. SymPy spreads a coefficient over a sum, so it is gathered again."""
        groups: dict[Fraction, list[Product]] = defaultdict(list)
        for term in in_order(sp.Add.make_args(sp.sympify(expr, strict=True))):
            product = self._product(term)
            groups[abs(product.coefficient) if product.factors else Fraction(1)].append(product)
        products = []
        for size, group in groups.items():
            is_free = size in (0, 1) or (is_power_of_two(size) and not self.numbers.format.word.is_float)
            if len(group) == 1 or is_free or not self.gathers:
                products += group
            else:
                size *= 1 if any(product.coefficient > 0 for product in group) else -1
                inner = self.numbers.total([Product(c / size, factors) for c, factors in group])
                products.append(Product(size, (inner,)))
        return products

    def _product(self, term: sp.Expr) -> Product:
        coefficient = Fraction(1)
        above: list[Value] = []
        below: list[Value] = []
        for factor in in_order(sp.Mul.make_args(term)):
            base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            value = self.value(base)
            if value.terms:
                (above if power > 0 else below).extend([value] * abs(int(power)))
            else:
                coefficient *= value.constant ** int(power)
        if not below:
            return Product(coefficient, tuple(above))
        total = self.numbers.total
        numerator = total([Product(coefficient, tuple(above))])
        denominator = total([Product(Fraction(1), tuple(below))])
        return Product(Fraction(1), (self.numbers.divide(numerator, denominator),))

    def condition(self, expr: sp.Basic) -> Node:
        op: Callable[..., Node] = self.numbers.graph.op
        if expr.is_Symbol:
            return self.flags[expr]
        if isinstance(expr, sp.Not):
            return op("not", self.condition(expr.args[0]))
        if isinstance(expr, sp.And | sp.Or):
            joint = "and" if isinstance(expr, sp.And) else "or"
            return reduce(lambda a, b: op(joint, a, b), map(self.condition, in_order(expr.args)))
        if expr.is_Relational and expr.rel_op in _RELATIONS:
            relation, swapped = _RELATIONS[expr.rel_op]
            sides = [self.value(expr.lhs), self.value(expr.rhs)]
            return self.numbers.compare(relation, *(sides[::-1] if swapped else sides))
        raise ProofError(f"{self.numbers.graph.hint}: the condition {expr} cannot be generated")
