"""Builds one function node by node, and proves each node safe as it is made."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, NamedTuple

from strapgen.bounds.propagation import bounds_of_node, effects, possible_refusals
from strapgen.ir.errors import ProofError
from strapgen.ir.interval import Interval, Real
from strapgen.ir.program import (
    Call,
    Claim,
    Function,
    Guard,
    Lemma,
    Let,
    Node,
    Op,
    Place,
    Return,
    Slot,
    Statement,
    Status,
    Store,
    When,
)
from strapgen.ir.types import BOOL, F64, I32, I64, Type, register_for


class Change(NamedTuple):
    """One store into a place, or one call that may store there."""

    node: Node
    witness: Node | None  #: as in `Store`; a call's result has its own error
    conditions: tuple[Node, ...]  #: of the blocks round it


class NodeGraph:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.hint = "value"  #: the equation being lowered
        self.memo: dict[Hashable, Any] = {}  #: what the open blocks have computed already
        self._block: list[tuple[int, Statement]] = []
        self.lemmas: set[Lemma] = set()
        self.may_overflow = False  #: for the floats that only a guard reads
        self._clock = 0
        self._stored: dict[Slot, None] = {}  #: what may have been stored on the way here, in order
        self._open: list[tuple[Node, list[Node]]] = []  #: the condition and the merges of each open block
        self.changes: dict[Place, list[Change]] = defaultdict(list)

    def _make(self, node: Node) -> Node:
        node.hint = node.hint or self.hint
        if node.op not in ("call", "result"):
            node.bounds = bounds_of_node(node)
        if node.type.is_float and node.bounds.range not in node.type.range and not self.may_overflow:
            raise ProofError(f"{self.hint} may overflow a {node.type.c_name}")
        node.index = len(self.nodes)
        self.nodes.append(node)
        return node

    def const(self, type_: Type, exact: Real, meaning: str = "") -> Node:
        """Return the nearest constant; an integer is as wide as it needs to be."""
        number = type_.nearest(exact)
        if not type_.is_float:
            type_ = I32 if abs(number) <= I32.range.hi else I64
            if abs(number) > I64.range.hi:
                raise ProofError(f"a constant in {self.hint} does not fit in 64 bits")
        return self._make(Node("const", type_, number=number, exact=Fraction(exact), hint=meaning or " "))

    def load(self, place: Place, claim: Claim | None = None, named: bool = True) -> Node:
        """Without a name, a value that is used once is read where it is used."""
        slot = place.slot
        node = Node(
            "load",
            register_for(slot.type, slot.range),
            place=place,
            claim=claim,
            unit=slot.unit,
            lsb=slot.lsb,
        )
        node.name = slot.element_name(place.element) if named else ""
        return self._make(node)

    def op(self, op: Op, *args: Node, shift: int = 0, claim: Claim | None = None) -> Node:
        """Return the node for an operation. An integer result is 32 bits wide wherever its range allows."""
        key = (op, shift, *((a.number, a.exact) if a.op == "const" else a for a in args))
        if claim is None and key in self.memo:
            return self.memo[key]
        if op in ("shl", "neg") and args[0].op == "const" and args[0].number == args[0].exact and not claim:
            return self.const(args[0].type, args[0].number * (2**shift if op == "shl" else -1))
        if (settled := self._settled_by_ranges(op, args)) is not None:
            return self.assume(settled, claim) if claim else settled
        values = args[1:] if op == "select" else args
        if op in ("lt", "le", "eq", "exceeds", "not", "and", "or"):
            node = self._make(Node(op, BOOL, args))
        elif op == "assume" or values[0].type.is_float:
            node = self._make(Node(op, values[0].type, args, claim=claim))
        else:
            node = self._make(Node(op, I64, args, shift=shift, claim=claim))
            reach = node.bounds.range
            if op == "round":  # the C adds its half before the last place is shifted out
                reach |= reach.scaled(2)
            if reach not in I64.range:
                raise ProofError(f"{self.hint} may overflow 64 bits")
            if reach in I32.range and shift < 31 and all(a.type is I32 for a in values):
                node.type = I32
        if node.type is I64 and node.bounds.range in I32.range:
            node = self.convert(node, I32)
        if claim is None:
            self.memo[key] = node
        return node

    def _settled_by_ranges(self, op: Op, args: tuple[Node, ...]) -> Node | None:
        """Return the result of a choice that always goes one way, so that the C has no dead branch."""
        if op == "abs" and args[0].bounds.range.lo >= 0:
            return args[0]
        if op == "select" and args[0].op == "lt" and not args[0].bounds.range.hi:
            return args[2]
        if op in ("min", "max"):
            low, high = sorted(args, key=lambda node: node.bounds.range.lo)
            if low.bounds.range.hi <= high.bounds.range.lo:
                kept, other = (low, high) if op == "min" else (high, low)
                return self.assume(kept, Claim(error_gains=((other, Fraction(1)),)))
        return None

    def convert(self, node: Node, type_: Type) -> Node:
        """Change a value's type. A float becomes an integer by dropping its fraction."""
        converted = self._make(Node("convert", type_, (node,)))
        if converted.bounds.range not in type_.range:
            raise ProofError(f"{self.hint} may overflow an {type_.c_name}")
        return converted

    def assume(self, node: Node, claim: Claim) -> Node:
        return self.op("assume", node, claim=claim)

    def witness(self, claim: Claim) -> Node:
        """Return a node that is never computed, and whose error is the claim's."""
        return self._make(Node("const", F64, claim=claim))

    def now(self) -> int:
        """Return a position in the function, at which a value can be named later."""
        self._clock += 1
        return self._clock

    def name(self, node: Node, name: str, unit: str, lsb: Fraction | None, at: int | None = None) -> None:
        """Give a value a statement of its own. A value keeps its first name."""
        core = node.core
        if core.op == "const" or core.name:
            return
        core.name, core.unit, core.lsb = name, unit, lsb
        self._block.append((self.now() if at is None else at, Let(core)))

    def add(self, statement: Statement) -> None:
        if isinstance(statement, Guard):
            statement.restores = tuple(self._stored)
        if isinstance(statement, Store):
            for place in statement.places:
                self._changed(place, statement.node, statement.witness)
        self._block.append((self.now(), statement))

    def store(
        self, place: Place, node: Node, witness: Node | None = None, offset: Node | None = None
    ) -> None:
        slot = place.slot
        if node.bounds.range not in slot.range_of(place.element):
            reach = float(node.bounds.range.size * slot.lsb)
            raise ProofError(f"{slot.element_name(place.element)} may reach {reach:.4g}, outside its range")
        if offset and offset.bounds.range not in Interval.of(0, len(slot) - 1 - place.element):
            raise ProofError(f"an index may pass the end of {slot.name}")
        self.add(Store(place, node, witness or self.witness(Claim(error_gains=((node, slot.lsb),))), offset))

    def _changed(self, place: Place, node: Node, witness: Node | None) -> None:
        if all(condition.number for condition in self.conditions if condition.op == "const"):
            self._stored[place.slot] = None
            tests = tuple(condition for condition in self.conditions if condition.op != "const")
            self.changes[place].append(Change(node, witness, tests))

    @property
    def conditions(self) -> tuple[Node, ...]:
        return tuple(condition for condition, _ in self._open)

    @contextmanager
    def when(self, condition: Node) -> Iterator[None]:
        outer, memo, stored = self._block, self.memo, dict(self._stored)
        self._block, self.memo = [], dict(memo)
        self._open.append((condition, []))
        yield
        body, (_, merges) = self.statements(), self._open.pop()
        if body and isinstance(body[-1], Return):
            self._stored = stored
        self._block, self.memo = outer, memo
        if condition.op != "const":
            self.add(When(condition, body, tuple(merges)))
        elif condition.number:  # the C gets no test that always goes one way
            self._block += [(self.now(), statement) for statement in body]
        else:
            self._stored = stored

    def choice(self, condition: Node, chosen: Node, otherwise: Node, claim: Claim | None = None) -> Node:
        """Select. Without a claim, the error is the jump between the two where the condition may tip."""
        if claim is None and chosen.type is not BOOL:
            claim = Claim(error_gains=((condition, (chosen.bounds.range - otherwise.bounds.range).size),))
        type_ = max(chosen.type, otherwise.type, key=lambda type_: type_.bits)
        return self._make(Node("select", type_, (condition, chosen, otherwise), claim=claim))

    def merge(self, name: str, inside: Node, otherwise: Node, claim: Claim | None = None) -> Node:
        """Return what serves after the open block: `inside` if the block ran, and else `otherwise`."""
        condition, merges = self._open[-1]
        if condition.op == "const" or inside is otherwise:
            return inside if condition.number else otherwise
        merges.append(self.choice(condition, inside, otherwise, claim))
        merges[-1].name = name
        return merges[-1]

    def truth(self, holds: bool) -> Node:
        return self._make(Node("const", BOOL, number=Fraction(holds), hint=" "))

    def call(
        self, callee: Function, arguments: Sequence[Node], state: Mapping[Place, Node], may_refuse: bool
    ) -> tuple[Node, dict[Place, Node]]:
        """Return a call, and what it leaves in each place. `state` bounds what the callee finds."""
        places = [Place(slot, element) for slot in callee.inputs for element in range(len(slot))]
        for (slot, element), node in zip(places, arguments, strict=True):
            if node.bounds.range not in slot.range_of(element):
                raise ProofError(f"{slot.element_name(element)} may be out of range for {callee.name}")
        call = Node(
            "call", I32, tuple(arguments), callee=callee, sources={**dict(zip(places, arguments)), **state}
        )
        call.bounds, left = effects(call, {})
        self.add(Call(self._make(call)))
        results = {}
        for place, bounds in left.items():
            slot = place.slot
            type_ = register_for(slot.type, slot.range)
            results[place] = self._make(
                Node("result", type_, (call,), place=place, bounds=bounds, lsb=slot.lsb)
            )
        # A callee that refuses has stored nothing, so its refusal is passed on before its stores count.
        for status in possible_refusals(call) if may_refuse else ():
            self.add(Guard(self.returned(call, status), status))
        for place, node in results.items():
            if place.slot not in callee.outputs:
                self._changed(place, node, None)
        return call, results

    def returned(self, call: Node, status: Status) -> Node:
        return self._make(Node("returned", BOOL, (call,), number=Fraction(status)))

    def statements(self) -> list[Statement]:
        """Return the open block: its named values, guards and stores, in order."""
        return [statement for _, statement in sorted(self._block, key=lambda entry: entry[0])]
