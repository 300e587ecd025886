"""Prints nodes as C expressions that keep the program's order of operations exactly."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from strapgen.ir.program import Node
from strapgen.ir.types import BOOL, I32, I64, Type, register_for
from strapgen.passes.barriers import is_costly_factor

#: Marks where a long line may break.
SOFT_SPACE = "\x1f"

# Binding strengths. An operand that binds otherwise than its operator is always bracketed, for the reader.
ATOM, UNARY, PRODUCT, SUM, RELATION, LOOSE = range(6)

_ARITHMETIC = {"add": ("+", SUM), "sub": ("-", SUM), "mul": ("*", PRODUCT), "div": ("/", PRODUCT)}
_RELATIONS = {"lt": "<", "le": "<=", "eq": "=="}

#: These print an operand twice, so their operands need names.
REPEATS_OPERANDS = ("abs", "min", "max", "exceeds")


class Text(NamedTuple):
    code: str
    binding: int

    def within(self, binding: int) -> str:
        return self.code if self.binding <= binding else f"({self.code})"


def literal(type_: Type, number: Fraction) -> str:
    """Return the shortest C constant that is exactly this number."""
    if type_ is BOOL:
        return "true" if number else "false"
    if not type_.is_float:
        return f"INT64_C({number})" if abs(number) > I32.range.hi else str(number)
    if type_.bits == 64:
        return repr(float(number))
    value = np.float32(float(number))  # where `str` turns to an exponent depends on NumPy's version
    if not value or 1e-4 <= abs(float(value)) < 1e6:
        return np.format_float_positional(value, trim="0") + "f"
    return np.format_float_scientific(value, trim="-") + "f"


def _says_more(meaning: str, constant: Node) -> bool:
    """A float's own digits need no remark."""
    return bool(meaning.strip()) and not (constant.type.is_float and re.fullmatch(r"[-+.\de]+", meaning))


def _is_squares(node: Node) -> bool:
    """Whether a float is a sum of squares, and so has no sign, even if it is zero."""
    node = node.core
    if node.op in ("mul", "fma") and node.args[0].core is node.args[1].core:
        return all(map(_is_squares, node.args[2:]))
    return node.op == "add" and all(map(_is_squares, node.args))


