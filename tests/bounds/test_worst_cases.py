"""A search for the worst call of `update` passes no bound: on a range, on a norm or on round-off."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from bounds.worst_cases import Search
from making import PRESETS, design_of

from strapgen.ir.interval import Interval

OTHERS = [
    ("m4f", {"representation": "dcm"}),
    ("m4f", {"representation": "euler"}),
    ("m4f", {"representation": "rotation_vector"}),
    ("m0", {"representation": "gibbs"}),
    ("m0_lean", {"coning": "running", "gyro_range_dps": 500}),
]


def worst_of(design):
    return (
        Search(design)
        .evolve(generations=15 if design.spec.attitude.representation != "euler" else 30)
        .worst()
    )


def past_their_bounds(worst):
    values = {f"{node.core.name or node.hint} ({node.op})": share for node, share in worst.ranges.items()}
    kinds = {"range": values, "norm": worst.norms, "round-off": worst.round_off}
    return {(kind, name) for kind, shares in kinds.items() for name, share in shares.items() if share > 1}


@pytest.mark.slow_except("m4f-{}", "m0_lean-{}")
@pytest.mark.parametrize(("preset", "keys"), [*((preset, {}) for preset in PRESETS), *OTHERS], ids=str)
def test_no_bound_is_passed(preset, keys):
    design = design_of(preset, **keys)
    worst = worst_of(design)
    assert not past_their_bounds(worst)
    # The search must have come near, or it shows nothing.
    shares = list(worst.ranges.values())
    assert np.isfinite(shares).all()
    assert np.median(shares) > 0.75
    assert all(share > 0.5 for share in worst.norms.values())
    # The roundings of n samples are bounded as their sum, and are found at about 1 / sqrt(n) of that.
    assert worst.round_off[design.attitude.name] > (0.01 if keys else 0.2 / design.spec.attitude.samples**0.5)


def test_a_round_off_bound_that_is_too_small_is_passed(monkeypatch):
    design = design_of("m4f_lean")
    for store in design.module.functions["update"].stores:
        facts = store.witness.bounds
        monkeypatch.setattr(store.witness, "bounds", facts._replace(error=facts.error / 5))
    assert past_their_bounds(worst_of(design)) == {("round-off", "q")}


def test_a_norm_that_is_not_held_is_passed():
    design = design_of("m4f_lean")
    weaker = replace(design.normalization, norm_error=design.normalization.norm_error / 16)
    assert past_their_bounds(worst_of(replace(design, normalization=weaker))) == {("norm", "q")}


def test_a_range_that_is_too_narrow_is_passed(monkeypatch):
    design = design_of("m0", short_step="false")
    node = next(node for node in design.module.functions["update"].live if node.name == "coning_x")
    narrower = Interval.around(node.bounds.range.size * Fraction(999, 1000))
    monkeypatch.setattr(node, "bounds", node.bounds._replace(range=narrower))
    assert ("range", f"coning_x ({node.op})") in past_their_bounds(worst_of(design))
