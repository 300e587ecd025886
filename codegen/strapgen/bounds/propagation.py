"""Ranges and round-off: the bounds of each node from those of its operands."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

from strapgen.ir.errors import ProofError
from strapgen.ir.interpret import Memory
from strapgen.ir.interval import ZERO, Interval, is_power_of_two, round_up, two
from strapgen.ir.program import (
    COMPARISONS,
    Bounds,
    Function,
    Guard,
    Node,
    Place,
    Status,
    Store,
    When,
    walk,
)
from strapgen.ir.types import BOOL

_NONE = Fraction(0)

#: Stands for an error that the analysis cannot bound, as near a singularity.
UNBOUNDED = two(200)
#: A claim's own error of this much is what a change of scale has left of that.
_LOST = two(130)


def finite_or_inf(bound: Fraction) -> float:
    """Return a bound from `round_off` as a float, which is infinite where there is none."""
    return math.inf if bound >= UNBOUNDED / 2**100 else float(bound)


def bounds_of_node(
    node: Node, known: Mapping[Node, Bounds] | None = None, discounts: Mapping[str, Fraction] | None = None
) -> Bounds:
    """Return what follows for `node` from its operands' bounds: their own, or those in `known`."""

    def look(other: Node) -> Bounds:
        return other.bounds if known is None else known.get(other, other.bounds)

    if node.op == "const" and node.type is BOOL:
        return Bounds(Interval.point(node.number), _NONE)
    if node.claim and node.claim.same:
        stored = look(node.claim.same)
        return Bounds(stored.range, stored.error + node.claim.error)
    if node.type is BOOL:
        never = node.op == "lt" and look(node.args[0]).range.lo >= look(node.args[1]).range.hi
        if known is not None and node.op == "eq":
            never = bool((look(node.args[0]).range - look(node.args[1]).range).least)
        return Bounds(Interval.of(0, 0 if never else 1), _may_tip(node, [look(arg) for arg in node.args]))
    claim = node.claim
    values, error = _exactly(node, [look(arg) for arg in node.args])
    if any(look(arg).error >= UNBOUNDED for arg in node.args):  # no small factor makes it a bound again
        error = UNBOUNDED
    if known and claim and node.op == "select" and _never_holds(node.args[0], look):
        values, error = look(node.args[2])  # a clamp that these ranges do not reach
    if claim and claim.like:
        error = look(claim.like).error
        # Another function may store anything in the field's range. Only a narrowed motion rules that out.
        if look(claim.like).range != claim.like.bounds.range:
            values = look(claim.like).range | ZERO
    if claim and claim.range:
        values &= claim.range
        if node.op == "assume" and _is_integer_as_float(source := node.args[0]):
            # It was converted before its guard, but rounds only as the values that pass do.
            rounding = node.type.ulp(values.size) / 2 if values.size >= 2**node.type.digits else 0
            error = min(error, look(source.args[0]).error + rounding)
    if _rounds(node, values):
        error += node.type.ulp(values.size) / 2
        values = Interval(node.type.nearest(values.lo), node.type.nearest(values.hi))
    if claim:
        discount = (discounts or {}).get(claim.effect, 1)
        error = (0 if claim.restarts else error * discount) + claim.error * discount
        error += sum(gain * look(source).error for source, gain in claim.error_gains)
        error += sum(gain * look(source).range.size for source, gain in claim.size_gains)
        if claim.error >= _LOST or any(
            g and look(source).error >= UNBOUNDED for source, g in claim.error_gains
        ):
            error = UNBOUNDED
        if claim.ideal and error < UNBOUNDED:
            values &= claim.ideal.widened(error)
    return Bounds(values if node.type.is_float else values.whole(), round_up(min(error, UNBOUNDED)))


def _may_tip(node: Node, args: Sequence[Bounds]) -> Fraction:
    """A condition's error is 1 if exact arithmetic may decide it the other way.

    A `select` does not count that: its author's lemma or claim must.
    """
    if node.op not in COMPARISONS:
        return max(arg.error for arg in args)
    a, b = args
    margin = a.error + b.error
    return Fraction(
        margin > 0 and ((abs(a.range) if node.op == "exceeds" else a.range) - b.range).least <= margin
    )


