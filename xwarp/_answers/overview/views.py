"""What a panel draws: one channel of one batch slice."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.shapes.diagnostics import diagnostics
from xwarp._answers.shared.answer import Answer
from xwarp._fit.doubts import DOUBTFUL
from xwarp._labels import fits
from xwarp._labels.layout import Layout
from xwarp._plot.axes import TimeScale
from xwarp._plot.hue import Hue
from xwarp._plot.rows import first_slices
from xwarp._typing import Flags, Ints

MOST_CURVES = 200
_SHOWN_OF_EACH = ("phase_distance", "amplitude_distance", "outlier")
_MOST_JUDGED = 5_000_000  # values, beyond which outliers are sought among a selection


@dataclass(frozen=True)
class View:
    """What one panel shows. `name` tells it apart if several share the panel."""

    layout: Layout
    fit: xr.Dataset | None
    colour: str = "C0"
    name: str = ""
    marked: bool = False  # whether outliers and doubtful curves stand out
    hue: Hue | None = None

    def __getitem__(self, variable: str) -> xr.DataArray:
        assert self.fit is not None
        return fits.part(self.fit, variable)

    @property
    def scale(self) -> TimeScale:
        return TimeScale(self.layout.axis, self.layout.data[self.layout.time_name])

    @property
    def bound(self) -> Hashable:
        (dim,) = set(self["structural_mean_band"].dims) - set(self["structural_mean"].dims)
        return dim

    @property
    def band_name(self) -> str | None:
        assert self.fit is not None
        attrs = self.fit.attrs
        return None if self.name else f"{100 * attrs['confidence']:g}% {attrs['kind']} band"

    @property
    def is_never_negative(self) -> bool:
        """As amounts are, to judge by the curves that are drawn."""
        data = self.layout.data.isel({self.layout.curve_dim: self.drawn}, missing_dims="ignore")
        return not (data < 0).any()

    @cached_property
    def report(self) -> xr.Dataset | None:
        """The diagnostics, along the positions of the curves that they cover."""
        curve = self.layout.curve_dim
        if self.fit is None or self.fit.sizes.get(curve, 0) < 2:
            return None
        step = ceil(self.layout.data.size / _MOST_JUDGED)
        places = np.arange(0, self.fit.sizes[curve], step)
        found = Answer(diagnostics(self.fit.isel({curve: places})).compute())
        by_place = {name: ("place", found[name].values) for name in _SHOWN_OF_EACH}
        return xr.Dataset(by_place, {"place": places}).assign(
            phase_share=found["phase_share"].variable
        )

    @cached_property
    def marks(self) -> dict[str, Flags]:
        """Which curves are of each kind that is marked. None is of both."""
        if not self.marked or self.fit is None or self.report is None:
            return {}
        outlier = np.zeros(len(self.layout.names), bool)
        outlier[self.report["place"]] = self.report["outlier"]
        doubtful = np.zeros(len(outlier), bool)
        if fits.has(self.fit, "trust"):
            doubtful = self["trust"].values < DOUBTFUL
        if self.hue:  # another colour would pass for a group
            return {"doubtful": doubtful}
        return {"outlier": outlier & ~doubtful, "doubtful": doubtful}

    def colours(self, curves: Ints) -> Any:
        return self.hue.colours[curves] if self.hue else self.colour

    @property
    def drawn(self) -> Ints:
        """Of a large sample, an even selection and some of the marked curves."""
        count = len(self.layout.names)
        even = np.linspace(0, count - 1, min(count, MOST_CURVES)).round().astype(int)
        marked = [np.flatnonzero(flags)[: MOST_CURVES // 8] for flags in self.marks.values()]
        return np.unique(np.concatenate([even, *marked]))


def views_of(layout: Layout, fit: xr.Dataset | None, hue: Any) -> tuple[list[View], str]:
    slices, more = first_slices(layout.data, {layout.curve_dim, layout.sample_dim})
    facts = layout.facts({}) if fit is None else fits.facts_of(fit)
    colours = None if hue is None else Hue.of(facts.get(hue, "hue"))
    views = []
    for k, (name, where) in enumerate(slices):
        own_layout = replace(layout, data=layout.data.isel(where), channel_dim=None)
        own_fit = None if fit is None else _load_small(fit.isel(where), own_layout)
        views.append(View(own_layout, own_fit, f"C{k}", name, hue=colours))
    return views, more


def _load_small(fit: xr.Dataset, layout: Layout) -> xr.Dataset:
    """Compute what is drawn of a lazy fit in one go, since its variables share their work."""
    if not any(variable.chunks for variable in fit.variables.values()):
        return fit
    if fit.sizes.get(layout.curve_dim, 0) <= MOST_CURVES:
        return fit.compute()
    small = fit.drop_dims([layout.curve_dim]).compute()
    return fit.assign(small.data_vars).assign_coords(small.coords)
