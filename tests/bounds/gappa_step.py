"""A function's nodes as a Gappa script: each value once as computed, and once in exact arithmetic.

The hypotheses are the guards, and what holds of the state between calls: each word's type and range, and
the round-off of a word that an earlier call kept. No other range, error or lemma of ours goes in.

In exact arithmetic a constant is what it was rounded from, a shift to the right is a division, and so the
bits that it drops are zero, as is a remainder from the last step.
"""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from bounds.gappa_script import Script, constant, literal, within
from sympy import QQ, ring

from strapgen.ir.interval import Interval, two
from strapgen.ir.program import Guard, Place, When
from strapgen.ir.types import BOOL


class Twin(NamedTuple):
    computed: str
    exact: str
    polynomial: object  #: the exact value, in the exact values of what is loaded
    #: Computed less exact, as a weighted sum of terms. Gappa cannot see that the bits which one shift
    #: drops come back through another, so it is offered this sum as an identity.
    error: dict


def _combined(*parts):
    total = defaultdict(Fraction)
    for weight, terms in parts:
        for term, factor in terms.items():
            total[term] += weight * factor
    return {term: factor for term, factor in total.items() if factor and term != "0"}


def _sum(terms):
    return " + ".join(f"{constant(factor)} * {term}" for term, factor in terms.items()) or "0"


def _variable(place):
    return place.slot.element_name(place.element)


