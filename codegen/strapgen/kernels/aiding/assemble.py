"""Wraps the filter round the strapdown kernel's functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from strapgen.builder import FunctionBuilder
from strapgen.ir.program import Function, Role
from strapgen.kernels.aiding import outputs
from strapgen.kernels.aiding.fixes import Fixes
from strapgen.kernels.aiding.history import History
from strapgen.kernels.aiding.kalman import NavigationFilter
from strapgen.kernels.aiding.parts import HEADING, POSITION, TILT, VELOCITY, Parts
from strapgen.kernels.aiding.search import HeadingSearch
from strapgen.kernels.aiding.step import BlockStep
from strapgen.kernels.aiding.strays import Strays
from strapgen.kernels.update import CandidateBuild

#: The strapdown functions that the filter has its own form of, and the names that they then take.
WRAPPED = {
    "update": "integrate",
    "set_quaternion": "store_quaternion",
    "set_velocity": "store_velocity",
    "set_position": "store_position",
}


def aided(candidate: CandidateBuild, functions: Sequence[Function]) -> list[Function]:
    """Return the module's functions, given those that it would have without the filter."""
    strapdown = {function.name: function for function in functions}
    strapdown |= {
        name: replace(strapdown[name], name=own, section="", is_rare=name != "update")
        for name, own in WRAPPED.items()
    }
    parts = Parts(candidate, strapdown)
    kalman, strays, t = NavigationFilter(parts, History(parts)), Strays(parts), parts.tuning
    search = HeadingSearch(parts, kalman)
    fixes = Fixes(parts, kalman, search, strays).functions()
    step = BlockStep(parts, kalman, search, strays)

    def after_a_sample(w: FunctionBuilder) -> None:
        counter, _ = parts.block.counter(w)
        with w.when(w.equals(w.reread(counter)[0], parts.block.steps)):
            w.call(step.end_block)

    def after_the_attitude(w: FunctionBuilder) -> None:
        parts.restart(w, (TILT, t.given_tilt), ([HEADING], t.given_heading))
        parts.set_known(w, "level")
        parts.set_known(w, "heading")

    def after_the_velocity(w: FunctionBuilder) -> None:
        parts.restart(w, (VELOCITY, t.given_velocity))
        w.call(search.start)

    def after_the_position(w: FunctionBuilder) -> None:
        parts.restart(w, (POSITION, t.given_position))
        w.call(search.start)
        parts.set_known(w, "position")

    def wrapped(function: Function, after: Callable[[FunctionBuilder], None], more: str) -> Function:
        w, inner = parts.function(), strapdown[function.name]
        w.call(inner, *([w.single(part).node for part in w.argument(slot)] for slot in inner.inputs))
        after(w)
        w.finish()
        outer = w.build(function.name, function.role, f"{function.doc} {more}", function.section)
        samples = parts.block.steps * parts.context.spec.attitude.samples
        return replace(outer, cycle=samples) if function.role is Role.SAMPLE else outer

    afters = {
        "update": (
            after_a_sample,
            f"Once in {parts.block.steps} steps it also runs the filter, and takes longer.",
        ),
        "set_quaternion": (
            after_the_attitude,
            "The filter then needs no start, and takes the tilt and the heading as good to "
            f"{float(t.given_tilt):g} and {float(t.given_heading):g} rad.",
        ),
        "set_velocity": (
            after_the_velocity,
            f"The filter takes it as good to {float(t.given_velocity):g} m/s.",
        ),
        "set_position": (
            after_the_position,
            f"The filter takes it as good to {float(t.given_position):g} m.",
        ),
    }
    update, *others = (wrapped(f, *afters[f.name]) if f.name in afters else f for f in functions)
    return [update, *fixes, *others, outputs.flags(parts), outputs.get_sigma(parts)]
