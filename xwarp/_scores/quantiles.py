"""The structural quantile function of several groups, and scores moved onto it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xwarp._scores.packing import Grouped
from xwarp._tasks.threads import run_all, run_in_turn
from xwarp._typing import Floats, Ints

TIES = ("mean", "middle", "upper")
_WORTH_THREADS = 100_000
_STEPS_IN_CACHE = 2**16


@dataclass(frozen=True)
class Quantiles:
    """The mean of the groups' quantile functions: a step function on (0, 1]."""

    ends: Floats  # the probability at which each step ends
    levels: Floats

    @classmethod
    def of(cls, ordered: list[Floats]) -> "Quantiles":
        sums: dict[int, Floats] = {}  # groups of one size have their steps in the same places
        for scores in ordered:
            sums[len(scores)] = sums.get(len(scores), 0) + scores
        if len(sums) == 1:
            ((size, total),) = sums.items()
            ends = np.arange(1, size + 1) / size
            totals = total
        else:
            places = np.concatenate([np.arange(1, size) / size for size in sums])
            jumps = np.concatenate([np.diff(total) for total in sums.values()])
            places = places[jumps > 0]
            jumps = jumps[jumps > 0]
            order = np.argsort(places, kind="stable")
            lowest = sum(total[0] for total in sums.values())
            ends = np.r_[places[order], 1]
            totals = np.cumsum(np.r_[lowest, jumps[order]], dtype=np.longdouble)
            distinct = np.r_[True, ends[1:] > ends[:-1]]
            ends = ends[distinct]
            totals = totals[distinct]
        low = min(scores[0] for scores in ordered)
        high = max(scores[-1] for scores in ordered)
        return cls(ends, (totals / len(ordered)).astype(float).clip(low, high))

    def at_tops(self, size: int) -> Floats:
        """At 1/size, 2/size, ..., 1."""
        return self.levels[self._steps_at(np.arange(1, size + 1) / size)]

    def over_cells(self, size: int, areas: Floats) -> Floats:
        """The mean over each of `size` equal cells, given the integral up to each step's end."""
        edges = np.arange(size + 1) / size
        step = self._steps_at(edges)
        rest = self.ends[step] - edges
        levels = self.levels[step]
        integrals = areas[step] - rest * levels.astype(np.longdouble)
        lowest = self.levels[(step + (rest == 0))[:-1]]
        return (np.diff(integrals) / np.diff(edges)).astype(float).clip(lowest, levels[1:])

    def _steps_at(self, shares: Floats) -> Ints:
        """Shares ascend, so a run of them is sought among few enough steps to stay in the cache."""
        runs = np.array_split(shares, min(len(self.ends) // _STEPS_IN_CACHE + 1, len(shares)))
        bounds = self.ends.searchsorted([*(run[0] for run in runs), 1])
        return np.concatenate(
            [
                low + self.ends[low:high].searchsorted(run)
                for run, (low, high) in zip(runs, pairwise(bounds), strict=True)
            ]
        )


def equate(sample: Grouped, reference: Grouped | None, ties: str) -> Floats:
    """Positions that are in no group give NaN. The sample's scores are overwritten."""
    each = run_all if len(sample.scores) > _WORTH_THREADS else run_in_turn
    groups = sample.members
    # One large array is quicker to allocate than one for each group.
    orders = sample.split(np.empty(len(sample.scores), np.int64))
    each(lambda k: _sort(groups[k], orders[k]), range(len(groups)), stage="ranking")
    standard = groups if reference is None else each(np.sort, reference.members)
    quantiles = Quantiles.of(standard)
    sizes = sorted(set(map(len, groups)))
    if ties == "upper" or len({*sizes, *map(len, standard)}) == 1:
        by_rank = {size: quantiles.at_tops(size) for size in sizes}
    else:
        areas = np.cumsum(
            np.diff(quantiles.ends, prepend=0) * quantiles.levels.astype(np.longdouble)
        )
        by_rank = dict(
            zip(sizes, each(lambda size: quantiles.over_cells(size, areas), sizes), strict=True)
        )

    def assign(k: int) -> None:
        own = groups[k]
        values = by_rank[len(groups[k])]
        if not (rises := own[1:] > own[:-1]).all():
            firsts = np.flatnonzero(np.r_[True, rises])
            counts = np.diff(firsts, append=len(own))
            values = np.repeat(_tied(values, firsts, counts, ties), counts)
        own[orders[k]] = values

    each(assign, range(len(groups)))
    return sample.unpack(sample.scores)


def _sort(scores: Floats, order: Ints) -> None:
    """In place, and `order` is set as by `argsort`, which would take twice as long.

    The positions ride through a plain sort in the last bits of the scores.
    """
    bits = scores.view(np.int64)
    last = (1 << len(scores).bit_length()) - 1
    order[:] = bits ^ ((bits >> 63) & (2**63 - 1))  # integers in the order of the scores
    order &= ~last
    order |= np.arange(len(scores))
    order.sort()
    order &= last
    scores[:] = scores[order]
    if (scores[1:] < scores[:-1]).any():  # some differ in those bits alone
        mended = np.argsort(scores, kind="stable")
        scores[:] = scores[mended]
        order[:] = order[mended]


def _tied(by_rank: Floats, firsts: Ints, counts: Ints, ties: str) -> Floats:
    """One value for each run of equal scores."""
    tops = by_rank[firsts + counts - 1]
    if ties == "upper":
        return tops
    if ties == "middle":
        return (by_rank[firsts + (counts - 1) // 2] + by_rank[firsts + counts // 2]) / 2
    return (np.add.reduceat(by_rank, firsts) / counts).clip(by_rank[firsts], tops)
