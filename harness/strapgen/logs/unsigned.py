"""Signed counts that firmware printed as unsigned, so that -1 reads 65535."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from strapgen.logs.columns import Axes
from strapgen.logs.faults import Faults
from strapgen.logs.table import Block

_WIDTHS = (16, 24, 32)


class SignRestorer:
    """Takes blocks of raw numbers in order. One negative or fractional value clears a sensor for good."""

    def __init__(self, sensors: Sequence[Axes], faults: Faults) -> None:
        self._first, self._bits, self._faults = sensors[0], sensors[0].signed_bits, faults
        edges = np.cumsum([0, *(len(axes.columns) for axes in sensors)])
        self._suspects = [slice(*ends) for ends in pairwise(edges) if self._bits != 0]

    def restore(self, block: Block) -> None:
        self._suspects = [part for part in self._suspects if _may_be_unsigned(block.values[:, part])]
        for part in self._suspects:
            self._bits = self._bits or _evident_width(block.values[:, part])
        if self._bits:
            is_changed = np.zeros(len(block), bool)
            for counts in (block.values[:, part] for part in self._suspects):
                is_negative = (counts >= 2 ** (self._bits - 1)) & (counts < 2**self._bits)
                counts[is_negative] -= 2**self._bits
                is_changed |= is_negative.any(axis=1)
            if self._first.signed_bits is None:
                self._faults.add_where("unsigned", is_changed, block.places)
        elif self._suspects and not self._suspects[0].start and self._first.unit[:1].isdigit():
            counts = np.nan_to_num(block.values[:, self._suspects[0]])
            bits = int(counts.max()).bit_length()
            is_doubtful = (counts.max(axis=1) >= 2 ** (bits - 1)) & (bits in _WIDTHS)
            self._faults.add_where("maybe_unsigned", is_doubtful | _has_offset(counts), block.places)


def _may_be_unsigned(values: np.ndarray) -> bool:
    return not ((values < 0) | (values >= 2**32) | (values % 1 > 0)).any()


def _evident_width(counts: np.ndarray) -> int | None:
    """A value just under a power of two is a small negative one, where no value is negative or larger."""
    counts = counts[~np.isnan(counts).any(axis=1)]
    highest = int(counts.max(initial=0))
    bits = highest.bit_length()
    return bits if bits in _WIDTHS and highest >= 2**bits * 63 / 64 and not _has_offset(counts) else None


def _has_offset(counts: np.ndarray) -> bool:
    """Whether all three axes rest at the middle of a converter's range."""
    middles = np.median(counts, axis=0)
    return any((np.abs(middles / 2 ** (bits - 1) - 1) < 0.2).all() for bits in (10, 12, 14, *_WIDTHS))
