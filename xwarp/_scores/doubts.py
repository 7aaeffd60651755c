"""Groups that are too small to be equated."""

from collections.abc import Sequence

import numpy as np

from xwarp._messages import listed, spelled, warn

_TINY = 0.2  # of the median size of a group


def warn_of_tiny_groups(labels: Sequence[object], sizes: Sequence[int]) -> None:
    limit = max(_TINY * np.median(sizes), 1)
    tiny = [
        (spelled(label), size) for label, size in zip(labels, sizes, strict=True) if size <= limit
    ]
    if tiny and np.median(sizes) > 1:
        warn(
            f"The group {listed([label for label, _ in tiny])} has only "
            f"{max(size for _, size in tiny):,} of the usual {np.median(sizes):,.0f} scores. "
            "So few cannot be equated fairly, and they move everyone's scale. Check for a misspelt "
            "label, or leave them out."
        )
