"""The runner merges streams in time, for a module whose functions it has never heard of."""

from functools import cache

import numpy as np
import pytest

from strapgen.builder import WORDS, ModuleBuilder
from strapgen.ir.program import Role, Status
from strapgen.lower.numbers import Format
from strapgen.runtime.batch import ImuBatch, Stream
from strapgen.runtime.runner import Runner


def argument(w, role):
    slot = w.slot(role, 1, role, "", 100)
    slot.role = role
    return w.bounded(list(w.argument(slot)), 100, Status.BAD_INPUT)[0]


@cache
def module():
    """A barometer's sample halves the way to itself. A fix replaces the state, plus its own age."""
    built = ModuleBuilder("merging", Format(WORDS["float64"]))
    level = built.add_field("level", 1, "level", "", 201)
    w = built.function(each_sample=True)
    w.write(level, [(argument(w, "baro") + w.read(level)[0]) / 2])
    w.finish()
    sense = w.build("sense", Role.SAMPLE, "Take a sample.")
    w = built.function()
    w.write(level, [argument(w, "height_fix") + argument(w, "age")])
    w.finish()
    mend = w.build("mend", Role.MEASUREMENT, "Take a fix.")
    w = built.function()
    w.result(w.slot("shown", 1, "level", "", 201), w.read(level))
    return built.build("Merging.", [built.init(), sense, mend, w.build("tell", Role.READ, "Read it.")])


def batch(fix_times=(), fixes=()):
    rows = ImuBatch.of(np.arange(1.0, 7), 1, {"baro": np.zeros((6, 1))})
    extras = {"age": np.full(len(fixes), 0.25)}
    others = {"height_fix": Stream(np.array(fix_times), np.array(fixes)[:, None], extras)}
    return rows.with_streams(others | {"unheard_of": Stream(rows.time, np.ones((6, 2)))})


def test_a_fix_goes_in_after_the_first_row_at_or_after_it_and_ages_meanwhile():
    track = Runner(module()).feed(batch([2, 3.5, 3.75], [7.75, 1e9, 15.5]), ["tell"])
    assert track.outputs["tell"].ravel().tolist() == [0, 8, 4, 16, 8, 4]
    assert track.stream_status["height_fix"].tolist() == [Status.OK, Status.BAD_INPUT, Status.OK]


def test_every_nth_row_is_recorded_and_the_start_too():
    track = Runner(module()).feed(batch([1], [31.75]), ["tell"], at=np.arange(0, 7, 2))
    assert (track.outputs["tell"].ravel().tolist(), len(track.status)) == ([0, 16, 4, 1], 6)


@pytest.mark.parametrize("cut", range(7))
def test_a_batch_that_is_cut_anywhere_loses_no_fix(cut):
    whole, runner = batch([0.5, 3, 3.5, 9], [1, 2, 4, 8]), Runner(module())
    expected = Runner(module()).feed(whole, ["tell"]).outputs["tell"]
    parts = [runner.feed(part, ["tell"]).outputs["tell"] for part in (whole[:cut], whole[cut:])]
    assert np.array_equal(np.vstack(parts), expected)
