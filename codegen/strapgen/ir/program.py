"""The program itself: plain data that the emitter, the interpreter and the bounds each read."""

from __future__ import annotations

import enum
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, NamedTuple

from strapgen.ir.interval import ZERO, Interval
from strapgen.ir.types import Type

# fmt: off
Op = Literal[
    "const", "load", "assume", "convert",
    "add", "sub", "neg", "mul", "div", "fma", "abs", "min", "max", "select",
    "shl",      # times 2^shift
    "shr",      # over 2^shift, rounded down
    "round",    # over 2^shift, rounded to nearest, halves up
    "low",      # the bits that shr drops
    "lt", "le", "eq", "not", "and", "or",
    "exceeds",  # the first is a NaN, or is larger in size than the constant second
    "call",      # runs `callee` on its operands
    "result",    # what a call left in `place`
    "returned",  # a call returned the status `number`
]
# fmt: on

COMPARISONS = ("lt", "le", "eq", "exceeds")


class Status(enum.IntEnum):
    OK = 0
    BAD_INPUT = 1
    SINGULAR = 2
    SATURATED = 3
    OUT_OF_RANGE = 4
    REJECTED = 5


#: A call that returns one of these has done its work. Any other status is a refusal, and changes nothing.
DONE = (Status.OK, Status.SATURATED, Status.REJECTED)


class Role(enum.StrEnum):
    """What a function is for. Tools find a function by its role, never by its name."""

    INIT = "init"  #: gives the whole state its initial values
    SAMPLE = "sample"  #: takes a sample of one or more sensors
    MEASUREMENT = "measurement"  #: corrects the state by a measurement, or by a filter's estimate
    SET = "set"  #: sets a part of the state to its arguments
    RESET = "reset"  #: starts or ends a phase, such as an alignment
    READ = "read"
    STATELESS = "stateless"
    SUBROUTINE = "subroutine"  #: only the module's own functions call it, so it needs no guards


class SlotRole(enum.StrEnum):
    """The roles of a slot that tools know. Any other is the name of the sensor that it is a sample of."""

    INTERVAL = "interval"  #: the time since the last sample
    QUATERNION = "quaternion"
    DCM = "dcm"
    EULER = "euler"
    POSITION = "position"
    VELOCITY = "velocity"
    POSITION_FIX = "position_fix"  #: a measured position, which lies near the state's
    VELOCITY_FIX = "velocity_fix"
    HEIGHT_FIX = "height_fix"
    HEADING_FIX = "heading_fix"
    SIGMA = "sigma"  #: standard deviations: of a measurement, or of a filter's errors
    AGE = "age"  #: the time since a measurement held
    GYRO_BIAS = "gyro_bias"
    ACCEL_BIAS = "accel_bias"
    GRAVITY = "gravity"
    FLAGS = "flags"
    COVARIANCE = "covariance"  #: a state field that holds an upper triangle by rows
    CARRY = "carry"  #: what a rounding dropped


class Bounds(NamedTuple):
    """What is proven of a node, in the machine's own units."""

    range: Interval  #: of the value that the machine computes
    error: Fraction  #: its largest distance from the same equations in exact arithmetic


class Lemma(NamedTuple):
    """A fact that claims rest on. `bounds.lemmas` has them all."""

    name: str
    statement: str
    test: str  #: the one that presses on it, as pytest names it


@dataclass(frozen=True)
class Claim:
    """What a guard or a lemma knows of a node, and intervals alone cannot see."""

    range: Interval | None = None  #: holds the computed value
    ideal: Interval | None = None  #: holds the exact value, so the computed one to within its error
    like: Node | None = None  #: the node is an earlier value of this one, or zero
    restarts: bool = False  #: the error is only what follows, not what the operands brought
    error: Fraction = Fraction(0)
    error_gains: tuple[tuple[Node, Fraction], ...] = ()  #: adds each gain times that node's error
    size_gains: tuple[tuple[Node, Fraction], ...] = ()  #: adds each gain times that node's size
    #: Errors that do not add up to drift: a "carried" one is paid back by the next step,
    #: and a "radial" one changes the norm, not the direction.
    effect: Literal["", "carried", "radial"] = ""
    same: Node | None = None  #: the node is this value, read back from memory


