"""Writes Gappa scripts, runs them, and reads the enclosures that they prove."""

import re
import subprocess
from fractions import Fraction

from making import tool

from strapgen.ir.interval import Interval

_NAME = re.compile(r"\bt\d+\b")
_HARMLESS = re.compile(r"^(Results:|Warning: no need for the rewriting at .*)$", re.MULTILINE)
_RESULT = re.compile(r"^\s+(\w+) in \[([-\db]+)(?: \{.*?\})?, ([-\db]+)(?: \{.*?\})?\]$", re.MULTILINE)


class Unproved(AssertionError):
    pass


def literal(number):
    """Return a dyadic number as Gappa takes it in a bound."""
    number = Fraction(number)
    assert number.denominator.bit_count() == 1, number
    return f"{number.numerator}b{1 - number.denominator.bit_length()}"


def constant(number):
    """Return any rational number as an expression."""
    number = Fraction(number)
    if number.denominator.bit_count() == 1:
        return f"({literal(number)})"
    return f"({number.numerator} / {number.denominator})"


def within(term, interval):
    return f"{term} in [{literal(interval.lo)}, {literal(interval.hi)}]"


def _parsed(text):
    digits, _, exponent = text.partition("b")
    return int(digits) * Fraction(2) ** int(exponent or 0)


class Script:
    def __init__(self):
        self.names, self.hypotheses, self.identities = {}, [], {}

    def term(self, expression):
        """Return the one name of an expression."""
        if expression.isidentifier():
            return expression
        return self.names.setdefault(expression, f"t{len(self.names)}")

    def assume(self, hypothesis):
        if hypothesis not in self.hypotheses:
            self.hypotheses.append(hypothesis)

    def rewrite(self, term, equal, cue=None):
        """Offer an identity wherever `cue`, or else the term, is met."""
        identity, offered = f"{term} -> {equal};", self.identities.setdefault(cue or term, [])
        if term != equal and identity not in offered:
            offered.append(identity)

    def text(self, goals, known):
        """Gappa's search grows fast with the terms, so leave out those that the goals do not lead to.

        An integer in `known` stands as a variable in its enclosure, unless it is a rounding's result.
        """
        meanings = {name: expression for expression, name in self.names.items()}
        met, cut, pending = set(), {}, [*self.hypotheses, *goals]
        while pending:
            for name in sorted(set(_NAME.findall(pending.pop())) - met):
                met.add(name)
                if name in known and not meanings[name].startswith("int<"):
                    cut[name] = f"{within(name, known[name])} /\\ @FIX({name}, 0)"
                else:
                    pending += [meanings[name], *self.identities.get(name, ())]
        defined = [name for name in meanings if name in met and name not in cut]
        given, wanted = (" /\\\n".join(part) for part in ([*self.hypotheses, *cut.values()], goals))
        identities = dict.fromkeys(line for name in defined for line in self.identities.get(name, ()))
        definitions = [f"{name} = {meanings[name]};" for name in defined]
        return "\n".join([*definitions, f"{{ {given}\n->\n{wanted} }}", *identities, ""])

    def check_identities(self):
        definitions = [f"{name} = {expression};" for expression, name in self.names.items()]
        identities = dict.fromkeys(line for lines in self.identities.values() for line in lines)
        _run("\n".join([*definitions, "{ 1 in [1, 1] }", *identities, ""]), "-Wno-unbound-variable")

    def prove(self, goals, known=None):
        """The identities are taken on trust here, as a variable hides what they rest on. Check them first."""
        return _run(self.text(list(goals), known or {}), "-Wno-hint-difference")

    def enclose(self, terms, known=None):
        """Return the narrowest interval that Gappa proves for each term."""
        output = self.prove((f"{term} in ?" for term in dict.fromkeys(terms)), known)
        return {name: Interval(_parsed(lo), _parsed(hi)) for name, lo, hi in _RESULT.findall(output)}


def _run(text, *options):
    """Gappa only warns of a false identity or of contradictory hypotheses, so a warning fails."""
    command = [tool("gappa"), "-Eprecision=100", "-Echange-threshold=0", "-Eno-auto-dichotomy", *options]
    done = subprocess.run(command, input=text, capture_output=True, text=True)
    output = done.stdout + done.stderr
    remarks = _HARMLESS.sub("", _RESULT.sub("", output)).strip()
    if done.returncode or remarks:
        raise Unproved(remarks[:2000])
    return output