def _never_holds(condition: Node, look: Callable[[Node], Bounds]) -> bool:
    """Whether a test of limits fails both as computed and in exact arithmetic."""
    if condition.op == "or":
        return all(_never_holds(arg, look) for arg in condition.args)
    if condition.op not in ("lt", "eq", "exceeds") or look(condition).error:
        return False
    a, b = (look(arg).range for arg in condition.args)
    if condition.op == "eq":
        return bool((a - b).least)
    return a.lo >= b.hi if condition.op == "lt" else a.size <= b.lo


def _is_integer_as_float(node: Node) -> bool:
    return node.op == "convert" and node.type.is_float and not node.args[0].type.is_float


def _rounds(node: Node, values: Interval) -> bool:
    if not node.type.is_float:
        return False
    if node.op == "convert":
        return values.size > 2**node.type.digits
    if node.op == "mul" and any(arg.op == "const" and is_power_of_two(arg.number) for arg in node.args):
        return False  # exact but for underflow, which _exactly allows for
    return node.op in ("add", "sub", "mul", "div", "fma")


def _product(node: Node, a: Bounds, b: Bounds) -> Bounds:
    values = a.range**2 if node.args[0] is node.args[1] else a.range * b.range
    underflow = node.type.ulp(0) if node.type.is_float else 0
    return Bounds(values, a.range.size * b.error + b.range.size * a.error + a.error * b.error + underflow)


def _quotient(node: Node, a: Bounds, b: Bounds) -> Bounds:
    if not b.range.least:
        raise ProofError(f"{node.hint} may divide by zero")
    values = a.range * b.range.reciprocal()
    if node.claim and node.claim.range:
        values &= node.claim.range
    least = b.range.least - b.error
    error = (a.error + values.size * b.error) / least if least > 0 else UNBOUNDED
    if node.type.is_float:
        return Bounds(values, error)
    return Bounds(Interval.of(math.trunc(values.lo), math.trunc(values.hi)), error + 1)