@dataclass(eq=False)
class Slot:
    """A named array in memory: a field of the state, or an argument."""

    name: str
    type: Type
    labels: tuple[str, ...]  #: one for each element; ("",) is a scalar
    doc: str = ""
    unit: str = ""
    lsb: Fraction = Fraction(1)  #: what one stored unit stands for
    range: Interval | None = None  #: in stored units; None where anything may arrive
    initial: tuple[Fraction, ...] = ()  #: in stored units
    alias: str = ""  #: the module's typedef for `type`, where the API has one
    carry: Slot | None = None  #: the low word, which `accumulate` keeps
    offset: Fraction = Fraction(0)  #: the stored value that stands for zero
    uncompensated: bool = False  #: a sum that soon restarts from zero, so that a float needs no low word
    accepted: Interval | None = None  #: of an argument, in stored units, where its guard is not symmetric
    usual: tuple[Interval, ...] = ()  #: of an argument, in stored units, where few random values are accepted
    counts: bool = False  #: a count of calls, which stays safe if it is skipped ahead
    role: str = ""  #: a `SlotRole`, or the sensor that it is a sample of, such as "gyro"
    ranges: tuple[Interval, ...] = ()  #: of each element, where they differ; `range` holds them all

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def initial_values(self) -> tuple[Fraction, ...]:
        return self.initial or (Fraction(0),) * len(self)

    def range_of(self, element: int) -> Interval:
        return self.ranges[element] if self.ranges else self.range or self.type.range

    @property
    def is_scalar(self) -> bool:
        return self.labels == ("",)

    def element_name(self, index: int) -> str:
        return self.name if self.is_scalar else f"{self.name}_{self.labels[index]}"


class Place(NamedTuple):
    slot: Slot
    element: int


@dataclass(eq=False)
class Node:
    """One operation, assigned once."""

    op: Op
    type: Type
    args: tuple[Node, ...] = ()
    number: Fraction = Fraction(0)  #: of a const
    exact: Fraction = Fraction(0)  #: what that const was rounded from
    shift: int = 0
    place: Place | None = None  #: of a load
    claim: Claim | None = None
    bounds: Bounds = field(default=Bounds(ZERO, Fraction(0)))
    index: int = 0  #: order of creation, which puts operands first
    name: str = ""
    hint: str = ""  #: the equation that it serves; a const's meaning
    unit: str = ""
    lsb: Fraction | None = None  #: of a named value: what one machine unit stands for
    callee: Function | None = None  #: of a call
    sources: dict[Place, Node] = field(default_factory=dict)  #: of a call: what each place holds beforehand
    is_rare: bool = False  #: a condition that hardly ever holds, so that its block should lie out of the way

    def __repr__(self) -> str:
        """Operands are shared, so printed in full they would take exponential time."""
        return f"Node({self.index}, {self.op}, {self.name!r})"

    @property
    def core(self) -> Node:
        """The node that does the work, under any `assume`."""
        return self.args[0].core if self.op == "assume" else self


@dataclass(eq=False)
class Let:
    node: Node
    alone: bool = (
        False  #: its place in the order matters, so it is not folded into the statement that uses it
    )


@dataclass(eq=False)
class Comment:
    text: str


@dataclass(eq=False)
class Barrier:
    """Asks the compiler to move no step across this point. It changes no value."""


@dataclass(eq=False)
class Store:
    place: Place
    node: Node
    #: Never computed. Its error, in real units, is that of the stored value together with its low word.
    witness: Node
    offset: Node | None = None  #: is added to the element's index

    @property
    def places(self) -> list[Place]:
        """Those that it may store into."""
        (slot, element), reach = self.place, self.offset.bounds.range if self.offset else ZERO
        return [Place(slot, element + n) for n in range(int(reach.lo), int(reach.hi) + 1)]


@dataclass(eq=False)
class Guard:
    """Return `status` if the condition holds, with the state as the function found it."""

    condition: Node
    status: Status
    restores: tuple[Slot, ...] = ()  #: the fields that were stored before it, which is rare
    #: Fields that it sets to their initial values after all, since what they hold could bring it about again.
    resets: tuple[Slot, ...] = ()


