"""What a method learns from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xwarp._methods.bandwidth import choose_bandwidth
from xwarp._numerics.curves import Curves
from xwarp._numerics.grain import grain
from xwarp._numerics.smoothing import noise_level
from xwarp._statistics.request import Request
from xwarp._statistics.survey import Survey
from xwarp._typing import Floats


@dataclass(frozen=True)
class Pilot:
    """The curves that stand for one batch slice."""

    curves: Curves  # none is constant, and the input's order has no say in theirs
    monotone: bool  # whether all of the slice's curves rise, or all fall
    survey: Survey
    index: int  # of the slice in the survey
    request: Request

    @cached_property
    def all_curves(self) -> Curves:
        """With the constant ones, and in the input's order."""
        curves = self.survey.pilot.of_slices(np.array([self.index]), len(self.survey.count))
        return curves.take(curves.counts > 0)

    @cached_property
    def grain(self) -> Floats:
        return grain(self.curves.values)

    @cached_property
    def noise(self) -> Floats:
        """Each channel's standard deviation from one sample to the next."""
        return noise_level(self.curves, self.grain)

    @cached_property
    def bandwidth(self) -> float:
        if not len(self.curves):
            return 0.0
        return choose_bandwidth(self.curves, self.request, self.noise, self.monotone)