def _exactly(node: Node, args: Sequence[Bounds]) -> Bounds:
    """The bounds before a float's rounding."""
    unit = two(node.shift)
    match node.op, args:
        case "const", _:
            return Bounds(Interval(node.number, node.number), abs(node.number - node.exact))
        case "load", _:
            assert node.place is not None
            return Bounds(node.place.slot.range_of(node.place.element), _NONE)
        case "convert", [a] if node.args[0].type.is_float and not node.type.is_float:
            return Bounds(Interval.of(math.trunc(a.range.lo), math.trunc(a.range.hi)), a.error + 1)
        case "assume" | "convert", [a]:
            return a
        case "neg", [a]:
            return Bounds(-a.range, a.error)
        case "abs", [a]:
            return Bounds(abs(a.range), a.error)
        case "add", [a, b]:
            return Bounds(a.range + b.range, a.error + b.error)
        case "sub", [a, b]:
            return Bounds(a.range - b.range, a.error + b.error)
        case "mul", [a, b]:
            return _product(node, a, b)
        case "fma", [a, b, c]:
            product = _product(node, a, b)
            return Bounds(product.range + c.range, product.error + c.error)
        case "div", [a, b]:
            return _quotient(node, a, b)
        case "min" | "max", [a, b]:
            pick = min if node.op == "min" else max
            ends = Interval(pick(a.range.lo, b.range.lo), pick(a.range.hi, b.range.hi))
            return Bounds(ends, max(a.error, b.error))
        case "select", [_, a, b]:
            return Bounds(a.range | b.range, max(a.error, b.error))
        case "shl", [a]:
            return Bounds(a.range.scaled(unit), a.error * unit)
        case "shr" | "round", [a]:
            half = unit / 2 if node.op == "round" else 0
            ends = Interval.of((a.range.lo + half) // unit, (a.range.hi + half) // unit)
            return Bounds(ends, (a.error + min(half or unit - 1, a.range.size if half else unit)) / unit)
        case "low", _:
            return Bounds(Interval.of(0, unit - 1), _NONE)
    raise AssertionError(node.op)


def ranges_at(memory: Memory, row: int) -> dict[Place, Interval]:
    """Return ranges that hold one case alone."""
    return {
        Place(slot, element): Interval.point(Fraction(word))
        for slot, words in memory.items()
        for element, word in enumerate(words[row].tolist())
        if math.isfinite(word)
    }


def _followed(
    function: Function, found: Mapping[Place, Bounds], discounts: Mapping[str, Fraction] | None = None
) -> dict[Node, Bounds]:
    """Return each node's bounds, given what the function finds in some places."""
    known: dict[Node, Bounds] = {}
    for node in function.nodes:
        if node.op == "call":
            known[node], left = effects(node, known)
        elif node.op == "result":  # these follow their call at once
            assert node.place is not None
            known[node] = left[node.place]
        else:
            known[node] = own = bounds_of_node(node, known, discounts)
            if node.place and node.place in found and not (node.claim and node.claim.same):
                given = found[node.place]
                known[node] = Bounds(own.range & given.range, own.error + given.error)
    return known


def effects(call: Node, known: Mapping[Node, Bounds]) -> tuple[Bounds, dict[Place, Bounds]]:
    """Return the bounds of a call's status, and of what it leaves in each place.

    The errors of what it is given are followed through the callee. An elementary function bounds its slope
    only over its own range, so after one of those an inexact argument leaves no bound but the range.
    """
    callee = call.callee
    assert callee is not None
    if not callee.leaves:
        places = sorted(callee.written, key=lambda place: (place.slot.name, place.element))
        unknown = {place: Bounds(place.slot.range_of(place.element), UNBOUNDED) for place in places}
        return Bounds(Interval.of(0, max(Status)), Fraction(1)), unknown
    found = {place: known.get(node, node.bounds) for place, node in call.sources.items()}
    inner = _followed(callee, found)
    has_slopes = any(n.claim and n.claim.restarts and not n.claim.error_gains for n in callee.nodes)
    is_lost = has_slopes and any(given.error for given in found.values())
    left = {}
    for place, node in callee.leaves.items():
        values, error = inner[node]
        if place.slot.carry:  # a sum's own bound takes what it adds to as exact
            error += found[place].error
        whole = place.slot.range_of(place.element)
        left[place] = Bounds(values & whole, error + (whole.hi - whole.lo) * is_lost)
    may_tip = is_lost or any(inner[node].error for node in callee.live if node.type is BOOL)
    return Bounds(Interval.of(0, max(Status)), Fraction(may_tip)), left


def possible_refusals(call: Node) -> list[Status]:
    """Return the refusals of a callee that the ranges of what it is given do not rule out."""
    assert call.callee is not None
    guards = [statement for statement in walk(call.callee.body) if isinstance(statement, Guard)]
    known = (
        _followed(call.callee, {place: node.bounds for place, node in call.sources.items()}) if guards else {}
    )

    def may_hold(test: Node) -> bool:
        if test.op in ("or", "and"):
            return (any if test.op == "or" else all)(map(may_hold, test.args))
        if test.op in ("lt", "exceeds"):
            first, second = (known[arg].range for arg in test.args)
            return first.lo < second.hi if test.op == "lt" else first.size > second.lo
        return True

    return sorted({guard.status for guard in guards if may_hold(guard.condition)})


def round_off(
    function: Function,
    ranges: Mapping[Place, Interval] | None = None,
    discounts: Mapping[str, Fraction] | None = None,
) -> dict[Place, Fraction]:
    """Return a bound on the round-off of each value that `function` stores, in real units.

    `ranges` narrows what is loaded, in stored units, for a bound on one region or one motion alone.
    A block that those ranges cannot enter is left out.
    `discounts` scales the errors that a claim marks with an effect, for a bound on drift.
    """
    known = {node: node.bounds for node in function.nodes}
    if ranges or discounts:
        known = _followed(
            function, {place: Bounds(r, _NONE) for place, r in (ranges or {}).items()}, discounts
        )
    bounds = {place: known[node].error * place.slot.lsb for place, node in function.leaves.items()}
    pending = list(function.body)
    while pending:
        match pending.pop():
            case Store(witness=witness) as store:
                bounds |= {
                    place: max(bounds.get(place, _NONE), known[witness].error) for place in store.places
                }
            case When(condition, body) if known[condition].range.hi:
                pending += body
    return bounds
