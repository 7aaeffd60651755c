"""From a model's matrix and the curves' weighting to the design that is tested."""

import numpy as np

from xwarp._answers.studies.linear import Basis, Design
from xwarp._labels.facts import Weighting
from xwarp._messages import warn
from xwarp._typing import Floats, Ints

_FEWEST_CLUSTERS = 6  # with fewer, flipping all signs alike happens by chance in over 5%
# A design is lopsided if some cluster has this leverage, as in a group of five,
_HIGH_LEVERAGE = 0.199
# and so many times the usual one.
_LOPSIDED = 2.5


def design_of(matrix: Floats, weighting: Weighting, ranks: Ints | None = None) -> Design:
    """In a series, which has `ranks`, the curves of one date form a cluster."""
    if ranks is not None:
        weighting = weighting._replace(clusters=ranks)
    warn_of_design(matrix, weighting)
    return Design(matrix, weighting.clusters, weighting.weights, ranks)


def warn_of_design(matrix: Floats, weighting: Weighting) -> None:
    """If resampling cannot keep its level."""
    if weighting.cluster_count < _FEWEST_CLUSTERS:
        warn(
            f"With {weighting.cluster_count} {weighting.noun}, no p-value can be below 0.05. "
            f"A test needs {_FEWEST_CLUSTERS}."
        )
        return
    vectors = Basis.of(np.sqrt(weighting.weights)[:, None] * matrix).vectors
    leverages = np.bincount(weighting.clusters, (vectors**2).sum(axis=1))
    leverages = leverages[leverages > 0]
    if leverages.max() > max(_HIGH_LEVERAGE, _LOPSIDED * np.median(leverages)):
        warn(
            f"An effect rests on a few {weighting.noun}, as in a small group beside large ones. If "
            "those vary more than the rest, p-values are too small. Judge by the bands."
        )
