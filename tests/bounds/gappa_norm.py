"""Has Gappa prove that a step keeps a quaternion's norm, from identities that it checks itself."""

from fractions import Fraction
from functools import reduce
from itertools import combinations

from bounds.gappa_script import Script, constant, within

from strapgen.ir.interval import Interval
from strapgen.ir.program import Place


def _fraction(number):
    return Fraction(int(number.numerator), int(number.denominator))


def _dot(script, left, right):
    products = [script.term(f"{a} * {b}") for a, b in zip(left, right)]
    return reduce(lambda total, product: script.term(f"{total} + {product}"), products)


class Norm:
    """Gives a step's script the invariant `|q.q - 1| <= excess`, and names the excess of the exact step."""

    def __init__(self, step, slot, excess):
        self.step, self.slot, script = step, slot, step.script
        self.places = [Place(slot, element) for element in range(len(slot))]
        self.one = int(1 / slot.lsb)
        old = [step.generators[place] for place in self.places]
        self.before = script.term(f"{_dot(script, old, old)} * {constant(slot.lsb**2)} - 1")
        script.assume(within(self.before, Interval.around(excess)))
        self.excess = self._excess(old)
        for twin in step.twins.values():
            (gain,), rest = twin.polynomial.div([self.excess]) if twin.polynomial else ([0], 0)
            if gain and gain.is_ground and rest.is_ground:
                gain, rest = (constant(_fraction(part.coeff(1))) for part in (gain, rest))
                script.rewrite(twin.exact, f"{gain} * {self.before} + {rest}")
                script.rewrite(twin.computed, f"{twin.exact} + {step.error(twin)}")

        new = [step.stored(place) for place in self.places]
        self.exact = exact = [twin.exact for twin in new]
        self.after = script.term(f"{_dot(script, exact, exact)} * {constant(slot.lsb**2)} - 1")
        script.rewrite(self.after, self._in_two_terms(self._excess([twin.polynomial for twin in new])))
        self.errors = [step.error(twin) for twin in new]
        self.low_words = [self._low_word(place, twin) for place, twin in zip(self.places, new)]

    @property
    def terms(self):
        """What `concluded` needs enclosed."""
        return [self.after, *self.exact, *self.errors, *self.low_words]

    def _excess(self, q):
        return sum(part**2 for part in q) / self.one**2 - 1

    def _low_word(self, place, stored):
        script, carry = self.step.script, self.slot.carry
        if carry is None:
            return script.term(f"{stored.computed} - {stored.computed}")
        low = self.step.twin(self.step.stores[Place(carry, place.element)]).computed
        return script.term(f"({low} - {constant(carry.offset)}) * {constant(carry.lsb / self.slot.lsb)}")

    def _in_two_terms(self, after):
        """Write the new excess in the old one and the step's squared angle, whichever value that is."""
        step = self.step
        w, turn = step.generators[self.places[0]], step.generators[Place(step.function.inputs[0], 0)]
        others = [(generator, 0) for generator in step.ring.gens if generator not in (w, turn)]
        for twin in step.twins.values():
            along_x = twin.polynomial.subs(others)
            if not along_x or along_x.monic() != turn**2:
                continue
            # About one axis, from a scalar q, the polynomial can be read off term by term.
            rest, terms, whole = after.subs(others), [], step.ring(0)
            while rest:
                m, n = (rest.LM[step.ring.index(generator)] // 2 for generator in (w, turn))
                part = self.excess**m * twin.polynomial**n
                weight = rest.LC / part.subs(others).LC
                if part.subs(others).LM != rest.LM:
                    break
                rest, whole = rest - weight * part.subs(others), whole + weight * part
                terms.append(" * ".join([constant(_fraction(weight)), *[self.before] * m, *[twin.exact] * n]))
            if whole == after:
                return " + ".join(terms)
        raise AssertionError("the step's norm depends on more than the old norm and the angle")

    def concluded(self, proved):
        """From what the step's script proved, enclose the stored excess and each stored high word."""
        script, count = Script(), range(len(self.places))
        exact, miss, low = ([f"{letter}{i}" for i in count] for letter in "qel")
        norm2, miss2, dot = (_dot(script, *pair) for pair in ((exact, exact), (miss, miss), (exact, miss)))
        script.assume(within(norm2, (proved[self.after] + Interval.point(1)).scaled(self.one**2)))
        for name, term in zip(exact + miss + low, self.exact + self.errors + self.low_words):
            script.assume(within(name, proved[term]))
        minors = [script.term(f"q{i} * e{j} - q{j} * e{i}") for i, j in combinations(count, 2)]
        # Lagrange's identity, which gives the inequality of Cauchy and Schwarz.
        squares = [script.term(f"{dot} * {dot}")]
        script.rewrite(squares[0], f"{norm2} * {miss2} - {_dot(script, minors, minors)}")
        stored, scale = [script.term(f"q{i} + e{i}") for i in count], constant(self.slot.lsb**2)
        total = _dot(script, stored, stored)
        script.rewrite(total, f"{norm2} + 2 * {dot} + {miss2}")
        excess, highs = script.term(f"{total} * {scale} - 1"), []
        for part, rest in zip(stored, low):
            others = [other for other in stored if other != part]
            squares.append(script.term(f"{part} * {part}"))
            script.rewrite(squares[-1], f"{total} - {_dot(script, others, others)}")
            highs.append(script.term(f"{part} - {rest}"))
        script.check_identities()
        found = script.enclose([excess, *highs, *squares])
        return found[excess], [found[high] for high in highs]
