"""The short forms in which frames are declared, such as "90 - lat" and "-z". Nothing is evaluated as code."""

from __future__ import annotations

import re

import sympy as sp

from strapgen.config.values import read_number, shown
from strapgen.derive.frames.edges import Linear
from strapgen.derive.frames.sheet import DIGITS
from strapgen.errors import InputError

NAME = r"[a-z][a-z0-9_]*"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?"
_TERM = re.compile(rf" *([+-]?) *(?:(?:({_NUMBER}) *\* *)?({NAME})|({_NUMBER})) *", re.ASCII)
LARGEST = 1e30


def exact(number: float) -> sp.Expr:
    """The decimal that was typed, so that 0.1 and 89.9 make a right angle."""
    return sp.Rational(repr(float(number)))


def constant_matrix(rows: list[list[float]]) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix([[int(e) if e == int(e) else sp.Float(e, DIGITS) for e in row] for row in rows])


def number(value: object) -> float:
    found = read_number(value)
    if found is None or abs(found) > LARGEST:
        raise InputError(
            f"must be a finite number, with no unit and a point for decimals, not {shown(value)}"
        )
    return float(found)


def linear(value: object) -> Linear:
    """Read a number, or a constant plus a multiple of one parameter."""
    if not isinstance(value, str) or read_number(value) is not None:
        return Linear(exact(number(value)))
    text = value.lower().replace("\u2212", "-")
    terms = list(_TERM.finditer(text)) if len(text) < 120 else []
    named, plain = [t for t in terms if t[3]], [t for t in terms if t[4]]
    is_sum = "".join(t[0] for t in terms) == text and all(t[1] for t in terms[1:])
    if not (terms and is_sum and len(named) <= 1 and len(plain) <= 1):
        raise InputError(
            f'must be a number with no unit, a parameter\'s name, or a form like "90 - 2*tilt", '
            f"not {shown(value)}"
        )
    constant = exact(number(plain[0][1] + plain[0][4])) if plain else sp.S.Zero
    multiple = exact(number(named[0][1] + (named[0][2] or "1"))) if named else sp.S.Zero
    return Linear(constant, named[0][3], multiple) if multiple else Linear(constant)


def signed_axis(value: object) -> list[int]:
    """Read "x" or "-z" as a unit vector."""
    found = re.fullmatch(r"([+-]?) *([xyz])", str(value).strip().lower().replace("\u2212", "-"))
    if not found:
        raise InputError(f'an axis is "x", "y" or "z", with a sign if need be, not {shown(value)}')
    return [int(found[1] + "1") if axis == found[2] else 0 for axis in "xyz"]
