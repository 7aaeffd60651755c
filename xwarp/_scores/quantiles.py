"""The structural quantile function of several groups, and scores moved onto it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from xwarp._threads import run_all
from xwarp._typing import Floats, Ints

_WORTH_THREADS = 100_000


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
            ends, totals = np.arange(1, size + 1) / size, total
        else:
            places = np.concatenate([np.arange(1, size) / size for size in sums])
            jumps = np.concatenate([np.diff(total) for total in sums.values()])
            places, jumps = places[jumps > 0], jumps[jumps > 0]
            order = np.argsort(places, kind="stable")
            lowest = sum(total[0] for total in sums.values())
            ends = np.r_[places[order], 1]
            totals = np.cumsum(np.r_[lowest, jumps[order]], dtype=np.longdouble)
        low, high = min(scores[0] for scores in ordered), max(scores[-1] for scores in ordered)
        return cls(ends, (totals / len(ordered)).astype(float).clip(low, high))

    def at_tops(self, size: int) -> Floats:
        """At 1/size, 2/size, ..., 1."""
        return self.levels[np.searchsorted(self.ends, np.arange(1, size + 1) / size)]

    def over_cells(self, size: int, areas: Floats) -> Floats:
        """The mean over each of `size` equal cells, given the integral up to each step's end."""
        edges = np.arange(size + 1) / size
        step = np.searchsorted(self.ends, edges)
        integrals = areas[step] - (self.ends[step] - edges) * self.levels[step].astype(
            np.longdouble
        )
        lowest = self.levels[np.searchsorted(self.ends, edges[:-1], side="right")]
        return (
            (np.diff(integrals) / np.diff(edges)).astype(float).clip(lowest, self.levels[step[1:]])
        )


def equate(scores: Floats, members: list[Ints], ties: str) -> Floats:
    """`members` lists the positions of each group's scores; all other positions give NaN."""

    each = partial(run_all, threads=len(scores) > _WORTH_THREADS)

    # Two large arrays are quicker to allocate than two for each group.
    ends = np.cumsum([len(positions) for positions in members])
    orders, ordered = (np.split(np.empty(ends[-1], kind), ends[:-1]) for kind in (np.intp, float))
    ranked = list(zip(members, orders, ordered, strict=True))

    def rank(group: tuple[Ints, Ints, Floats]) -> None:
        positions, order, own = group
        unsorted = scores[positions]
        order[:] = np.argsort(unsorted)
        own[:] = unsorted[order]

    each(rank, ranked)
    quantiles = Quantiles.of(ordered)
    sizes = sorted({len(positions) for positions in members})
    if ties == "upper" or len(sizes) == 1:
        by_rank = {size: quantiles.at_tops(size) for size in sizes}
    else:
        areas = np.cumsum(
            np.diff(quantiles.ends, prepend=0) * quantiles.levels.astype(np.longdouble)
        )
        by_rank = dict(
            zip(sizes, each(lambda size: quantiles.over_cells(size, areas), sizes), strict=True)
        )
    out = np.full(len(scores), np.nan)

    def assign(group: tuple[Ints, Ints, Floats]) -> None:
        positions, order, own = group
        values = by_rank[len(own)]
        firsts = np.flatnonzero(np.diff(own, prepend=-np.inf))
        if len(firsts) < len(own):
            counts = np.diff(firsts, append=len(own))
            tops = values[firsts + counts - 1]
            means = (np.add.reduceat(values, firsts) / counts).clip(values[firsts], tops)
            values = np.repeat(tops if ties == "upper" else means, counts)
        own[order] = values  # unsorted within the cache, then written out in one sweep
        out[positions] = own

    each(assign, ranked)
    return out
