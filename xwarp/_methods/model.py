"""What every method gives: a `Model`, whose `match` finds each curve's warp."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from xwarp._methods.pilot import Pilot
from xwarp._methods.request import Request
from xwarp._methods.verdicts import OwnWarps, Uncertainty, Verdict
from xwarp._numerics.curves import Curves
from xwarp._typing import Flags, Floats, Ints


class Size(NamedTuple):
    """Of one batch slice."""

    curves: int
    samples: int
    landmarks: int
    cyclic: bool


class Match(NamedTuple):
    """A row for each curve.

    The nodes are the times hᵢ(u₁) ≤ hᵢ(u₂) ≤ … at which curve i passes a series of stages that is
    common to all curves. They are NaN for a curve that tells nothing about timing.
    """

    nodes: Floats
    uncertainty: Uncertainty | None = None
    effects: Floats | None = None  # what `Model.fitted` needs to know of each curve
    verdict: Verdict | None = None
    own_warps: OwnWarps | None = None  # if the method does not use the common clock


@dataclass(frozen=True, kw_only=True)
class Model:
    """A record of numbers and plain arrays, so that a fit can store it and a worker receive it."""

    stacks: ClassVar[bool] = False  # if so, arrays have a leading axis over batch slices
    matches_quickly: ClassVar[bool] = False  # so that matches are better found again than held

    bandwidth: Any = 0.0  # a number, or one for each slice
    period: float = 0.0  # 0 unless the curves are cycles
    max_shift: float = np.inf
    detail: Any = np.inf  # the effective degrees of freedom of a template, as the bandwidth

    @classmethod
    def capacity(cls, size: Size) -> dict[str, int]:
        """The most nodes, and the greatest length of each other axis, whatever the values."""
        raise NotImplementedError

    def match(self, curves: Curves) -> Match:
        """A curve's match depends on the model and on that curve alone."""
        raise NotImplementedError

    def is_sound(self, nodes: int) -> bool:
        """Whether a model from a file is safe to match with, if its clock has so many nodes."""
        raise NotImplementedError

    # The rest has defaults that suit most methods.

    @property
    def stiffness(self) -> Floats | float:
        return np.nan

    @property
    def ends(self) -> str:
        """One of `ENDS`."""
        return "fixed"

    @property
    def inverts_exactly(self) -> bool:
        """Whether the curves have inverses of their own, which the inverse mean then averages."""
        return False

    def as_reference(self, clock: Floats, request: Request) -> Self:
        """The model for new curves, once it has been read from a fit with this clock."""
        return self

    def noise_in(self, pilot: Pilot) -> tuple[Floats | None, Floats, Floats] | None:
        """If the mean should be denoised: the first three fields of `Noise`."""
        known = pilot.noise**2, np.ones(1), np.zeros(1)
        return known if self.bandwidth and not pilot.monotone else None

    def fitted(self, effects: Floats, times: Floats) -> Floats:
        """For matches that have effects: each curve without its noise, at its row of times."""
        raise NotImplementedError

    def persistence(self, lags: Floats) -> Floats:
        """For matches that have effects: the correlation of the noise over these times."""
        raise NotImplementedError

    def precisions(self, curves: Curves) -> Floats:
        """For matches that have effects: the curves' value weights, over the usual one."""
        raise NotImplementedError

    def own_mean(self, at: Floats) -> Floats | None:
        """The structural mean as (1, 1, time), if it is not the mean of the aligned curves."""
        return None

    def own_inverse(self, request: Request) -> tuple[Floats, Floats, Floats] | None:
        """Levels, mean times and variances as (1, 1, level), if the method has its own."""
        return None


@dataclass(frozen=True)
class Unwarped(Model):
    """For a slice with nothing to learn from: each curve is only stretched to the mean span."""

    @property
    def stiffness(self) -> float:
        return np.inf

    def is_sound(self, nodes: int) -> bool:
        return nodes == 2

    def match(self, curves: Curves) -> Match:
        return Match(np.hstack(curves.spans()))


class Learned(NamedTuple):
    """A model for some of the slices that a method was given."""

    slices: Ints
    model: Model
    reliability: Floats | float = np.nan  # if the method can tell
    converged: Flags | bool = True
