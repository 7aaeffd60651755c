"""The levels at which an inverse mean is taken."""

from dataclasses import dataclass

import numpy as np

from xwarp._methods.request import Request
from xwarp._numerics.interpolate import ROUNDING
from xwarp._typing import Floats


@dataclass(frozen=True)
class Scale:
    """The levels from which and to which each row runs, both as (row, 1)."""

    first: Floats
    last: Floats

    def progress(self, request: Request) -> Floats:
        """As (row, level); NaN for a level that is never reached."""
        if request.levels is None:
            return np.tile(np.linspace(0, 1, len(request.grid)), (len(self.first), 1))
        rise = self.last - self.first
        shares = (request.levels - self.first) / np.where(rise != 0, rise, np.nan)
        return np.where(np.abs(shares - 0.5) <= 0.5 + ROUNDING, shares.clip(0, 1), np.nan)

    def levels(self, progress: Floats) -> Floats:
        return self.first * (1 - progress) + self.last * progress
