"""`da.warp.plot` and `fit.warp.plot`."""

from collections.abc import Hashable
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xwarp._answers.figures import FIGURES
from xwarp._answers.overview import panels
from xwarp._answers.overview.figure import Panel, draw_overview, draw_panel
from xwarp._answers.shared.answer import Answer
from xwarp._estimators import estimate
from xwarp._labels import fits
from xwarp._labels.layout import Layout
from xwarp._labels.options import check_names
from xwarp._plot.maps import draw_maps
from xwarp._records.figure import draw_record
from xwarp._scores.figure import distributions


class _Plots:
    """An overview, and single panels that take ``ax=`` and return their axes.

    On a DataArray, each call takes the options of ``fit``. Channels and batch slices get a row
    each in the overview and a colour each in a panel, six at most. The overview of more
    slices shows how good their fits are. ``hue=`` colours the curves by a coordinate.
    """

    def __call__(self, **options: Any) -> Figure:
        """Draw the overview, in which outliers and doubtful curves are marked."""
        hue = options.pop("hue", None)
        layout, fit = self._source(options, needs_fit=True)
        assert fit is not None
        return draw_overview(layout, fit, hue)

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
        hue = options.pop("hue", None)
        layout, fit = self._source(options, needs_fit=panel is not panels.curves)
        return draw_panel(panel, ax, layout, fit, hue)

    def _source(self, options: dict[str, Any], needs_fit: bool) -> tuple[Layout, xr.Dataset | None]:
        raise NotImplementedError


class FitPlots(_Plots):
    __doc__ = _Plots.__doc__

    def __init__(self, fit: xr.Dataset) -> None:
        self._fit = fit

    def __call__(self, **options: Any) -> Figure:
        """Draw a fit's overview, or the answer to a question."""
        call = self._fit.attrs.get("xwarp_answer")
        if call in FIGURES and not options:
            return FIGURES[call](Answer.of(self._fit))
        return super().__call__(**options)

    def map(self, name: Hashable, *, ax: Axes | None = None, **options: Any) -> Figure:
        """Draw a variable over two batch dimensions. `options` are those of ``pcolormesh``."""
        return draw_maps(self._fit, name, ax, **options)

    def _source(self, options: dict[str, Any], needs_fit: bool) -> tuple[Layout, xr.Dataset | None]:
        fit = fits.current(self._fit)
        if options:
            raise TypeError(f"A fit is drawn as it is. Pass {', '.join(options)} to da.warp.fit().")
        return fits.layout_of(fit), fit


class CurvePlots(_Plots):
    __doc__ = _Plots.__doc__

    def __init__(self, data: xr.DataArray) -> None:
        self._data = data

    def map(self, *, ax: Axes | None = None, **options: Any) -> Figure:
        """Draw this result over two batch dimensions. `options` are those of ``pcolormesh``."""
        name = self._data.name or "value"
        return draw_maps(xr.Dataset({name: self._data}), name, ax, **options)

    def record(self, *, ax: Axes | None = None) -> Axes:
        """Draw curves that `split` has cut on the record's own times, with their cuts."""
        return draw_record(self._data, ax)

    def ecdf(self, *, by: Hashable, dim: Hashable | None = None) -> Figure:
        """Draw the groups' distribution functions beside the structural one."""
        return distributions(self._data, by, dim)

    def _source(self, options: dict[str, Any], needs_fit: bool) -> tuple[Layout, xr.Dataset | None]:
        band = {
            name: options.pop(name) for name in ("confidence", "kind", "seed") if name in options
        }
        estimator: Any = options
        check_names(estimator)
        if not needs_fit:
            return Layout.of(self._data, estimator, single=True), None
        fit = estimate.fit(self._data, estimator, **band)
        return fits.layout_of(fit), fit
