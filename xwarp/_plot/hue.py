"""A colour for each curve, by something that is known of it."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba, to_rgba_array
from matplotlib.lines import Line2D

from xwarp._labels.facts import Groups, series_of
from xwarp._plot.axes import axis_label, colours_for, keep_text_literal, short, side_legend
from xwarp._typing import Floats

_MOST_LISTED = 12
_MOST_ENTRIES = 24


class Hue(NamedTuple):
    name: str
    colours: Floats  # (curve, 4); grey where nothing is known
    key: dict[str, Any] | ScalarMappable

    @classmethod
    def of(cls, fact: xr.DataArray) -> "Hue":
        values = series_of(fact)
        known = (values.notna() & (values.astype(str) != "")).to_numpy()
        colours = np.tile(to_rgba("0.7"), (len(known), 1))
        name = axis_label(fact)
        codes, labels = Groups.of(fact[known], "hue")
        if labels.dtype.kind in "iuf" and len(labels) > _MOST_LISTED:
            scale = ScalarMappable(Normalize(labels.min(), labels.max()), "viridis")
            colours[known] = scale.to_rgba(labels[codes])
            return cls(name, colours, scale)
        each = to_rgba_array(colours_for(labels))
        colours[known] = each[codes]
        step = -(-len(labels) // _MOST_ENTRIES)
        return cls(name, colours, dict(zip(map(short, labels[::step]), each[::step], strict=True)))

    def explain(self, ax: Axes) -> None:
        if isinstance(self.key, ScalarMappable):
            ax.figure.colorbar(self.key, ax=ax).set_label(self.name, parse_math=False)
            return
        lines = [Line2D([], [], color=colour) for colour in self.key.values()]
        side_legend(ax, handles=lines, labels=list(self.key), title=self.name)
        keep_text_literal(ax)
