"""A few short sequences of calls that between them take as many branches as they can, with their results.

Only exact arithmetic and Python's own generator choose them, so they are the same on every machine.
"""

from __future__ import annotations

import random
from dataclasses import dataclass

import numpy as np

from strapgen.ir.interpret import Memory, interpret
from strapgen.ir.program import Function, Module, Role, Slot, SlotRole
from strapgen.ir.types import BOOL
from strapgen.ir.words import blank, decode, encode

SEQUENCES = 6

_CANDIDATES, _MOST_REPEATS = 96, 24


@dataclass
class Answers:
    """One function's part: called `repeats` times in each sequence."""

    function: Function
    repeats: int
    inputs: dict[Slot, np.ndarray]  #: (sequences, repeats, elements)
    checksum: int


def mixed(checksum: int, words: np.ndarray) -> int:
    """Fold in the words' bits, 32 at a time and the low ones first. A change of one word always shows."""
    raw = (
        np.ascontiguousarray(words).astype(words.dtype.newbyteorder("<")).view(f"<u{min(words.itemsize, 4)}")
    )
    for word in raw.ravel().tolist():
        checksum = (checksum ^ word) * 16_777_619 % 2**32
        checksum ^= checksum >> 15
    return checksum


def _arguments(
    rng: random.Random, function: Function, slot: Slot, earlier: dict[str, np.ndarray]
) -> np.ndarray:
    """Return mostly values within the guards, at several sizes, and a few past them."""
    limits = [float(limit or min(float(slot.type.range.hi), 1000.0)) for limit in function.limits(slot)]
    ends = [(float(part.lo), float(part.hi)) for part in slot.usual] or [(-limit, limit) for limit in limits]
    scales = [
        1 if slot.usual else (1, 1, 1, 0.5, 0.25, 2**-7)[int(6 * rng.random())] for _ in range(_CANDIDATES)
    ]
    scales = [1.5 if rng.random() < 0.03 else scale for scale in scales]
    values = np.array([[(lo + (hi - lo) * rng.random()) * scale for lo, hi in ends] for scale in scales])
    if function.takes_samples and not slot.usual:  # the first few are steady and fast, which fills a carry
        values[:4] = 0.97 * np.array(limits) * [[1], [-1], [0.5], [-0.5]]
    values *= float(slot.lsb)
    # An argument may take what an earlier call gave under its name, and a fix lies near the position.
    is_fix = slot.role == SlotRole.POSITION_FIX
    fed = earlier.get(SlotRole.POSITION if is_fix else slot.name)
    if fed is not None and fed.shape == values.shape and function.state != "writes":
        is_fed = np.array([[rng.random() < 0.9] for _ in scales])
        values = np.where(is_fed, fed + values * 2**-10 * is_fix, values)
    return encode(slot, values)[slot]


def _order(module: Module) -> list[Function]:
    """Set the state, take samples, change it in other ways, and then read it."""

    def stage(function: Function) -> int:
        if function.role in (Role.INIT, Role.SET):
            return 0
        if function is module.main and module.state:
            return 1
        return 2 if function.state == "writes" else 3

    first, *others = sorted(module.functions.values(), key=stage)
    if not module.starts_itself:
        return [first, *others]
    # The first round starts it, and the second finds it running.
    takers = [
        function for function in module.functions.values() if function.sensors and function.state == "writes"
    ]
    return [first, *takers, *takers, *(function for function in others if function not in takers)]


def known_answers(module: Module) -> list[Answers]:
    rng, state = random.Random(1), blank(module.state, _CANDIDATES)
    earlier: dict[str, np.ndarray] = {}
    calls: list[tuple[Function, list[tuple[Memory, list[np.ndarray]]]]] = []
    seen: dict[object, np.ndarray] = {}  # the sequences that take each branch, or compute each value
    for function in _order(module):
        calls.append((function, []))
        repeats = function.cycle + 3 if function.takes_samples else 1
        floats = [slot for slot in function.inputs if slot.type.is_float and function.takes_samples]
        for left in reversed(range(min(repeats, _MOST_REPEATS) + bool(floats))):
            given = {slot: _arguments(rng, function, slot, earlier) for slot in function.inputs}
            for lane in range(_CANDIDATES if floats and not left else 0):  # the last call has a NaN
                words = given[floats[int(len(floats) * rng.random())]][lane]
                words[int(len(words) * rng.random())] = np.nan
            run = interpret(function, state | given | blank(function.outputs, _CANDIDATES), quick=True)
            state = {slot: run.memory[slot] for slot in module.state}
            earlier |= {
                slot.name: decode(slot, run.memory) for slot in function.outputs if slot.name not in earlier
            }
            changed = module.state if function.state == "writes" else []
            results = [run.status[:, None], *(run.memory[slot] for slot in (*changed, *function.outputs))]
            calls[-1][1].append((given, results))
            marks: dict[object, np.ndarray] = {
                (function, n): run.accepted & (np.arange(_CANDIDATES) % 3 == n) for n in range(3)
            }
            for node in (node for node in function.steps if node.type is BOOL):
                marks |= {(node, side): run.deciding(node, side) for side in (True, False)}
            for node in (node for node in function.live if node.op == "shr" and function.takes_samples):
                marks[function, node] = (
                    run.accepted & run.reached[node] & (run.values[node] != 0)
                )  # a rare carry
            seen |= {key: seen.get(key, False) | lanes for key, lanes in marks.items()}
    chosen = _covering(seen)
    answers = []
    for function, made in calls:
        checksum = 0
        for lane in chosen:
            for _, results in made:
                for words in results:
                    checksum = mixed(checksum, words[lane])
        inputs = {
            slot: np.stack([given[slot][chosen] for given, _ in made], axis=1) for slot in function.inputs
        }
        answers.append(Answers(function, len(made), inputs, checksum))
    return answers


def _covering(seen: dict[object, np.ndarray]) -> list[int]:
    """Pick sequences one by one, each adding the most. That a function does its work counts for most."""
    table = np.array(list(seen.values()))
    weights = np.array([20 if isinstance(key, tuple) and isinstance(key[0], Function) else 1 for key in seen])
    chosen: list[int] = []
    for _ in range(SEQUENCES):
        gains = (weights * ~table[:, chosen].any(axis=1)) @ table
        gains[chosen] = -1
        chosen.append(int(gains.argmax()))
    return chosen
