"""What a method learns from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xwarp._methods.bandwidth import choose_bandwidths
from xwarp._methods.request import Request
from xwarp._methods.survey import Survey
from xwarp._numerics.batches import alike
from xwarp._numerics.curves import Curves, join
from xwarp._numerics.grain import grain
from xwarp._numerics.smoothing import noise_level
from xwarp._typing import Flags, Floats, Ints


@dataclass(frozen=True)
class Pilot:
    """The curves that stand for some batch slices, equally many for each."""

    curves: Curves  # none is constant, and the input's order has no say in theirs
    slices: Ints  # of the survey
    monotone: bool  # whether in each slice all curves rise, or all fall
    survey: Survey
    grain: Floats  # (slice, channel)
    noise: Floats  # (slice, channel) standard deviation from one sample to the next
    bandwidths: Floats  # (slice,)

    @property
    def count(self) -> int:
        """Of the curves in each slice."""
        return len(self.curves) // len(self.slices)

    @property
    def bandwidth(self) -> float:
        """For methods that learn one slice at a time."""
        return float(self.bandwidths.item())

    @cached_property
    def all_curves(self) -> Curves:
        """With the constant ones, and in the input's order."""
        curves = self.survey.pilot.of_slices(self.slices, len(self.survey.count))
        return curves.take(curves.counts > 0)

    def part(self, chosen: Ints) -> "Pilot":
        return replace(
            self,
            curves=self.curves.of_slices(chosen, len(self.slices)),
            slices=self.slices[chosen],
            grain=self.grain[chosen],
            noise=self.noise[chosen],
            bandwidths=self.bandwidths[chosen],
        )


def pilots(
    survey: Survey, slices: Ints, monotone: Flags, new: Survey | None, request: Request
) -> list[Pilot]:
    """For these slices of the survey, in groups that are alike."""
    curves = survey.pilot
    keys = survey.centroids
    if new is not None:  # one curve, or clean ones, cannot show how the new curves vary
        needed = ((~np.isnan(keys)).sum(axis=1) == 1) | (survey.monotone != monotone)
        curves = join(curves, new.pilot, len(keys))
        keys = np.hstack([keys, np.where(needed[:, None], 1 + new.centroids, np.nan)])
    rows = np.argsort(keys, axis=1, kind="stable") + keys.shape[1] * np.arange(len(keys))[:, None]
    counts = np.count_nonzero(~np.isnan(keys), axis=1)
    found = []
    for group in alike(counts[slices], monotone[slices]):
        some = slices[group]
        first = slices[group[0]]
        own = curves.take(rows[some, : counts[first]].ravel())
        coarse: Floats = np.zeros((len(some), own.values.shape[1]))
        noise = coarse
        bandwidths = coarse[:, 0]
        if len(own):
            coarse = grain(own.by_slice(len(some)))
            noise = noise_level(own, coarse)
            bandwidths = choose_bandwidths(own, request, noise, monotone[first])
        found.append(Pilot(own, some, bool(monotone[first]), survey, coarse, noise, bandwidths))
    return found
