"""A learned elastic model, which matches any curve to its template."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from xwarp._methods.elastic.refine import Prior, refine
from xwarp._methods.elastic.search import search
from xwarp._methods.elastic.template import Template
from xwarp._methods.model import Match, Model
from xwarp._numerics.curves import Curves, pack_rows
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.monotone import crossing_times, monotonise
from xwarp._numerics.smoothing import smooth
from xwarp._statistics.survey import varying_rows
from xwarp._threads import run_all, stop_if_cancelled
from xwarp._typing import Flags, Floats, Ints

_STEPS = 10
_SUPPLE = 1.5  # a stiffness
_DECISIVELY = 20  # a gain in cost
_CLEARLY = 0.1  # a later start must gain this much, so that rounding cannot decide
_SAMPLES_PER_TASK = 2**14

Start = Callable[[Ints], Floats]  # nodes to begin with, for some rows


@dataclass(frozen=True)
class Units:
    """Takes curves to their own spans and to values of about unit size."""

    centre: Floats  # (channel, 1)
    scale: Floats  # (channel, 1)

    @classmethod
    def of(cls, curves: Curves) -> "Units":
        means = np.nanmean(curves.values, axis=2, keepdims=True)
        scale = np.sqrt(np.nanmean((curves.values - means) ** 2, axis=(0, 2)))[:, None]
        return cls(means.mean(axis=0), np.where(scale > 0, scale, 1.0))

    def remove(self, curves: Curves) -> Curves:
        return replace(
            curves.on_own_spans(with_dropouts=True),
            values=(curves.values - self.centre) / self.scale,
        )


@dataclass(frozen=True)
class Elastic(Model):
    units: Units
    template: Template
    prior: Prior
    usual_cost: float  # per sample
    may_loosen: bool  # unless the user has set the stiffness
    nodes: int
    blur: float  # as a share of a curve's span
    sketch: Floats  # (channel, point) the template as the search sees it

    variance: Floats

    @property
    def stiffness(self) -> float:
        return self.prior.stiffness

    def noise_variance(self, pilot):
        return self.variance

    def match(self, curves: Curves) -> Match:
        rows = varying_rows(curves)
        tasks = np.array_split(rows, 1 + len(rows) * curves.values[0].size // _SAMPLES_PER_TASK)
        shares = np.full((len(curves), self.nodes), np.nan)
        if rows.size:
            parts = [curves.take(task) for task in tasks if task.size]
            shares[rows] = np.concatenate(run_all(self._match, parts))
        return Match(curves.to_observed_time(shares, with_dropouts=True))

    def _match(self, curves: Curves) -> Floats:
        """Refine from several starts, and keep each curve's best."""
        stop_if_cancelled()
        curves = self.units.remove(curves)
        sketches = sketch(curves, self.blur, self.sketch.shape[1])
        straight, usual = np.linspace(0, 1, self.nodes), self.usual_cost * curves.counts
        best, costs = np.tile(straight, (len(curves), 1)), np.full(len(curves), np.inf)

        def attempt(
            chosen: Flags, start: Start, prior: Prior, bars: Floats, steps: int = _STEPS
        ) -> None:
            if (rows := np.flatnonzero(chosen)).size:
                nodes = np.broadcast_to(start(rows), (len(rows), self.nodes))
                match = refine(curves.take(rows), nodes, self.template, prior, steps, judge=False)
                wins = match.cost < bars[rows]
                best[rows[wins]], costs[rows[wins]] = match.nodes[wins], match.cost[wins]

        def searched(rows: Ints) -> Floats:
            return with_nodes(search(sketches[rows], self.sketch), self.nodes)

        def by_progress(rows: Ints) -> Floats:
            nodes = interpolate(
                straight, closed_form(self.sketch[None]), closed_form(sketches[rows])
            )
            return 0.99 * nodes + 0.01 * straight

        everyone = np.ones(len(curves), bool)
        if np.isinf(self.prior.stiffness):
            unbending = self.prior._replace(stiffness=0.0)  # no steps, so nothing to penalise
            attempt(everyone, lambda _: straight, unbending, costs, steps=0)
        else:
            # The search can be led astray by noise, and knows no speeds beyond five to one.
            attempt(everyone, searched, self.prior, costs)
            attempt(costs > 0.9 * usual, lambda _: straight, self.prior, costs - _CLEARLY)
            attempt(costs > 1.3 * usual, by_progress, self.prior, costs - _CLEARLY)
        if self.may_loosen and self.prior.stiffness > _SUPPLE:
            # Among punctual curves, a late one gets a supple warp if that makes it an ordinary one.
            bars = np.minimum(usual + (costs - usual) / 3, costs - _DECISIVELY)
            attempt(costs > 2 * usual, searched, self.prior._replace(stiffness=_SUPPLE), bars)
        return best


def closed_form(sketches: Floats) -> Floats:
    """The times at which sketches have made equal shares of their variation."""
    points = sketches.shape[2]
    shares = np.linspace(0, 1, 2 * points)
    curves = pack_rows(np.linspace(0, 1, points), sketches)
    nodes = crossing_times(curves, monotonise(sketches), shares, relative=True)
    nodes[:, -1] = 1
    return np.where(np.isnan(nodes), shares, nodes)


def sketch(curves: Curves, bandwidth: float, points: int) -> Floats:
    """Smoothed curves on an even grid, as (curve, channel, point)."""
    values = smooth(curves, bandwidth).values
    even = interpolate(np.linspace(0, 1, points), curves.times, values.reshape(-1, values.shape[2]))
    return even.reshape(*values.shape[:2], points)


def with_nodes(nodes: Floats, count: int) -> Floats:
    """The same warps through another number of evenly spaced nodes."""
    return interpolate(np.linspace(0, 1, count), np.linspace(0, 1, nodes.shape[1]), nodes)
