"""Figures of curves and fits."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xwarp._analyses import estimate
from xwarp._labels import fits
from xwarp._labels.layout import Layout
from xwarp._labels.options import check_fit, check_names
from xwarp._plot import panels
from xwarp._plot.panels import MOST_SLICES, View
from xwarp._plot.scores import distributions

Panel = Callable[[Axes, View], None]
_OVERVIEW: dict[str, Panel] = {
    "c": panels.curves,
    "a": panels.aligned,
    "m": panels.mean,
    "w": panels.warps,
    "i": panels.inverse,
}


class _Plots:
    """An overview, and single panels that take ``ax=`` and return their axes.

    On a DataArray, each call takes the options of ``fit``. Channels and batch slices get a row
    each in the overview and a colour each in a panel, six at most: select to see others.
    """

    def __call__(self, **options: Any) -> Figure:
        """Draw all five panels."""
        views, title = self._views(options, needs_fit=True)
        if len(views) == 1:
            figure, named = plt.subplot_mosaic(
                "ccaaww;mmmmii", figsize=(12, 7), layout="constrained"
            )
            rows = [[named[key] for key in _OVERVIEW]]
        else:
            figure, rows = plt.subplots(
                len(views), 5, figsize=(17, 3 * len(views)), layout="constrained"
            )
        for view, row in zip(views, rows, strict=True):
            for panel, ax in zip(_OVERVIEW.values(), row, strict=True):
                panel(ax, replace(view, name=""))
            row[1].sharey(row[0])
            if len(views) > 1:
                row[0].set_ylabel(f"{view.name}\n{row[0].get_ylabel()}")
        if title:
            figure.suptitle(title)
        return figure

    def curves(self, *, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the observed curves."""
        return self._draw(panels.curves, ax, options)

    def aligned(self, *, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the curves on structural time."""
        return self._draw(panels.aligned, ax, options)

    def warps(self, *, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw structural time against observed time."""
        return self._draw(panels.warps, ax, options)

    def mean(self, *, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the structural mean with its band, beside the pointwise mean."""
        return self._draw(panels.mean, ax, options)

    def inverse(self, *, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the inverse mean with its band."""
        return self._draw(panels.inverse, ax, options)

    def _draw(self, panel: Panel, ax: Axes | None, options: dict[str, Any]) -> Axes:
        views, title = self._views(options, needs_fit=panel is not panels.curves)
        if ax is None:
            ax = plt.subplots(layout="constrained")[1]
        for view in views:
            panel(ax, view)
        if len(views) > 1:
            handles = [plt.Line2D([], [], color=view.colour, label=view.name) for view in views]
            ax.legend(handles=handles, title=title, frameon=False, fontsize="small")
        return ax

    def _views(self, options: dict[str, Any], needs_fit: bool) -> tuple[list[View], str]:
        raise NotImplementedError


class FitPlots(_Plots):
    __doc__ = _Plots.__doc__

    def __init__(self, fit: xr.Dataset) -> None:
        self._fit = fit

    def _views(self, options: dict[str, Any], needs_fit: bool) -> tuple[list[View], str]:
        check_fit(self._fit)
        if options:
            raise TypeError(f"A fit is drawn as it is. Pass {', '.join(options)} to da.warp.fit().")
        return _slices(fits.layout_of(self._fit), self._fit)


class CurvePlots(_Plots):
    __doc__ = _Plots.__doc__

    def __init__(self, data: xr.DataArray) -> None:
        self._data = data

    def ecdf(self, *, by: Hashable, dim: Hashable | None = None) -> Figure:
        """Draw the groups' distribution functions beside the structural one."""
        return distributions(self._data, by, dim)

    def _views(self, options: dict[str, Any], needs_fit: bool) -> tuple[list[View], str]:
        band = {
            name: options.pop(name) for name in ("confidence", "kind", "seed") if name in options
        }
        estimator: Any = options
        check_names(estimator)
        if not needs_fit:
            return _slices(Layout.of(self._data, estimator, single=True), None)
        fit = estimate.fit(self._data, estimator, **band)
        return _slices(fits.layout_of(fit), fit)


def _slices(layout: Layout, fit: xr.Dataset | None) -> tuple[list[View], str]:
    """A view for each of the first slices that hold data, and a note if there are more."""
    dims = [dim for dim in layout.data.dims if dim not in (layout.curve_dim, layout.sample_dim)]
    counts = layout.data.count(set(layout.data.dims) - set(dims)).transpose(*dims).values
    filled = np.argwhere(counts > 0)
    if not len(filled):
        raise ValueError("There is nothing to draw: all values are missing.")
    views = []
    for k, position in enumerate(filled[:MOST_SLICES]):
        where = dict(zip(dims, position, strict=True))
        name = ", ".join(
            f"{dim} = {_short(layout.data[dim].values[index])}" for dim, index in where.items()
        )
        one = replace(layout, data=layout.data.isel(where), channel_dim=None)
        views.append(
            View(one, None if fit is None else _load_small(fit.isel(where), one), f"C{k}", name)
        )
    more = len(filled) > MOST_SLICES
    return views, f"The first {MOST_SLICES} of {len(filled):,} slices" if more else ""


def _short(label: Any) -> str:
    return f"{label:.5g}" if isinstance(label, np.floating) else str(label)


def _load_small(fit: xr.Dataset, layout: Layout) -> xr.Dataset:
    """Compute what is drawn of a lazy fit in one go, since its variables share their work."""
    if not any(variable.chunks for variable in fit.variables.values()):
        return fit
    if fit.sizes.get(layout.curve_dim, 0) <= panels.MOST_CURVES:
        return fit.compute()
    small = fit.drop_dims([layout.curve_dim]).compute()
    return fit.assign(small.data_vars).assign_coords(small.coords)
