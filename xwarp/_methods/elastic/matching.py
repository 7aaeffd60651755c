"""A learned elastic model, which matches any curve to its template."""

from dataclasses import dataclass, replace

import numpy as np

from xwarp._core.curves import Curves
from xwarp._core.interpolate import interpolate
from xwarp._core.smoothing import smooth
from xwarp._core.survey import varying_rows
from xwarp._core.threads import run_all, stop_if_cancelled
from xwarp._methods.elastic.refine import Prior, refine
from xwarp._methods.elastic.search import search
from xwarp._methods.elastic.template import Template
from xwarp._typing import Floats

_STEPS = 10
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
        return replace(curves.on_own_spans(), values=(curves.values - self.centre) / self.scale)


@dataclass(frozen=True)
class Elastic:
    units: Units
    template: Template
    prior: Prior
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
        return curves.to_observed_time(shares)

    def _match(self, curves: Curves) -> Floats:
        """Refine from the searched warp and from none at all, and keep the better."""
        stop_if_cancelled()
        curves = self.units.remove(curves)
        searched = search(sketch(curves, self.bandwidth, self.sketch.shape[1]), self.sketch)
        straight = np.tile(np.linspace(0, 1, self.nodes), (len(curves), 1))
        first, second = (
            refine(curves, start, self.template, self.prior, _STEPS)
            for start in (with_nodes(searched, self.nodes), straight)
        )
        return np.where((first.cost <= second.cost + 0.1)[:, None], first.nodes, second.nodes)


def sketch(curves: Curves, bandwidth: float, points: int) -> Floats:
    """Smoothed curves on an even grid, as (curve, channel, point)."""
    values = smooth(curves, bandwidth).values
    even = interpolate(np.linspace(0, 1, points), curves.times, values.reshape(-1, values.shape[2]))
    return even.reshape(*values.shape[:2], points)


def with_nodes(nodes: Floats, count: int) -> Floats:
    """The same warps through another number of evenly spaced nodes."""
    return interpolate(np.linspace(0, 1, count), np.linspace(0, 1, nodes.shape[1]), nodes)
