"""The rotation between two frames as a kernel: C in any number format, with its checks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy as sp

from strapgen.builder import WORDS
from strapgen.check.samplers import Random, Sampler, attitudes
from strapgen.equations import Equations, Kernel
from strapgen.equations.kernel import NumberFormat
from strapgen.equations.wording import MOST_LETTERS, harmless
from strapgen.frames.chain import Chain, DivisorLimits, frame_chain
from strapgen.frames.equations import link_text
from strapgen.frames.reader import Frames
from strapgen.geometry import quaternions
from strapgen.spec.names import safe_name

_SHAPES: dict[int, tuple[int, ...]] = {1: (), 3: (3,), 9: (3, 3)}

#: An entry past this shows that a matrix from the ground was no rotation.
_LARGEST_ENTRY = Fraction(17, 16)


def frame_kernel(
    source: str,
    target: str,
    /,
    *,
    format: NumberFormat = "float32",
    core: str | None = None,
    name: str | None = None,
    frames: Frames = None,
    by_state: bool = False,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    **fixed: object,
) -> Kernel:
    """Return a kernel with the inputs of `frame_chain`, and an output with v_target = dcm v_source."""
    chain = frame_chain(source, target, frames=frames, by_state=by_state, ranges=ranges, **fixed)
    return kernel_of(chain, format, core, name)


def kernel_of(chain: Chain, format: str, core: str | None = None, name: str | None = None) -> Kernel:
    ends = f"{chain.source} to {chain.target}"
    equations = Equations(
        safe_name(ends) if name is None else name, f"The rotation from {ends}"[:MOST_LETTERS]
    )
    for entry in chain.inputs:
        shape, doc = _SHAPES[len(entry.symbols)], entry.meaning[:MOST_LETTERS]
        equations.input(entry.name, (entry.low, entry.high), shape=shape, unit=entry.unit, doc=doc)
    values, uplinked = _steps(chain, equations)
    word = WORDS.get(format)
    equations.output(
        "dcm",
        values,
        within=(-_LARGEST_ENTRY, _LARGEST_ENTRY) if uplinked else None,
        doc=f"by rows: v_{chain.target} = dcm v_{chain.source}"[:MOST_LETTERS],
        lsb=Fraction(4, 2**word.bits) if word else None,
    )
    system = equations.system()
    # Nothing makes a matrix from the ground a rotation, so what follows from one gets no lemma.
    cosines = {
        *chain.within_one,
        *(() if uplinked else system.functions[0].outputs[0].quantity.symbols),
    } - uplinked
    system = replace(system, notes=tuple(_notes(chain)), cosines=frozenset(cosines))
    return Kernel(system, format, core or "cortex-m4f", dict(_samplers(chain)))


def _steps(chain: Chain, equations: Equations) -> tuple[sp.Matrix, set[sp.Symbol]]:
    """Write the assignments. Return the matrix, and the symbols that depend on a matrix from the ground."""
    guards = {guard.symbol: guard for guard in chain.guards}
    uplinked = {symbol for entry in chain.inputs if len(entry.symbols) == 9 for symbol in entry.symbols}
    same: dict[sp.Expr, sp.Expr] = {}
    for symbol, value in chain.assignments:
        if symbol in guards:
            same |= _direction(chain, equations, guards[symbol], same)
        elif value in same or symbol in chain.matrix:
            same[symbol] = value.xreplace(same)
        elif not value.free_symbols & set(guards):
            equations.let(symbol.name, value.xreplace(same))
        if value.free_symbols & uplinked:
            uplinked.add(symbol)
    return sp.Matrix(chain.matrix.xreplace(same)), uplinked


def _direction(
    chain: Chain, equations: Equations, guard: DivisorLimits, same: Mapping[sp.Expr, sp.Expr]
) -> dict[sp.Expr, sp.Expr]:
    """Write a vector's scaling as one step, and return what stands for each product with its scale."""
    name, length = (
        guard.symbol.name.replace("_squared", "_unit"),
        (math.sqrt(guard.low), math.sqrt(guard.high)),
    )
    doc = f"The direction {name}, refused where {guard.problem}."[:MOST_LETTERS]
    unit = equations.direction(name, guard.vector.xreplace(same), length=length, doc=doc)
    scales = [symbol for symbol, value in chain.assignments if value == 1 / sp.sqrt(guard.symbol)]
    pairs = [(part, scaled) for part, scaled in zip(guard.vector, unit) if part != 0]
    return {
        sign * part * scale: sign * scaled for scale in scales for part, scaled in pairs for sign in (1, -1)
    }


def _notes(chain: Chain) -> Iterator[str]:
    def listed(lead: str, lines: list[str]) -> list[str]:
        return ["\n    ".join([lead, *map(harmless, lines)])] if lines else []

    steps = [f"{link.source} -> {link.target}: {link_text(link)}" for link in chain.path]
    yield from listed(
        "Path. R1, R2 and R3 turn the axes about x, y and z; constant angles are in degrees.", steps
    )
    yield from listed(
        "Fixed, in degrees, metres and seconds:", [f"{k} = {v}" for k, v in chain.fixed.items()]
    )
    if chain.uplinks:
        yield from listed(
            "From the ground. Each of these is what `strapgen frames rotate` gives at the epoch:",
            [f"{uplink.name}: {uplink.source} {uplink.target} -p utc=EPOCH" for uplink in chain.uplinks],
        )


def _samplers(chain: Chain) -> Iterator[tuple[str, Sampler]]:
    def rotations(rng: Random, cases: int) -> np.ndarray:
        return quaternions.to_matrix(attitudes(rng, cases, "zyx")).reshape(cases, 9).clip(-1, 1)

    def of_length(guard: DivisorLimits) -> Sampler:
        def vectors(rng: Random, cases: int) -> np.ndarray:
            lengths = np.sqrt(guard.low * (guard.high / guard.low) ** rng.random((cases, 1)))
            return quaternions.normalised(rng.normal(size=(cases, 3))) * lengths

        return vectors

    for entry in chain.inputs:
        if len(entry.symbols) == 9:
            yield entry.name, rotations
        yield from ((entry.name, of_length(g)) for g in chain.guards if tuple(g.vector) == entry.symbols)
