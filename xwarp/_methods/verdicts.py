"""What a method may tell of each curve's match, beside its nodes."""

from typing import NamedTuple

from xwarp._typing import Floats


class OwnWarps(NamedTuple):
    """Warps that a method has put on structural time by itself, all as (row, sample)."""

    times: Floats
    structural: Floats
    variance: Floats
    delay_scale: float  # takes their delays to those on the mean clock


class Uncertainty(NamedTuple):
    """Of each curve's nodes, from its own noise."""

    variance: Floats  # (row, node)
    sweep: Floats  # (row,) the sum of the angles between neighbouring errors


class Verdict(NamedTuple):
    """What a method thinks of each curve's match, all as (row,). NaN means no objection."""

    weight: Floats  # in the clock, from 0 to 1
    belonging: Floats  # from 0 for a stray to 1
    clarity: Floats  # from 0 if another match is as good to 1
    score: Floats  # its log-likelihood
