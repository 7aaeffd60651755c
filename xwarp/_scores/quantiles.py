"""The structural quantile function of several groups, and scores moved onto it."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from xwarp._threads import run_all
from xwarp._typing import Floats, Ints

TIES = ("mean", "middle", "upper")
_WORTH_THREADS = 100_000


class Grouped(NamedTuple):
    scores: Floats
    members: list[Ints]  # the positions of each group's scores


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


class _Ranked(NamedTuple):
    positions: Ints
    order: Ints
    scores: Floats  # ascending


def equate(sample: Grouped, reference: Grouped | None, ties: str) -> Floats:
    """Positions that are in no group give NaN."""
    each = partial(run_all, threads=len(sample.scores) > _WORTH_THREADS)
    groups = _ranked(sample)
    standard = groups if reference is None else _ranked(reference)
    quantiles = Quantiles.of([group.scores for group in standard])
    sizes = sorted({len(group.scores) for group in groups})
    if ties == "upper" or len({*sizes, *(len(group.scores) for group in standard)}) == 1:
        by_rank = {size: quantiles.at_tops(size) for size in sizes}
    else:
        areas = np.cumsum(
            np.diff(quantiles.ends, prepend=0) * quantiles.levels.astype(np.longdouble)
        )
        by_rank = dict(
            zip(sizes, each(lambda size: quantiles.over_cells(size, areas), sizes), strict=True)
        )
    out = np.full(len(sample.scores), np.nan)

    def assign(group: _Ranked) -> None:
        positions, order, own = group
        values = by_rank[len(own)]
        firsts = np.flatnonzero(np.diff(own, prepend=-np.inf))
        if len(firsts) < len(own):
            counts = np.diff(firsts, append=len(own))
            values = np.repeat(_tied(values, firsts, counts, ties), counts)
        own[order] = values  # unsorted within the cache, then written out in one sweep
        out[positions] = own

    each(assign, groups)
    return out


def _ranked(sample: Grouped) -> list[_Ranked]:
    # Two large arrays are quicker to allocate than two for each group.
    ends = np.cumsum([len(positions) for positions in sample.members])
    orders, ordered = (np.split(np.empty(ends[-1], kind), ends[:-1]) for kind in (np.intp, float))
    groups = list(map(_Ranked, sample.members, orders, ordered))

    def rank(group: _Ranked) -> None:
        unsorted = sample.scores[group.positions]
        group.order[:] = np.argsort(unsorted)
        group.scores[:] = unsorted[group.order]

    run_all(rank, groups, stage="ranking", threads=len(sample.scores) > _WORTH_THREADS)
    return groups


def _tied(by_rank: Floats, firsts: Ints, counts: Ints, ties: str) -> Floats:
    """One value for each run of equal scores."""
    tops = by_rank[firsts + counts - 1]
    if ties == "upper":
        return tops
    if ties == "middle":
        return (by_rank[firsts + (counts - 1) // 2] + by_rank[firsts + counts // 2]) / 2
    return (np.add.reduceat(by_rank, firsts) / counts).clip(by_rank[firsts], tops)
