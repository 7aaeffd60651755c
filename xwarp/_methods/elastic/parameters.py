"""All that the elastic method learns. docs/methods.md states the model."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from xwarp._methods.model import Model, array, duration, instant
from xwarp._numerics import lean
from xwarp._numerics.spline import knot_values
from xwarp._typing import Floats

_SUPPLE = 0.3
UNKNOWN = 1e9  # so many degrees of freedom that the prior on warps is Gaussian
CLEAR_EVIDENCE = 10.0  # in deviance: Kass and Raftery's "very strong"


@dataclass(frozen=True, kw_only=True)
class Parameters(Model):
    """Values are in standard units. Template time u runs from 0 at `start` to 1 at `end`."""

    # Standard units are (compressed((value − floor) / unit, knee) − centre) / scale.
    lowest: Floats = array("channel")  # values are first capped at these
    highest: Floats = array("channel")
    floor: Floats = array("channel")
    unit: Floats = array("channel")
    knee: Floats = array("channel")
    centre: Floats = array("channel")
    scale: Floats = array("channel")
    rhythm: float = duration(0.0)  # the period of one that is then taken off; see `rhythm.py`
    slope_unit: Floats = array("channel")  # the search takes gentler slopes for noise
    blurred_slope_unit: Floats = array("channel")

    template: Floats = array("channel", "point")  # coefficients of cubic splines
    margin: int = 0  # cells of the template before u = 0 and after u = 1
    known_from: float = 0.0  # beyond these, the template runs straight on
    known_to: float = 1.0

    # Variances of a curve's departures from the template.
    heights: Floats = array("channel", "point")  # at each knot that is an anchor, or else 0
    tilt: Floats = array("channel")
    offset: Floats = array("channel")
    gain: Floats = array("channel")

    pivot_level: Floats = array("channel")  # of the anchor at which the offset is measured
    pivot_time: Floats = array("channel")
    height_tail: float = 4.0  # Student's degrees of freedom for these, and for the ends

    noise: Floats = array("channel", "point")  # its squared scale at each knot
    rounding: Floats = array("channel")  # variance of a value that repeats; see `grain.py`
    correlation_time: float = duration(0.0)
    tail: float = 5.0  # Student's degrees of freedom
    overcount: float = 1.0  # innovations for each independent one
    freedom: float = 0.0  # effective degrees of freedom that a curve's match takes

    nodes: int = 0
    speed_penalty: float = 0.0  # on the log-speed,
    drift_penalty: float = 0.0  # on its first derivative
    bend_penalty: float = 0.0  # and on its second
    warp_freedom: float = UNKNOWN  # effective degrees of freedom of a warp
    warp_tail: float  # Student's degrees of freedom for a warp as a whole
    warps_differ: bool = True  # if not, a curve is warped only on clear evidence of its own
    total_delay: float = duration(0.0)  # RMS, whether found or hidden by noise

    start: float = instant()
    end: float = instant()
    free: bool = False  # whether all ends are free
    may_cut: bool = False  # if not, whether a short curve may yet have been cut off
    trusts_ends: bool = True  # whether that needs evidence
    some_cut: bool = False  # whether any curve of the pilot was
    start_spread: float = duration(0.0)  # of the time at which a curve with free ends has u = 0
    end_spread: float = duration(0.0)

    # See `trust.py`.
    stray_noise: float = np.inf
    odd_unlikeness: float = np.inf
    odd_looseness: float = 0.0
    usual_delay: float = duration(1.0)
    far_delay: float = duration(np.inf)

    @property
    def cells(self) -> int:
        """From u = 0 to u = 1."""
        return self.template.shape[1] - 3 - 2 * self.margin

    @cached_property
    def knots(self) -> Floats:
        return np.arange(-self.margin, self.cells + self.margin + 1) / self.cells

    @cached_property
    def stages(self) -> Floats:
        """The template times of the nodes."""
        return lean.even(self.nodes)

    @property
    def noise_is_white(self) -> bool:
        return self.correlation_time * self.cells < 0.5 * (self.end - self.start)

    @property
    def slope_units(self) -> Floats:
        return np.concatenate([self.slope_unit, self.blurred_slope_unit])

    @property
    def penalties(self) -> Floats:
        return np.array([self.speed_penalty, self.drift_penalty, self.bend_penalty])

    @property
    def slowest_penalty(self) -> float:
        """On the slowest change of speed, as the square of a stiffness."""
        return self.speed_penalty / np.pi**2 + self.drift_penalty + self.bend_penalty * np.pi**2

    @property
    def least_factor(self) -> float:
        """On the penalties of an unusual warp, which leaves it no more than supple."""
        return _SUPPLE / self.slowest_penalty

    @cached_property
    def steepness(self) -> Floats:
        """How much a squared delay at each node changes the template, in squared standard units."""
        squares = (np.diff(knot_values(self.template)) ** 2).mean(axis=0) * self.cells
        edges = np.concatenate([[0], (self.stages[1:] + self.stages[:-1]) / 2, [1]])
        within = np.diff(np.interp(edges, self.knots, np.concatenate([[0], squares.cumsum()])))
        return within / (self.end - self.start) ** 2

    @property
    def spectrum(self) -> Floats:
        """What each penalty weighs each cosine of the log-speed with, as (penalty, cosine)."""
        return _spectrum(self.nodes - 1)


@cache
def _spectrum(cells: int) -> Floats:
    squared_frequencies = (2 * cells * np.sin(np.pi / 2 * np.arange(1, cells) / cells)) ** 2
    return squared_frequencies ** np.arange(3)[:, None] / cells
