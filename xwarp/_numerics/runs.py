"""Runs of flags that are set."""

import numpy as np

from xwarp._typing import Flags, Ints


def runs(flags: Flags) -> Ints:
    """The first index of each, and the one after its last, as (run, 2)."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
