"""An evolutionary search for the calls that come nearest to each proven bound.

Every bound keeps its own best call, and each generation is bred from those. A score is the share of the
bound that a call uses, so one over 1 disproves it.
"""

from typing import NamedTuple

import mpmath as mp
import numpy as np
from bounds.allowed_calls import LONG, AllowedCalls, decoded, excess_of, long
from bounds.unrounded import unrounded

from strapgen.bounds.propagation import round_off
from strapgen.check.cases import Cases, rows_of
from strapgen.check.round_off import DIGITS, comparisons
from strapgen.check.textbook import textbook_for
from strapgen.ir.interpret import interpret
from strapgen.ir.types import BOOL
from strapgen.reference.expected import share


class Worst(NamedTuple):
    """Each maps what is bounded to the largest share of its bound that was found."""

    ranges: dict  #: by node, from the middle of its range
    norms: dict  #: by field
    round_off: dict  #: by field, against the textbook


class Search:
    def __init__(self, design, name="update", seed=1):
        self.design, self.function = design, design.module.functions[name]
        self.calls, self.rng = AllowedCalls(design, self.function), np.random.default_rng(seed)
        nodes = [node for node in self.function.live if node.type is not BOOL and node.op != "const"]
        self.ends = {node: (long(node.bounds.range.lo), long(node.bounds.range.hi)) for node in nodes}
        self.bounds = {place: bound for place, bound in round_off(self.function).items() if bound}
        stored = {place.slot for place in self.bounds}
        self.norms = {slot: excess for slot, excess in self.calls.norms.items() if slot in stored}
        #: The scores come in this order: round-off, norms, then both ends of each range.
        self.leading = len(self.bounds) + len(self.norms)
        self.best = np.full(self.leading + 2 * len(self.ends), -np.inf, LONG)
        self.genes = self.rng.uniform(-1, 1, (len(self.best), self.calls.size))

    def evolve(self, generations, population=1000):
        for _ in range(generations):
            genes = self._children(population)
            scores = self._scores(genes)
            rows, found = scores.argmax(axis=1), scores.max(axis=1)
            improved = found >= self.best
            self.best[improved], self.genes[improved] = found[improved], genes[rows[improved]]
        return self

    def worst(self):
        ends = self.best[self.leading :].reshape(-1, 2).max(axis=1)
        norms = self.best[len(self.bounds) : self.leading]
        return Worst(
            dict(zip(self.ends, ends)), dict(zip([s.name for s in self.norms], norms)), self._judged()
        )

    def _judged(self):
        memory, allowed = self.calls.memory(self.genes[: len(self.bounds)])
        textbook, shares = textbook_for(self.design), {}
        with mp.workdps(DIGITS):
            for row in np.flatnonzero(allowed):
                call = rows_of(memory, [row])
                cases = Cases(self.function, call, interpret(self.function, call))
                for where, pair in comparisons(self.design.module, textbook, cases, 1):
                    field = where.split()[0]
                    shares[field] = max(shares.get(field, 0), float(share(pair)))
        return shares

    def _children(self, count):
        rng, shape = self.rng, (count, self.calls.size)
        among = np.where(rng.random(count) < 0.6, max(1, self.leading), len(self.best))
        genes, mates = self.genes[rng.integers(0, among)], self.genes[rng.integers(0, len(self.best), count)]
        # Large steps find the region, and the smallest change only the bits that are rounded.
        nudged = genes + rng.normal(size=shape) * 10 ** rng.uniform(-10, 0, (count, 1))
        shrunk = genes * 2 ** rng.uniform(-40, 0, (count, 1))
        options = [nudged, rng.choice([-1.0, 0.0, 1.0], shape), -genes, mates, shrunk]
        changed = np.choose(rng.choice(5, (count, 1), p=[0.65, 0.15, 0.05, 0.1, 0.05]), options)
        is_changed = rng.random(shape) < self.calls.size ** -rng.random((count, 1))
        return np.where(is_changed, changed, genes).clip(-1, 1)

    def _scores(self, genes):
        memory, allowed = self.calls.memory(genes)
        run = interpret(self.function, memory)
        scores = [np.where(run.accepted, miss, -np.inf) for miss in self._round_off(memory, run)]
        for slot, excess in self.norms.items():
            has_moved = (run.memory[slot] != memory[slot]).any(axis=1)
            scores.append(np.where(has_moved, excess_of(slot, run.memory) / long(excess), -np.inf))
        for node, (lo, hi) in self.ends.items():
            value = run.values[node].astype(LONG)
            for past in (value - hi, lo - value):
                score = np.nan_to_num(1 + past / ((hi - lo) / 2 or 1), nan=np.inf)
                scores.append(np.where(run.reached[node], score, -np.inf))
        return np.where(allowed, np.array(scores), -np.inf)

    def _round_off(self, memory, run):
        values, misses = unrounded(self.function, self.design.module.state, memory, run), {}
        for store in self.function.stores:
            if store.place in self.bounds:
                slot, element = store.place
                is_stored = run.reached[store.node] & (run.memory[slot][:, element] == run.values[store.node])
                miss = abs(decoded(slot, run.memory)[:, element] - values[store.node] * long(slot.lsb))
                miss = np.nan_to_num(miss / long(self.bounds[store.place]))
                misses[store.place] = np.where(is_stored, miss, misses.get(store.place, -np.inf))
        return [misses[place] for place in self.bounds]
