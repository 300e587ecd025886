"""Gappa derives the ranges, the round-off and the norm's invariant of `update` without our lemmas."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import making
import mpmath as mp
import numpy as np
import pytest
from bounds.gappa_norm import Norm
from bounds.gappa_script import Unproved, within
from bounds.gappa_step import Step

from strapgen.bounds import propagation as bounds
from strapgen.check.round_off import DIGITS, real
from strapgen.check.strapdown_cases import cases_for
from strapgen.check.textbook import textbook_for
from strapgen.ir.interpret import interpret
from strapgen.ir.interval import Interval
from strapgen.ir.program import Guard, Let
from strapgen.ir.words import decode_exactly
from strapgen.kernels import build
from strapgen.reference.expected import Call

each_preset = pytest.mark.parametrize("preset", [pytest.param("m0", marks=pytest.mark.slow), "m4f_lean"])


def translated(design):
    step = Step(design.module.functions["update"])
    return step, Norm(step, design.attitude, design.normalization.norm_error)


@dataclass
class Proof:
    step: Step
    ranges: dict  #: of each value
    errors: dict  #: of each stored value, in real units
    excess: Interval  #: of the squared norm, after the step


def proof_of(design):
    step, norm = translated(design)
    # A remainder has no exact value of its own: it is part of the value whose low word it is.
    terms = {place: step.error(step.stored(place)) for place in step.stores if not place.slot.offset}
    step.script.check_identities()
    found = step.script.enclose([*terms.values(), *norm.terms])
    excess, high_words = norm.concluded(found)
    ranges = step.ranges()
    for place, reach in zip(norm.places, high_words):
        word = step.computed(step.stores[place])
        ranges |= {node: ranges[node] & reach for node in ranges if step.computed(node) == word}
    errors = {place: found[term].size * place.slot.lsb for place, term in terms.items()}
    return Proof(step, ranges, errors, excess)


def design_of(preset):
    """A short step's stored words are no rounding of one exact value, so it has a test of its own."""
    return making.design_of(preset, short_step="false")


@cache
def proved(preset):
    return proof_of(design_of(preset))


def unconfirmed_ranges(proof):
    return [node.name or node.hint for node, found in proof.ranges.items() if found not in node.bounds.range]


def unconfirmed_errors(proof):
    ours = bounds.round_off(proof.step.function)
    return [place.slot.name for place, found in proof.errors.items() if found > ours[place]]


def range_ratios(proof):
    """Our width over Gappa's, for each named value, as it is known after the guards and the lemmas.

    What only a guard reads may be anything, and a partial sum has no range that anything is told.
    """
    body = proof.step.function.body
    last_guard = max(n for n, statement in enumerate(body) if isinstance(statement, Guard))
    after = [statement.node for statement in body[last_guard:] if isinstance(statement, Let)]
    latest = {node.core: node for node in after if node.core.name and node in proof.ranges}
    return {
        node: (node.bounds.range.hi - node.bounds.range.lo) / (proof.ranges[node].hi - proof.ranges[node].lo)
        for node in latest.values()
    }


@each_preset
def test_gappa_confirms_the_range_of_every_value(preset):
    assert not unconfirmed_ranges(proved(preset))


@each_preset
def test_gappa_confirms_the_round_off_of_every_stored_value(preset):
    assert not unconfirmed_errors(proved(preset))


@each_preset
def test_gappa_confirms_that_a_step_keeps_the_norm(preset):
    assert proved(preset).excess in Interval.around(design_of(preset).normalization.norm_error)


@each_preset
def test_our_bounds_are_at_most_twice_gappas(preset):
    proof = proved(preset)
    ours = bounds.round_off(proof.step.function)
    assert max(ours[place] / found for place, found in proof.errors.items()) <= 2
    assert not {node.core.name: float(ratio) for node, ratio in range_ratios(proof).items() if ratio > 2}
    assert design_of(preset).normalization.norm_error <= 2 * proof.excess.size


@cache
def one_call(preset):
    """Return the memory of one accepted call, with no word at zero."""
    design = design_of(preset)
    (cases,) = cases_for(design, 40, design.module.functions["update"])
    is_busy = np.all([(words != 0).all(axis=1) for words in cases.memory.values()], axis=0)
    row = np.flatnonzero(is_busy & cases.expected.accepted)[-1]
    return {slot: words[row : row + 1] for slot, words in cases.memory.items()}


@each_preset
def test_the_script_computes_the_interpreters_bits(preset):
    step, memory = Step(design_of(preset).module.functions["update"]), one_call(preset)
    values = interpret(step.function, memory).values
    exactly = {node: Interval.point(Fraction(values[node].item())) for node in step.values}
    step.script.identities.clear()
    step.script.hypotheses = [within(step.computed(n), exactly[n]) for n in step.values if n.op == "load"]
    assert step.ranges() == exactly


@each_preset
def test_the_scripts_exact_step_is_the_textbooks(preset):
    design, memory = design_of(preset), one_call(preset)
    step = Step(design.module.functions["update"])
    exact = {slot: decode_exactly(slot, memory, 0) for slot in memory}
    point = [exact[slot][element] / slot.lsb for slot, element in step.generators]
    with mp.workdps(DIGITS):
        state, given = (
            {slot.name: np.array([*map(real, exact[slot])]) for slot in slots}
            for slots in (design.module.state, step.function.inputs)
        )
        call = Call(state, given, {})
        textbook_for(design)("update", call)
        for place in step.stores:
            slot, element = place
            if not slot.offset:
                value = real(step.stored(place).polynomial(*point)) * real(slot.lsb)
                assert abs(value - call.stores[slot.name].choices[0][element]) < 1e-40


def test_gappa_refuses_a_bound_that_is_too_small():
    step, norm = translated(design_of("m4f_lean"))
    ours = bounds.round_off(step.function)[norm.places[0]]
    step.script.prove([within(norm.errors[0], Interval.around(ours))])
    with pytest.raises(Unproved, match="not satisfied"):
        step.script.prove([within(norm.errors[0], Interval.around(ours * Fraction(7, 16)))])


def test_an_analysis_that_forgets_a_rounding_is_caught(monkeypatch):
    spec, rounds = design_of("m4f_lean").spec, bounds._rounds
    monkeypatch.setattr(bounds, "_rounds", lambda node, values: node.op != "add" and rounds(node, values))
    design = build.__wrapped__(spec, False)
    proof = proof_of(design)
    assert unconfirmed_errors(proof)
    assert proof.excess not in Interval.around(design.normalization.norm_error)


@pytest.mark.slow
def test_a_range_that_is_too_narrow_is_caught(monkeypatch):
    proof = proved("m0")
    node = next(node for node in proof.ranges if node.op == "round")
    narrower = Interval.of(node.bounds.range.lo, node.bounds.range.hi - 1)
    monkeypatch.setattr(node, "bounds", node.bounds._replace(range=narrower))
    assert unconfirmed_ranges(proof) == [node.name or node.hint]


def test_gappa_refuses_a_false_identity():
    step, norm = translated(design_of("m4f_lean"))
    step.script.rewrite(norm.after, norm.before)
    with pytest.raises(Unproved, match="not trivially equal"):
        step.script.check_identities()
