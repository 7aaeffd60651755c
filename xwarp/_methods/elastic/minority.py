"""A minority whose curves have another shape, and were matched to the wrong features for it.

A large minority drags the mean clock and the template after it, and so passes every test against
those. It shows against the majority: its warps lie far apart, and its heights are unlike.
"""

from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.model import Parameters
from xwarp._methods.elastic.objective import Anchors, Unknowns
from xwarp._methods.elastic.over_curves import median, weighted_mean
from xwarp._numerics.batches import known_median
from xwarp._typing import Flags, Floats


class Minority(NamedTuple):
    delays: Floats  # (slice, curve) RMS, from the majority's clock
    limit: Floats  # (slice,) beyond which a curve is one of it; infinite if there is none

    @classmethod
    def among(cls, model: Parameters, unknowns: Floats) -> "Minority":
        """From the pilot's (slice, curve, unknown)."""
        own = Unknowns.of(unknowns, model.nodes, model.levels.shape[1])
        delays = rms_delays(own.nodes, median(own.nodes)[:, None])
        limit = constants.ODD * np.maximum(median(delays), model.span / model.cells)
        is_apart = delays > limit[:, None]
        if not is_apart.any():
            return cls(delays, np.full(len(model), np.inf))

        unlikeness = _unlikeness(Anchors.of(model), own.heights, ~is_apart)
        of_majority = known_median(np.where(is_apart, np.nan, unlikeness))
        of_minority = known_median(np.where(is_apart, unlikeness, np.nan))
        is_unlike = of_minority > odd_unlikeness(of_majority)
        # Once it is known to be there, a curve that is halfway to it keeps half of its trust.
        halfway = known_median(np.where(is_apart, delays, np.nan)) / 2
        ratio_of_half_trust = (1 + constants.BEYOND_DOUBT) / 2
        limit = np.minimum(limit, halfway / ratio_of_half_trust)
        return cls(delays, np.where(is_unlike, limit, np.inf))


def rms_delays(nodes: Floats, clock: Floats) -> Floats:
    return np.asarray(np.sqrt(((nodes - clock) ** 2).mean(axis=-1)))


def odd_unlikeness(usual: Floats) -> Floats:
    return np.maximum(constants.ODD * usual, constants.FOREIGN / constants.ODD)


def _unlikeness(anchors: Anchors, heights: Floats, majority: Flags) -> Floats:
    """One less the correlation with the majority at the anchors, where brief features count."""
    real = anchors.real[:, None]
    levels = anchors.levels[:, None] + heights
    own = real * (levels - levels.mean(axis=3, where=real, keepdims=True))
    usual = weighted_mean(majority.astype(float), own)[:, None]
    norms = np.sqrt((own**2).sum(axis=(2, 3)) * (usual**2).sum(axis=(2, 3)))
    return np.asarray(1 - (own * usual).sum(axis=(2, 3)) / (norms + 1e-300))