@dataclass(eq=False)
class Return:
    """Return `status` if there is no condition or it holds, and otherwise OK."""

    status: Status = Status.OK
    condition: Node | None = None


@dataclass(eq=False)
class When:
    """A block that runs if the condition holds. Its values are seen outside it only through `merges`."""

    condition: Node
    body: list[Statement]
    #: Each selects, by the condition, between a value of the block and one from before it.
    merges: tuple[Node, ...] = ()


@dataclass(eq=False)
class Assign:
    """Ends a block, by giving one of its merges the block's value."""

    merge: Node


@dataclass(eq=False)
class Call:
    """Runs another function, which may store into the state."""

    node: Node

    @property
    def callee(self) -> Function:
        assert self.node.callee is not None
        return self.node.callee


Statement = Let | Comment | Barrier | Store | Guard | Return | When | Assign | Call


def written_by(statement: Statement) -> set[Place]:
    """Return the places that a statement may store into, but for a callee's outputs."""
    places: set[Place] = set()
    for inner in walk([statement]):
        if isinstance(inner, Store):
            places.update(inner.places)
        elif isinstance(inner, Call):
            places |= {place for place in inner.callee.written if place.slot not in inner.callee.outputs}
    return places


def walk(body: list[Statement]) -> Iterator[Statement]:
    for statement in body:
        yield statement
        if isinstance(statement, When):
            yield from walk(statement.body)


def operands(statement: Statement) -> tuple[Node, ...]:
    """Return the nodes that a statement reads."""
    match statement:
        case Let(node) | Call(node):
            return node.args
        case Assign(merge):
            return (merge.args[1],)
        case Store(node=node, offset=offset):
            return (node, offset) if offset else (node,)
        case Guard(condition=Node() as condition) | When(condition) | Return(condition=Node() as condition):
            return (condition,)
    return ()


class Equation(NamedTuple):
    name: str
    expr: object  #: SymPy's, in symbols whose names start with a serial number
    is_increment: bool = False  #: of a state field


def plain_name(symbol: object) -> str:
    """Return the name of an equation's symbol without its serial number."""
    return re.sub(r"^v\d{5}_", "", str(symbol))


@dataclass(eq=False)
class Function:
    name: str
    doc: str
    inputs: list[Slot]
    outputs: list[Slot]
    body: list[Statement]
    nodes: list[Node]  #: all of them, with those that only the proofs use
    state: Literal["none", "reads", "writes"]
    has_status: bool
    section: str = ""  #: the heading that it stands under, for those that many users will not call
    equations: list[Equation | Comment] = field(default_factory=list)  #: as they were written
    few_registers: bool = False  #: for such a core, the order of the steps should be kept
    role: Role = Role.STATELESS
    cycle: int = 1  #: the calls after which it has done each of its jobs
    fpu_stalls: bool = False  #: its steps are ordered for an FPU that waits for the result before
    value_form: str = ""  #: names a second form, which returns its one output
    is_rare: bool = False  #: a subroutine that runs so seldom that its size matters more than its speed
    has_burst: bool = False  #: it comes with a form that takes many samples in one call
    lemmas: frozenset[Lemma] = frozenset()  #: what its proofs take as given

    #: Never computed. For each place that is stored, a node with the bounds of what is left there.
    #: Only a function that makes calls, or that may be called, has them.
    leaves: dict[Place, Node] = field(default_factory=dict)

    @property
    def takes_samples(self) -> bool:
        return self.role is Role.SAMPLE

    @property
    def sensors(self) -> list[Slot]:
        """The inputs that are samples of a sensor."""
        return [slot for slot in self.inputs if slot.role and slot.role not in list(SlotRole)]

    def limits(self, slot: Slot) -> list[Fraction]:
        """Return the largest size of each element of an input that the guards accept; 0 if they do
        not say.
        """
        found = [Fraction(0)] * len(slot)
        for node in self.steps:
            place = node.args[0].place if node.op == "assume" and node.claim and node.claim.range else None
            if place and place.slot is slot:
                found[place.element] = max(found[place.element], node.bounds.range.size)
        return found

    @property
    def touched(self) -> set[Slot]:
        """What is loaded or stored, here or in a callee."""
        return {node.place.slot for node in self.steps if node.place} | {place.slot for place in self.written}

    @property
    def written(self) -> set[Place]:
        return {place for statement in self.body for place in written_by(statement)}

    @property
    def callees(self) -> list[Function]:
        """The functions that it calls, directly or not. Each comes after those that it calls."""
        direct = [statement.callee for statement in walk(self.body) if isinstance(statement, Call)]
        return list(dict.fromkeys(f for callee in dict.fromkeys(direct) for f in (*callee.callees, callee)))

    @property
    def steps(self) -> list[Node]:
        """The nodes that are computed, here or in a callee."""
        return [node for function in (self, *self.callees) for node in function.live]

    @property
    def statuses(self) -> list[Status]:
        """What it may return besides OK."""
        found = {s.status for s in walk(self.body) if isinstance(s, Guard | Return)}
        return sorted(found - {Status.OK})

    @property
    def stores(self) -> list[Store]:
        return [statement for statement in walk(self.body) if isinstance(statement, Store)]

    @property
    def live(self) -> list[Node]:
        """The nodes that are computed, in order."""
        return [statement.node for statement in walk(self.body) if isinstance(statement, Let)]


