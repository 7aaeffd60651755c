"""Scores moved so that each group's lie side by side, and moved back.

Both moves take the scores in their own order, so each group is written or read in one sweep. Taking
one group after another would miss the cache for every score.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xwarp._tasks.threads import run_all
from xwarp._typing import Flags, Floats, Ints

_PIECE = 2**17  # scores for a task, which stays within the cache


@dataclass(frozen=True)
class Packing:
    slots: Ints  # where each score goes; those without a label come last
    sizes: Ints  # of the groups

    @classmethod
    def by_label(cls, values: Any) -> tuple[Any, "Packing"]:
        """Also gives the labels, which are sorted."""
        slots = np.empty(len(values), np.intp)
        pieces = _pieces(len(values))

        def sort(piece: slice) -> tuple[Ints, list[Any], Ints]:
            codes, labels = pd.factorize(values[piece])
            small = (codes + 1).astype(np.min_scalar_type(len(labels)))  # sorts in one pass
            slots[piece][np.argsort(small, kind="stable")] = np.arange(len(small))
            blank = (isinstance(label, str) and not label.strip() for label in labels)
            named = [None if none else label for label, none in zip(labels, blank, strict=True)]
            return small, [None, *named], np.bincount(small)

        # Within each piece, a label's scores now form a run. The runs are then sorted in turn.
        found = run_all(sort, pieces, stage="grouping")
        of_runs = [label for _, own, _ in found for label in own]
        labels = sorted(set(of_runs) - {None}, key=lambda label: (isinstance(label, str), label))
        numbers = {label: k for k, label in enumerate([*labels, None])}
        groups = np.array([numbers[label] for label in of_runs], np.intp)
        lengths = np.concatenate([np.arange(0), *(counts for _, _, counts in found)])
        targets = _starts_by(groups, lengths)
        firsts = np.cumsum([0, *(len(counts) for _, _, counts in found)])

        def shift(k: int) -> None:
            codes, _, counts = found[k]
            slots[pieces[k]] += (targets[firsts[k] : firsts[k + 1]] - _starts(counts))[codes]

        run_all(shift, range(len(pieces)))
        sizes = np.bincount(groups, lengths, len(numbers))[:-1].astype(np.intp)
        return np.array(labels, values.dtype), cls(slots, sizes)

    def as_met(self) -> tuple[Ints, "Packing"]:
        """With the groups in the order of their first scores. Also gives that order."""
        positions = np.argsort(self.slots)
        firsts = positions[_starts(self.sizes)]
        keys = np.r_[np.repeat(firsts, self.sizes), [len(positions)] * self.unlabelled().sum()]
        order = np.argsort(firsts)
        return order, Packing(
            _starts_by(keys[self.slots], np.ones_like(positions)), self.sizes[order]
        )

    def widened(self, width: int) -> "Packing":
        """For a row of scores in the place of each score."""
        return Packing((width * self.slots[:, None] + np.arange(width)).ravel(), width * self.sizes)

    def unlabelled(self) -> Flags:
        return self.slots >= self.sizes.sum()

    def pack(self, values: Any) -> Any:
        packed = np.empty_like(values)

        def put(piece: slice) -> None:
            packed[self.slots[piece]] = values[piece]

        run_all(put, _pieces(len(values)))
        return packed

    def unpack(self, packed: Floats) -> Floats:
        values = np.empty_like(packed)

        def take(piece: slice) -> None:
            packed.take(self.slots[piece], out=values[piece], mode="clip")  # which needs no buffer

        run_all(take, _pieces(len(values)))
        return values

    def count(self, packed: Flags) -> Ints:
        """In each group."""
        parts = np.split(packed, np.cumsum(self.sizes))[:-1]
        return np.array([np.count_nonzero(part) for part in parts])


class Grouped:
    """One slice's scores without the missing ones, packed into a copy."""

    def __init__(self, scores: Floats, packing: Packing) -> None:
        packed = packing.pack(scores)
        self._packing = packing
        self._present = np.isfinite(packed)
        self._sizes = packing.count(self._present)
        complete = self._present.all()
        self.scores: Floats = packed if complete else packed[self._present]
        self.members = self.split(self.scores)
        self.has_infinite = not complete and np.isinf(packed).any()
        self.has_unlabelled = len(self.scores) > self._sizes.sum()

    def split(self, values: Any) -> list[Any]:
        """A view for each group, of an array that is laid out as `scores` is."""
        return np.split(values, np.cumsum(self._sizes))[:-1]

    def unpack(self, values: Floats) -> Floats:
        """Such an array in the slice's own order, with NaN for the missing."""
        if len(values) < len(self._present):
            present = values
            values = np.full(len(self._present), np.nan)
            values[self._present] = present
        return self._packing.unpack(values)


def _pieces(count: int) -> list[slice]:
    return [slice(start, start + _PIECE) for start in range(0, count, _PIECE)]


def _starts(lengths: Ints) -> Ints:
    return np.cumsum(lengths) - lengths


def _starts_by(keys: Ints, lengths: Ints) -> Ints:
    """Where each run would start, if the runs were sorted by their keys."""
    order = np.argsort(keys, kind="stable")
    starts = np.empty_like(lengths)
    starts[order] = _starts(lengths[order])
    return starts