class Step:
    def __init__(self, function):
        assert not any(isinstance(statement, When) for statement in function.body), "a block"
        self.function, self.script, self.twins = function, Script(), {}
        self.in_limbs = {}
        places = dict.fromkeys(node.place for node in function.live if node.place)
        self.ring, *generators = ring([_variable(place) for place in places], QQ)
        self.generators = dict(zip(places, generators))
        self.values = [node for node in function.live if node.type is not BOOL and node.op != "const"]
        for node in self.values:
            self.twin(node)
        for statement in function.body:
            if isinstance(statement, Guard):
                self._know(statement.condition, False)
        self.stores = {store.place: store.node for store in function.stores}

    def twin(self, node):
        if node not in self.twins:
            self.twins[node] = self._translated(node)
        return self.twins[node]

    def computed(self, node):
        """Return the term for a value, operation by operation as the machine has it."""
        return self.in_limbs.get(node) or self.twin(node).computed

    def error(self, twin, cue=None):
        """Return the term for a value's round-off."""
        term = self.script.term(f"{twin.computed} - {twin.exact}")
        if twin.error and term not in twin.error:
            self.script.rewrite(term, _sum(twin.error), cue)
        return term

    def stored(self, place):
        """Return what a call leaves in a field, in its units, with the low word where it has one."""
        high, carry = self.twin(self.stores[place]), place.slot.carry
        if carry is None:
            return high
        low, weight = self.twin(self.stores[Place(carry, place.element)]), carry.lsb / place.slot.lsb
        rest = f"({low.computed} - {constant(carry.offset)}) * {constant(weight)}"
        error = _combined((1, high.error), (weight, low.error), (-weight * carry.offset, {"1": 1}))
        return Twin(self.script.term(f"{high.computed} + {rest}"), high.exact, high.polynomial, error)

    def ranges(self):
        """Enclose every value. Integers go a layer at a time, each from what Gappa proved of those before."""
        depths, layers, proved, integers = {}, defaultdict(list), {}, {}
        for node in self.values:
            below = max((depths.get(arg, 0) for arg in node.args), default=0)
            depths[node] = below + (not node.type.is_float and node.op not in ("assume", "convert"))
            layers[depths[node]].append(node)
        for _, nodes in sorted(layers.items()):
            found = self.script.enclose(map(self.computed, nodes), integers)
            proved |= {node: found[self.computed(node)] for node in nodes}
            integers |= {self.computed(node): proved[node] for node in nodes if not node.type.is_float}
        return proved

    def _know(self, condition, holds):
        match condition.op, holds, condition.args:
            case "not", _, [inner]:
                self._know(inner, not holds)
            case ("or", False, parts) | ("and", True, parts):
                for part in parts:
                    self._know(part, holds)
            case "exceeds", False, [value, limit]:
                self.script.assume(within(self.twin(value).computed, Interval.around(limit.number)))
            case "le", True, [value, limit] if limit.op == "const":
                self.script.assume(f"{self.twin(value).computed} <= {literal(limit.number)}")
            case _:
                raise NotImplementedError(f"a guard on {condition.op}")

    def _load(self, node):
        script, (slot, element), name = self.script, node.place, _variable(node.place)
        word, exact, polynomial, error = name, name, self.generators[node.place], {}
        if slot.offset:
            exact, polynomial, error = "0", self.ring(0), {name: 1}
        elif slot.carry:
            assert not slot.type.is_float, "a compensated sum"
            low, weight = _variable(Place(slot.carry, element)), slot.carry.lsb / slot.lsb
            word = script.term(f"{name} - ({low} - {constant(slot.carry.offset)}) * {constant(weight)}")
            error = {low: -weight, "1": weight * slot.carry.offset}
        elif node.claim and node.claim.like and node.bounds.error:
            word = f"{name}_word"
            error = {script.term(f"{word} - {name}"): 1}
            script.assume(within(*error, Interval.around(node.bounds.error)))
        script.assume(within(word, slot.range or slot.type.range))
        if slot.type.is_float:
            script.assume(f"@FLT({word}, {slot.type.digits})")
        script.assume(f"@FIX({word}, {_lowest_bit(slot.type)})")
        return Twin(word, exact, polynomial, error)

    def _translated(self, node):
        if node.op == "load":
            return self._load(node)
        if node.op == "const":
            error = _combined((node.number - node.exact, {"1": 1}))
            return Twin(constant(node.number), constant(node.exact), self.ring(_rational(node.exact)), error)
        twin = self._operation(node, *map(self.twin, node.args))
        if plain := self._unsplit(node):
            self.script.rewrite(twin.computed, self.twin(plain).computed)
            self.in_limbs[node] = twin.computed
            return self.twin(plain)
        if node.claim and node.claim.restarts and node.claim.range and node.claim.error:
            shifted = self._shifted_whole(node)
            self.script.rewrite(twin.computed, shifted.computed)
            self.in_limbs[node] = twin.computed
            return shifted
        if node.op == "sub" and not twin.polynomial and not node.type.is_float:
            self.script.rewrite(twin.computed, _sum(twin.error))  # a low limb
        return twin

    def _unsplit(self, node):
        """Return the sum of whole products that a sum of limbs stands for."""
        claim = node.claim
        if claim and claim.restarts and claim.range and [gain for _, gain in claim.error_gains] == [1]:
            return claim.error_gains[0][0]
        return None

    def _shifted_whole(self, node):
        """Return a sum of columns without its lowest limb, as the whole less what that limb's shift drops."""
        ((whole, unit),), first = node.claim.error_gains, node
        while first.op != "shr":
            first = first.args[0]
        lowest = self._scaled(self.twin(first.args[0]), unit)
        dropped = self.script.term(f"{self.twin(first).computed} - {lowest.computed}")
        twin = self._scaled(self.twin(whole), unit)
        computed = self.script.term(f"{twin.computed} + {dropped}")
        return twin._replace(computed=computed, error=_combined((1, twin.error), (1, {dropped: 1})))

    def _operation(self, node, a, b=None, c=None):
        unit = two(node.shift)
        match node.op:
            case "assume":
                return a
            case "convert" if not node.args[0].type.is_float:
                result = a
            case "neg":
                return self._joined("-{0}", (-1, a))
            case "add":
                result = self._joined("{0} + {1}", (1, a), (1, b))
            case "sub":
                result = self._joined("{0} - {1}", (1, a), (-1, b))
            case "mul":
                result = self._product(node, a, b)
            case "fma":
                result = self._joined("{0} + {1}", (1, self._product(node, a, b)), (1, c))
            case "shl":
                return self._scaled(a, unit)
            case "shr" | "round":
                return self._rounded("int<dn>" if node.op == "shr" else "int<nu>", self._scaled(a, 1 / unit))
            case "low":
                kept = self._scaled(self._rounded("int<dn>", self._scaled(a, 1 / unit)), unit)
                low = self._joined("{0} - {1}", (1, a), (-1, kept))
                self.script.rewrite(low.computed, _sum(low.error))
                return low._replace(exact="0")
            case _:
                raise NotImplementedError(node.op)
        if node.type.is_float:
            return self._rounded(f"float<{node.type.digits}, {_lowest_bit(node.type)}, ne>", result)
        return result

    def _joined(self, layout, *parts):
        """Return a linear combination."""
        return Twin(
            self.script.term(layout.format(*(twin.computed for _, twin in parts))),
            self.script.term(layout.format(*(twin.exact for _, twin in parts))),
            sum(twin.polynomial * _rational(weight) for weight, twin in parts),
            _combined(*((weight, twin.error) for weight, twin in parts)),
        )

    def _scaled(self, twin, factor):
        return self._joined(f"{{0}} * {constant(factor)}", (factor, twin))

    def _rounded(self, operator, twin):
        rounded = self.script.term(f"{operator}({twin.computed})")
        dropped = self.script.term(f"{rounded} - {twin.computed}")
        return twin._replace(computed=rounded, error=_combined((1, twin.error), (1, {dropped: 1})))

    def _product(self, node, a, b):
        term = self.script.term
        computed, exact = term(f"{a.computed} * {b.computed}"), term(f"{a.exact} * {b.exact}")
        for factor, other in zip(node.args[:2], (b, a)):
            if factor.op == "const":
                error = _combined(
                    (factor.number, other.error), (factor.number - factor.exact, {other.exact: 1})
                )
                return Twin(computed, exact, a.polynomial * b.polynomial, error)
        error = {term(f"{computed} - {exact}"): 1} if a.error or b.error else {}
        for cue in error:
            self.error(a, cue)
            self.error(b, cue)
        return Twin(computed, exact, a.polynomial * b.polynomial, error)


def _rational(number):
    return QQ(number.numerator, number.denominator)


def _lowest_bit(type_):
    return 1 - type_.ulp(0).denominator.bit_length() if type_.is_float else 0