def _ends_in_ones(constant: Node) -> bool:
    """Whether the low half of a float's bits are all set."""
    return (constant.number / constant.type.ulp(constant.number) + 1) % 2 ** (constant.type.bits // 2) == 0


class Printer:
    def __init__(
        self, prefix: str, names: Mapping[Node, str], few_registers: bool, portable: bool = False
    ) -> None:
        self.prefix, self.names, self.few_registers = prefix, names, few_registers
        self.portable, self.pins = portable, few_registers and not portable
        #: How each load, call's result and test of a call's status is written.
        self.given: dict[Node, Text] = {}
        self.helpers: set[str] = set()  #: the template's small functions that the expressions call

    def operand(self, node: Node) -> Text:
        node = node.core
        return Text(self.names[node], ATOM) if node in self.names else self.definition(node)

    def call(self, helper: str, *args: str) -> Text:
        self.helpers.add(helper)
        return Text(f"{self.prefix}_{helper}({f',{SOFT_SPACE}'.join(args)})", ATOM)

    def _widened(self, node: Node, operand: Node, type_: Type) -> Text:
        """Return an operand in the type of the operation, where C would not promote it."""
        text = self.operand(operand)
        is_literal = operand.core.op == "const" and type_ is I32 and node.op == "shl"
        if (operand.type is type_ and not is_literal) or type_.is_float:
            return text
        return Text(f"({type_.c_name}){text.within(UNARY)}", UNARY)

    def definition(self, node: Node) -> Text:
        if node in self.given:
            return self.given[node]
        args = [self.operand(arg) for arg in node.args]
        match node.op:
            case "const":
                code = literal(node.type, node.number)
                meaning = f" /* {node.hint} */" if _says_more(node.hint, node) else ""
                return Text(code + meaning, UNARY if node.number < 0 else ATOM)
            case "convert":
                return Text(f"({node.type.c_name}){args[0].within(UNARY)}", UNARY)
            case "neg":
                return Text(f"-{self._widened(node, node.args[0], node.type).within(ATOM)}", UNARY)
            case "sub" if not node.type.is_float and args[0].code == "0":
                return Text(f"-{self._widened(node, node.args[1], node.type).within(ATOM)}", UNARY)
            case "add" | "sub" if not self.portable and self._adds_a_long_product(node):
                x, y = map(self.operand, node.args[1].core.args)
                return self.call(
                    "mac", args[0].code, x.code, y.code if node.op == "add" else f"-{y.within(ATOM)}"
                )
            case "add" | "sub" | "mul" | "div":
                return self._arithmetic(node, args)
            case "fma":
                return self.call("fma", *(arg.code for arg in args))
            case "shl" | "shr" | "round" | "low":
                return self._shift(node, args[0])
            case "abs":
                a = self._widened(node, node.args[0], node.type).within(ATOM)
                return Text(f"({a} < {literal(node.type, Fraction(0))}) ? -{a} : {a}", LOOSE)
            case "min" | "max":
                a, b = (arg.within(UNARY) for arg in args)
                return Text(f"({a} {'<' if node.op == 'min' else '>'} {b}){SOFT_SPACE}? {a} : {b}", LOOSE)
            case "select":
                condition, a, b = (arg.within(UNARY) for arg in args)
                if not node.type.is_float and all(arg.core.op == "const" for arg in node.args[1:]):
                    a, b = (f"({node.type.c_name}){text}" for text in (a, b))
                return Text(f"{condition}{SOFT_SPACE}? {a}{SOFT_SPACE}: {b}", LOOSE)
        return self._condition(node, args)

    def _adds_a_long_product(self, node: Node) -> bool:
        """Whether the second operand is a 64-bit product of two words, each of which may be negated."""
        product = node.args[1].core
        is_long = product.op == "mul" and product.type is I64 and product not in self.names
        return is_long and all(arg.type is I32 and -arg.bounds.range in I32.range for arg in product.args)

    def _arithmetic(self, node: Node, args: list[Text]) -> Text:
        sign, binding = _ARITHMETIC[node.op]
        left, right = args
        if self.pins and is_costly_factor(node):
            left = self.call("pin", left.code)
        if node.type is I64 and all(arg.type is not I64 for arg in node.args):
            left = self._widened(node, node.args[0], I64)
        gap = SOFT_SPACE if binding == SUM else " "
        first = left.code if left.binding == binding else left.within(UNARY)
        return Text(f"{first}{gap}{sign} {right.within(UNARY)}", binding)

    def _shift(self, node: Node, operand: Text) -> Text:
        source, places = node.args[0], node.shift
        if node.op == "shl":  # shifting a negative number left is undefined, and multiplying is not
            factor = f"(({node.type.c_name})1 << {places})" if places > 6 else str(2**places)
            widened = operand if places > 6 else self._widened(node, source, node.type)
            return Text(f"{widened.within(PRODUCT)} * {factor}", PRODUCT)
        if node.op == "shr":
            return Text(f"{self._widened(node, source, node.type).within(UNARY)} >> {places}", LOOSE)
        has_room = source.bounds.range.hi + 2 ** (places - 1) <= node.type.range.hi
        # With few registers there is none to spare for a half that no instruction can hold.
        helper = (
            "nearest"
            if node.op == "round" and has_room and (places <= 8 or not self.few_registers)
            else node.op
        )
        return self.call(f"{helper}{node.type.bits}", operand.code, str(places))

    def _condition(self, node: Node, args: list[Text]) -> Text:
        if node.op == "eq" and node.args[0].type.is_float:
            return self.call("equal", *(arg.code for arg in args))
        if node.op in _RELATIONS:
            a, b = (arg.within(UNARY) for arg in args)
            return Text(f"{a} {_RELATIONS[node.op]} {b}", RELATION)
        if node.op == "exceeds" and node.args[0].type.is_float:
            is_short = _is_squares(node.args[0]) and _ends_in_ones(node.args[1])
            return self.call("above" if is_short else "exceeds", *(arg.code for arg in args))
        if node.op == "exceeds" and self.pins and node.args[0].type is I32:
            self.helpers |= {"pin", "outside"}
            return Text(
                f"{self.prefix.upper()}_OUTSIDE({args[0].code},{SOFT_SPACE}{node.args[1].number})", ATOM
            )
        if node.op == "exceeds":
            value, limit = (arg.within(UNARY) for arg in args)
            return Text(f"({value} < -{limit}) || ({value} > {limit})", LOOSE)
        test = node.args[0].core
        if node.op == "not" and test.op == "eq" and test not in self.names and not test.args[0].type.is_float:
            return Text(" != ".join(self.operand(arg).within(UNARY) for arg in test.args), RELATION)
        if node.op == "not":
            return Text(f"!{args[0].within(ATOM)}", UNARY)
        chained = (node.op, "exceeds") if node.op == "or" else (node.op,)
        a, b = (text.code if arg.op in chained else text.within(UNARY) for arg, text in zip(node.args, args))
        return Text(f"{a}{SOFT_SPACE}{'&&' if node.op == 'and' else '||'} {b}", LOOSE)

    def stored(self, node: Node, type_: Type) -> str:
        """Return a value as it goes into memory of this type."""
        core = node.core
        if core.op == "convert" and not type_.is_float and core not in self.names and type_ is not I32:
            core = core.args[0].core
        if core.op == "low" and core.shift == type_.bits and core not in self.names:
            return f"({type_.c_name}){self.operand(core.args[0]).within(UNARY)}"
        text = self.operand(core)
        if core.op == "const":
            return text.code + ("u" if type_.dtype.startswith("u") and text.code.isdigit() else "")
        if type_ is core.type or (type_ is I64 and register_for(type_) is I64):
            return text.code
        return f"({type_.c_name}){text.within(UNARY)}"
