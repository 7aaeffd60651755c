"""The elastic model, and its parameters.

At time t, curve i is at template time u = hᵢ⁻¹(t). In each channel, and in standard units,

    Yᵢ(t) = μ(u) + aᵢ(u) + εᵢ(t).

μ   The template: a cubic spline.
aᵢ  The curve's own size: a tilt, and a height at each *anchor*, which is an end, peak, trough or
    shoulder of μ. Between anchors, μ is stretched to fit. The height at anchor k is
    offsetᵢ + gainᵢ·μₖ + bᵢₖ. Tilt, offset, gain and b are Student's, each with a scale of its own.
εᵢ  Noise: εⱼ = ρⱼ·εⱼ₋₁ + eⱼ, where ρⱼ = exp(−(tⱼ − tⱼ₋₁)/τ). The *innovation* eⱼ is Student's, with
    the squared scale sᵢ·σ²(uⱼ)·(1 − ρⱼ²)/wⱼ. Here sᵢ is the curve's own, and wⱼ the value's weight.
hᵢ  The warp: straight between its *nodes*, hᵢ(0), hᵢ(1/K), …, hᵢ(1). Its log-speed ℓ = log hᵢ′ has
    the penalty R = ∫ λ₀ℓ² + λ₁ℓ′² + λ₂ℓ″² du. Each end is *tied* to the curve's first or last
    sample, or else is Student's about the usual time.

A curve's nodes and sizes minimise its deviance,

    D = −2·Σ log p(eⱼ)/T − 2·Σ log p(size or end) + κᵢ·R − 2·log p(κᵢ).

T is the *inflation*: so many innovations are worth one that is independent. The *penalty scale*
κᵢ ≤ 1 gives warps a heavy tail. D plus the log-determinant of its curvature is −2 log of the
curve's evidence, by Laplace's approximation. The parameters below maximise the evidence.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._methods.model import Model
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.spline import knot_values
from xwarp._typing import Flags, Floats, Ints

GAUSSIAN = 1e9  # so many degrees of freedom that a warp's prior has no heavy tail, as at the start


class Units(NamedTuple):
    """Standard units are (compressed((value − floor) / unit, knee) − centre) / scale."""

    lowest: Floats  # (slice, channel) values are first capped at these
    highest: Floats
    floor: Floats
    unit: Floats
    knee: Floats  # infinite, with a centre of 0 and a scale of 1, unless saved in format 2
    centre: Floats
    scale: Floats
    rhythm: Floats  # (slice,) the period of one that is then taken off, or 0; see `rhythm.py`
    glitch: Floats  # (slice,) a spike this high is no part of it; infinite in formats 2 and 3
    weight: Floats  # (slice,) the value weight that counts as 1, or 0 if the sample had none


class Template(NamedTuple):
    coefficients: Floats  # (slice, channel, knot + 2)
    known: Floats  # (slice, 2) template times, beyond which it runs straight on
    slope_units: Floats  # (slice, channel, 2) the search takes gentler slopes for noise


class Sizes(NamedTuple):
    """Squared scales, as (slice, channel) unless noted."""

    heights: Floats  # (slice, channel, knot) of b at the anchors, and 0 elsewhere
    tilt: Floats
    offset: Floats
    gain: Floats
    pivot_level: Floats  # the offset is measured at this level and time, where curves agree best
    pivot_time: Floats
    t_dof: Floats  # (slice,) Student's degrees of freedom, also for the ends


class Noise(NamedTuple):
    variance: Floats  # (slice, channel, knot) σ²
    rounding: Floats  # (slice, channel) variance of a value that repeats; see `grain.py`
    correlation_time: Floats  # (slice,) τ
    t_dof: Floats  # (slice,) Student's degrees of freedom
    inflation: Floats  # (slice,) T
    fitted_dof: Floats  # (slice,) effective degrees of freedom that a curve's match takes


class Warps(NamedTuple):
    penalties: Floats  # (slice, 3) λ
    effective_dof: Floats  # (slice,) effective degrees of freedom of a warp
    t_dof: Floats  # (slice,) Student's degrees of freedom for a warp as a whole
    total_delay: Floats  # (slice,) RMS, whether found or hidden by noise

    @property
    def slowest_penalty(self) -> Floats:
        """On the slowest change of speed: the square of the stiffness."""
        return np.asarray((self.penalties * np.pi ** np.array([-2.0, 0, 2])).sum(axis=1))


class Ends(NamedTuple):
    """As (slice, 2), for the start and the end."""

    times: Floats  # the usual ones, at which u is 0 and 1
    spreads: Floats  # of a loose end about that time; if tied, of the curves' own ends
    tied: Flags  # in a model with `free` ends, those that are tied all the same


class Limits(NamedTuple):
    """What is usual in each slice; see `trust.py`."""

    stray_noise: Floats
    odd_unlikeness: Floats
    odd_penalty_scale: Floats
    usual_delay: Floats
    far_delay: Floats
    minority_delay: Floats  # see `minority.py`

    @classmethod
    def none(cls, slices: int) -> "Limits":
        """Under which no curve is doubted."""
        return cls(
            stray_noise=np.full(slices, np.inf),
            odd_unlikeness=np.full(slices, np.inf),
            odd_penalty_scale=np.zeros(slices),
            usual_delay=np.ones(slices),
            far_delay=np.full(slices, np.inf),
            minority_delay=np.full(slices, np.inf),
        )


@dataclass(frozen=True, kw_only=True)
class Parameters(Model):
    """Of some batch slices that have the same resolution."""

    units: Units
    template: Template
    sizes: Sizes
    noise: Noise
    warps: Warps
    bounds: Ends
    limits: Limits
    bandwidth: Floats  # (slice,) with which curves are smoothed for the search
    detail: Floats  # (slice,) effective degrees of freedom of the template

    nodes: int
    margin: int  # cells of the template before u = 0, and after u = 1
    free: bool  # whether any end may be loose
    # Whether it matches by the rules of format 4. Fits of formats 2 and 3 keep their warps without.
    revised: bool = False
    warps_differ: bool = True  # if not, as format 2 allows, a warp needs clear evidence of its own

    def __len__(self) -> int:
        return len(self.bandwidth)

    def owners(self, rows: int) -> Ints:
        """The slice of each row, if all slices have equally many."""
        return np.arange(len(self)).repeat(rows // len(self))

    @property
    def cells(self) -> int:
        """Of the template, from u = 0 to u = 1."""
        return self.template.coefficients.shape[2] - 3 - 2 * self.margin

    @property
    def is_short(self) -> bool:
        """Whether the samples resolve so few warps that fewer starts will do."""
        return self.revised and self.cells <= constants.SHORT

    @cached_property
    def knots(self) -> Floats:
        return np.arange(-self.margin, self.cells + self.margin + 1) / self.cells

    @cached_property
    def stages(self) -> Floats:
        """The template times of the nodes."""
        return np.arange(self.nodes) / (self.nodes - 1)

    @cached_property
    def levels(self) -> Floats:
        """The template at its knots."""
        return knot_values(self.template.coefficients)

    @cached_property
    def span(self) -> Floats:
        return self.bounds.times[:, 1] - self.bounds.times[:, 0]

    @cached_property
    def clock(self) -> Floats:
        """The nodes of a curve without delay, as (slice, node)."""
        return self.bounds.times[:, :1] + self.span[:, None] * self.stages

    @property
    def tied(self) -> Flags:
        return self.bounds.tied | (not (self.free or self.period))

    @cached_property
    def steepness(self) -> Floats:
        """How much a squared delay at each node changes the template, as (slice, node)."""
        squared_rises = (np.diff(self.levels) ** 2).mean(axis=1)
        integral = np.zeros((len(self), len(self.knots)))  # of the squared slope
        integral[:, 1:] = squared_rises.cumsum(axis=1) * self.cells
        halfway = (self.stages[1:] + self.stages[:-1]) / 2
        edges = np.concatenate([[0], halfway, [1]])
        return np.diff(interpolate(edges, self.knots, integral)) / self.span[:, None] ** 2

    @property
    def mode_penalties(self) -> Floats:
        """What each penalty puts on each cosine of the log-speed, as (slice, penalty, cosine)."""
        return self.warps.penalties[..., None] * _spectrum(self.nodes - 1)


@cache
def _spectrum(cells: int) -> Floats:
    squared_frequencies = (2 * cells * np.sin(np.pi / 2 * np.arange(1, cells) / cells)) ** 2
    return squared_frequencies ** np.arange(3)[:, None] / cells
