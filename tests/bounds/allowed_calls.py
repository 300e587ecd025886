"""Maps genes from -1 to 1 onto a function's arguments and onto states within the invariants.

A gene of 1 in size is an edge: of a guard, of a field's range or of a norm's bound.
"""

from fractions import Fraction

import numpy as np

from strapgen.check.samplers import limits
from strapgen.geometry.quaternions import to_matrix
from strapgen.ir.words import blank, encode

LONG = np.longdouble

#: Sums that start from zero, with the counter that says how much of its range each may have used.
_COUNTED = dict.fromkeys(("elapsed", "delta_v", "delta_p"), "gathered") | dict.fromkeys(
    ("alpha", "nu", "coning_sum", "sculling_sum"), "count"
)


def long(number):
    """Round a fraction to the longest float."""
    head = float(number)
    return LONG(head) + LONG(float(number - Fraction(head)))


def decoded(slot, memory):
    """Return real values, the low word included."""
    values = (memory[slot].astype(LONG) - long(slot.offset)) * long(slot.lsb)
    return values + decoded(slot.carry, memory) if slot.carry else values


def excess_of(slot, memory):
    """Return |q.q - 1|, or the spectral norm of C^T C - I."""
    x = decoded(slot, memory)
    if len(slot) == 4:
        return abs((x * x).sum(axis=1) - 1)
    c = x.reshape(-1, 3, 3)
    return abs(np.linalg.eigvalsh((c.mT @ c - np.eye(3)).astype(float))).max(axis=1)


def _direction(genes):
    genes = np.where(abs(genes).max(axis=1, keepdims=True) > 1e-100, genes, 1)
    return genes / np.linalg.norm(genes, axis=1, keepdims=True)


def _between(lo, hi, genes):
    return float(lo + hi) / 2 + float(hi - lo) / 2 * genes


class AllowedCalls:
    def __init__(self, design, function):
        self.design, self.function, self.state = design, function, design.module.state
        #: The bound on the excess of each field that has a norm to hold.
        self.norms = {design.field("turn"): design.turn[1].norm_error} if design.turn else {}
        if design.normalization.method != "none":
            self.norms[design.attitude] = design.normalization.norm_error
        self.most = {slot: limits(function, slot) for slot in function.inputs}
        self.columns, self.size = {}, 0
        for slot in (*self.state, *function.inputs):
            # Further genes give a length, or a matrix's three singular values.
            has_length = slot in self.norms or (slot in self.state and slot.name == "position")
            count = len(slot) + has_length * (3 if len(slot) == 9 else 1)
            self.columns[slot], self.size = slice(self.size, self.size + count), self.size + count

    def memory(self, genes):
        """Return the memory before each call, and whether its rounding to words has kept the invariants."""
        parts = {slot: genes[:, columns] for slot, columns in self.columns.items()}
        memory = blank(self.function.outputs, len(genes))
        for slot, most in self.most.items():
            memory |= encode(slot, self._argument(slot, parts[slot] * most * float(slot.lsb)))
        for slot in self.state:
            memory[slot] = self._words(
                slot, _between(slot.range.lo, slot.range.hi, parts[slot][:, : len(slot)])
            )
        for slot in self.state:
            if (values := self._tied(slot, parts[slot], memory)) is not None:
                low = decoded(slot.carry, memory) if slot.carry else 0
                memory[slot] = self._words(slot, (values - low) / float(slot.lsb))
        allowed = np.ones(len(genes), bool)
        for slot, excess in self.norms.items():
            allowed &= excess_of(slot, memory) <= long(excess)
        return memory, allowed

    def _argument(self, slot, values):
        if slot.name == "gyro" and self.design.gyro.longest:
            length = np.linalg.norm(values, axis=1, keepdims=True)
            return values / np.maximum(1, length / float(self.design.gyro.longest))
        return abs(values) if slot.name == "dt" else values

    @staticmethod
    def _words(slot, values):
        lo, hi = (np.array(float(end)).astype(slot.type.dtype) for end in (slot.range.lo, slot.range.hi))
        if slot.type.is_float:
            lo = lo if float(lo) >= slot.range.lo else np.nextafter(lo, hi)
            hi = hi if float(hi) <= slot.range.hi else np.nextafter(hi, lo)
        return np.clip(values if slot.type.is_float else np.rint(values), lo, hi).astype(slot.type.dtype)

    def _tied(self, slot, genes, memory):
        """Return the values of a field that more than its range constrains."""
        spec = self.design.spec
        if slot in self.norms:
            stretch = np.sqrt(1 + float(self.norms[slot]) * genes[:, len(slot) :])
            if len(slot) == 4:
                return _direction(genes[:, :4]) * stretch
            # Any matrix near a rotation is U S V, for rotations U and V and a diagonal S.
            u, v = (_turn(genes[:, start : start + 4]) for start in (0, 4))
            return (u * stretch[:, None, :] @ v).reshape(-1, 9)
        if slot.name == "dtheta_samples" and self.design.gyro.longest:  # each has passed the guard
            samples = decoded(slot, memory).reshape(-1, 3)
            return self._argument(self.function.inputs[0], samples).reshape(len(genes), -1)
        if slot.name == "r":
            return _direction(genes) * np.pi * abs(genes).max(axis=1, keepdims=True)
        if slot.name == "position":
            radii = 6356752.32 - min(float(spec.max_height), 1e6), 6378137 + float(spec.max_height)
            return _direction(genes[:, :3]) * _between(*radii, genes[:, 3:])
        if counter := _COUNTED.get(slot.name):
            field = self.design.field(counter)
            terms = float(field.range.hi) + (counter == "count")
            return decoded(slot, memory) * memory[field] / terms
        return None


def _turn(genes):
    return to_matrix(_direction(genes))
