"""From a model's matrix and the curves' weighting to the design that is tested."""

from xwarp._answers.studies.linear import Design
from xwarp._labels.facts import Weighting
from xwarp._messages import warn
from xwarp._typing import Floats, Ints

_FEWEST_CLUSTERS = 6  # with fewer, flipping all signs alike happens by chance in over 5%


def design_of(matrix: Floats, weighting: Weighting, ranks: Ints | None = None) -> Design:
    """In a series, which has `ranks`, the curves of one date form a cluster."""
    if ranks is not None:
        weighting = weighting._replace(clusters=ranks)
    if weighting.cluster_count < _FEWEST_CLUSTERS:
        warn(
            f"With {weighting.cluster_count} {weighting.noun}, no p-value can be below 0.05. "
            f"A test needs {_FEWEST_CLUSTERS}."
        )
    return Design(matrix, weighting.clusters, weighting.weights, ranks)