class Macro(NamedTuple):
    """A constant of the API."""

    name: str
    type: Type
    number: Fraction
    doc: str


@dataclass(eq=False)
class Module:
    name: str
    title: str
    notes: list[str]  #: the paragraphs of the header's opening comment
    aliases: dict[str, tuple[Type, str]]  #: each typedef's type and meaning
    macros: list[Macro]
    state: list[Slot]
    functions: dict[str, Function]
    spec: str = ""  #: what it was made from, as TOML
    figures: dict[str, str] = field(default_factory=dict)  #: for the datasheet
    invariants: list[str] = field(default_factory=list)  #: what is proven of the state, besides its ranges
    starts_itself: bool = False  #: its samples set the state, so no setter need be called
    spec_hash: str = ""
    notice: str = ""  #: the user's text, which heads each file
    portable: bool = False  #: its C is ISO C alone
    acsl: bool = False  #: its C states each lemma for a prover

    @property
    def word(self) -> Type:
        return self.aliases["word"][0]

    @property
    def needed_flags(self) -> tuple[str, ...]:
        """What GCC and Clang must be told, where the C has no pragma to tell them."""
        if not (self.portable and self.word.is_float):
            return ()
        return "-ffp-contract=off", "-fno-tree-slp-vectorize", "-fno-math-errno"

    @property
    def statuses(self) -> list[Status]:
        """The header's. Only a module with a gate has REJECTED."""
        every = {f for function in self.functions.values() for f in (function, *function.callees)}
        has_gate = any(Status.REJECTED in function.statuses for function in every)
        return [status for status in Status if has_gate or status is not Status.REJECTED]

    def with_role(self, role: Role) -> list[Function]:
        return [function for function in self.functions.values() if function.role is role]

    @property
    def main(self) -> Function:
        """The function that does the module's work: the first that takes samples, if any does."""
        others = [function for function in self.functions.values() if function.role is not Role.INIT]
        return (self.with_role(Role.SAMPLE) or others or list(self.functions.values()))[0]

    def reader(self, role: str) -> Function | None:
        """Return the function that reads the quantity with this role from the state."""
        found = (f for f in self.with_role(Role.READ) if not f.inputs and _roles(f.outputs) == [role])
        return next(found, None)

    def taker(self, stream: str) -> Function | None:
        """Return the function that takes a stream: the first whose first input has that role."""
        takers = (*self.with_role(Role.SAMPLE), *self.with_role(Role.MEASUREMENT))
        return next((f for f in takers if f.inputs and f.inputs[0].role == stream), None)

    def setter(self, role: str) -> Function | None:
        return next((f for f in self.with_role(Role.SET) if _roles(f.inputs) == [role]), None)


def _roles(slots: list[Slot]) -> list[str]:
    return [slot.role for slot in slots]
