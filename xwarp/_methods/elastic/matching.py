"""A learned elastic model, which matches any curve to its template."""

from dataclasses import dataclass, replace

import numpy as np

from xwarp._core.curves import Curves, pack_rows
from xwarp._core.interpolate import interpolate
from xwarp._core.progress import crossing_times, monotonise
from xwarp._core.smoothing import smooth
from xwarp._core.survey import varying_rows
from xwarp._core.threads import run_all, stop_if_cancelled
from xwarp._methods.elastic.refine import Prior, refine
from xwarp._methods.elastic.search import search
from xwarp._methods.elastic.template import Template
from xwarp._typing import Floats, Ints

_STEPS = 10
_CLEARLY = 0.1  # a later start must gain this much, so that rounding cannot decide
_SAMPLES_PER_TASK = 2**14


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
class Elastic:
    units: Units
    template: Template
    prior: Prior
    usual_cost: float  # per sample
    nodes: int
    bandwidth: float  # as a share of a curve's span
    sketch: Floats  # (channel, point) the template as the search sees it

    def __call__(self, curves: Curves) -> Floats:
        rows = varying_rows(curves)
        tasks = np.array_split(rows, 1 + len(rows) * curves.values[0].size // _SAMPLES_PER_TASK)
        shares = np.full((len(curves), self.nodes), np.nan)
        if rows.size:
            parts = [curves.take(task) for task in tasks if task.size]
            shares[rows] = np.concatenate(run_all(self._match, parts))
        return curves.to_observed_time(shares, with_dropouts=True)

    def _match(self, curves: Curves) -> Floats:
        """Refine from several starts, and keep each curve's best."""
        stop_if_cancelled()
        curves = self.units.remove(curves)
        sketches = sketch(curves, self.bandwidth, self.sketch.shape[1])
        best, costs = np.empty((len(curves), self.nodes)), np.full(len(curves), np.inf)

        def attempt(rows: Ints, start: Floats) -> None:
            start = np.broadcast_to(with_nodes(start, self.nodes), (len(rows), self.nodes))
            match = refine(curves.take(rows), start, self.template, self.prior, _STEPS, judge=False)
            wins = match.cost < costs[rows] - _CLEARLY
            best[rows[wins]], costs[rows[wins]] = match.nodes[wins], match.cost[wins]

        attempt(np.arange(len(curves)), search(sketches, self.sketch))
        # The search can be led astray by noise, and knows no speeds beyond five to one.
        if (rows := np.flatnonzero(costs > 0.9 * self.usual_cost * curves.counts)).size:
            attempt(rows, np.array([[0.0, 1.0]]))
        if (rows := np.flatnonzero(costs > 1.3 * self.usual_cost * curves.counts)).size:
            clock = closed_form(self.sketch[None])
            even = interpolate(np.linspace(0, 1, self.nodes), clock, closed_form(sketches[rows]))
            attempt(rows, 0.99 * even + 0.01 * np.linspace(0, 1, self.nodes))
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
