"""Sums of integers and of their products, exact, in the operations that a core does cheaply."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from strapgen.bounds import lemmas
from strapgen.ir.interval import Interval, two
from strapgen.ir.program import Claim, Node, Op
from strapgen.ir.types import I32, I64
from strapgen.lower.nodes import NodeGraph

#: A node, and whether it is subtracted.
Signed = tuple[Node, bool]


def chain(b: NodeGraph, parts: Sequence[Signed], claim: Claim | None = None) -> Signed:
    """Add up in order, starting from a positive part if there is one. `claim` is about the sum."""
    first = next((i for i, (_, negative) in enumerate(parts) if not negative), 0)
    total, negative = parts[first]
    rest = [*parts[:first], *parts[first + 1 :]]
    if claim and negative:
        total, negative = b.op("neg", total), False
    for position, (node, minus) in enumerate(rest, 1):
        op: Op = "add" if minus == negative else "sub"
        total = b.op(op, total, node, claim=claim if position == len(rest) else None)
    return (b.assume(total, claim) if claim and not rest else total), negative


def _is_long_product(node: Node) -> bool:
    roomy = Interval.around(2**31 - 2**16)
    return node.op == "mul" and node.type is I64 and all(a.bounds.range in roomy for a in node.args)


def _split(b: NodeGraph, node: Node, bits: int) -> list[tuple[Node, int]]:
    """Return limbs of either sign, each with its shift, that add up to the node."""
    if node.bounds.range.size <= 2**15:
        return [(node, 0)]
    if node.op == "const":
        top = round(node.number / 2**bits)
        pair = [(b.const(I32, top), bits), (b.const(I32, node.number - top * 2**bits), 0)]
        return [(limb, shift) for limb, shift in pair if limb.number]
    key = ("limbs", node.core, bits)
    if key not in b.memo:
        high = b.op("round", node, shift=bits)
        half = Claim(range=Interval.around(2 ** (bits - 1)))
        low = b.op("sub", node, b.op("shl", high, shift=bits), claim=half)
        name = node.core.name or node.hint
        b.name(high, f"{name}_hi", "", None)
        b.name(low, f"{name}_lo", "", None)
        b.memo[key] = [(high, bits), (low, 0)]
    return b.memo[key]


def _packed(b: NodeGraph, parts: Sequence[Signed]) -> list[Signed]:
    """Add up into as few 32-bit sums as the ranges allow."""
    bins: list[list[Signed]] = []
    room: list[Fraction] = []
    for part in sorted(parts, key=lambda part: -part[0].bounds.range.size):
        size = part[0].bounds.range.size
        index = next((i for i, left in enumerate(room) if size <= left), len(bins))
        if index == len(bins):
            bins.append([])
            room.append(I32.range.hi)
        bins[index].append(part)
        room[index] -= size
    return [chain(b, sorted(bin_, key=lambda part: part[0].index)) for bin_ in bins]


def chain_by_limbs(b: NodeGraph, parts: Sequence[Signed]) -> Signed:
    """Return the same integer as `chain`, with no 64-bit multiplication: that is a slow library call."""
    plain, negative = chain(b, parts)
    products = [part for part in parts if _is_long_product(part[0])]
    if not products:
        return plain, negative
    largest = max(arg.bounds.range.size for node, _ in products for arg in node.args)
    bits = 15 if largest < 1.4 * 2**30 else 16
    name = b.hint
    shifted = [(node, minus != negative) for node, minus in parts if not _is_long_product(node)]
    for shift, sums in _columns(b, [(node, minus != negative) for node, minus in products], bits).items():
        for node, _ in sums:
            b.name(node, f"{name}_{('lo', 'mid', 'hi')[shift // bits]}_products", "", None)
        node, minus = chain(b, sums)
        shifted.append((b.op("shl", node, shift=shift) if shift else node, minus))
    b.lemmas.add(lemmas.LIMBS)
    same = Claim(range=plain.bounds.range, restarts=True, error_gains=((plain, Fraction(1)),))
    return chain(b, shifted, same)[0], negative


def without_lowest_limb(b: NodeGraph, node: Node, most: int) -> tuple[Node, int]:
    """Return a sum of columns shifted down to its second, if one word then holds it, and the shift.

    The compiler sees that only one word is kept, and adds the columns in 32 bits. Any other node, or one
    that would need a shift over `most`, comes back as it is.
    """
    parts = _addends(node, False)
    lowest = [part for part in parts if part[0].core.op not in ("shl", "const")]
    places = min((part.core.shift for part, _ in parts if part.core.op == "shl"), default=0)
    if not 0 < places <= most or len(lowest) != 1 or lowest[0][0].type is not I32 or lowest[0][1]:
        return node, 0
    reach = b.op("shr", node, shift=places).bounds.range
    constants = [part.core for part, _ in parts if part.core.op == "const"]
    if reach not in I32.range or any(constant.number % 2**places for constant in constants):
        return node, 0

    def lowered(part: Node) -> Node:
        if part.core.op == "const":
            return b.const(I32, part.core.number / 2**places)
        if part.core.op != "shl":
            top = b.op("shr", part, shift=places)
            b.name(top, f"{part.core.name or b.hint}_top", "", None)
            return top
        left = part.core.shift - places
        return b.op("shl", part.core.args[0], shift=left) if left else part.core.args[0]

    unit = two(-places)
    same = Claim(range=reach, restarts=True, error=1 - unit, error_gains=((node, unit),))
    word = chain(b, [(lowered(part), minus) for part, minus in parts], same)[0]
    if node.core.name and node.core.lsb:
        b.name(word, node.core.name.removesuffix("_wide"), node.core.unit, node.core.lsb / unit)
    return word, places


def _addends(node: Node, minus: bool) -> list[Signed]:
    core = node.core
    if core.type is not I64 or core.op not in ("add", "sub"):
        return [(node, minus)]
    return _addends(core.args[0], minus) + _addends(core.args[1], minus != (core.op == "sub"))


def _columns(b: NodeGraph, products: Sequence[Signed], bits: int) -> dict[int, list[Signed]]:
    """Return, for each shift, the 32-bit sums of the limbs' products that stand there."""
    pairs = [
        (_split(b, node.args[0], bits), _split(b, node.args[1], bits), minus) for node, minus in products
    ]
    # Karatsuba: the middle column is the sum of (xh + xl)(yh + yl), less the two outer columns.
    # That saves a multiplication for each product, and pays for itself from three of them.
    by_three = (
        len(products) > 2
        and all(
            x is not y
            and "const" not in (x.op, y.op)
            and _sum_size(b, x, bits) * _sum_size(b, y, bits) < 2**31
            for x, y in (node.args for node, _ in products)
        )
        and all(len(xs) == len(ys) == 2 for xs, ys, _ in pairs)
    )
    columns: dict[int, list[Signed]] = defaultdict(list)
    for xs, ys, minus in pairs:
        factors = [(x, y, x_shift + y_shift) for x, x_shift in xs for y, y_shift in ys]
        if by_three:
            factors[1:3] = [(_limb_sum(b, xs), _limb_sum(b, ys), bits)]
        for x, y, shift in factors:
            columns[shift].append((b.op("mul", *sorted((x, y), key=lambda limb: limb.index)), minus))
    sums = {shift: _packed(b, _doubles_merged(b, column)) for shift, column in sorted(columns.items())}
    if by_three:
        sums[bits] = _packed(b, sums[bits] + [(node, not minus) for node, minus in sums[0] + sums[2 * bits]])
    return sums


def _limb_sum(b: NodeGraph, limbs: Sequence[tuple[Node, int]]) -> Node:
    (high, _), (low, _) = limbs
    total = b.op("add", high, low)
    b.name(total, f"{(high.core.name or high.hint).removesuffix('_hi')}_hi_plus_lo", "", None)
    return total


def _sum_size(b: NodeGraph, node: Node, bits: int) -> Fraction:
    return sum((limb.bounds.range.size for limb, _ in _split(b, node, bits)), Fraction(0))


def _doubles_merged(b: NodeGraph, column: Sequence[Signed]) -> list[Signed]:
    """A square has its middle product twice."""
    counts = {part: column.count(part) for part in column}
    merged: list[Signed] = []
    for (node, minus), count in counts.items():
        if count == 2 and 2 * node.bounds.range.size <= I32.range.hi:
            merged.append((b.op("shl", node, shift=1), minus))
        else:
            merged += [(node, minus)] * count
    return merged
