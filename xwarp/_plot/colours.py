"""How the values of a map become colours."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps, dates
from matplotlib.colors import BoundaryNorm, CenteredNorm, Normalize

from xwarp._typing import Floats


class Colouring(NamedTuple):
    values: Floats
    style: dict[str, Any]  # options of `pcolormesh`
    meanings: tuple[str, ...] = ()  # of the values 0, 1, 2 and so on
    tick_format: Any = None


def colouring(data: xr.DataArray, has_limits: bool) -> Colouring:
    if data.dtype.kind == "M":
        return Colouring(dates.date2num(data.values), {}, (), dates.DateFormatter("%Y-%m-%d"))
    if data.dtype.kind not in "biuf":
        raise TypeError(f"{data.name!r} holds no numbers. Map a comparison, such as one == 'free'.")
    values = data.values.astype(float)
    if flags := _flags(data.attrs):
        return _of_flags(values, flags)
    if has_limits or not np.isfinite(values).any():
        return Colouring(values, {})
    low, high = np.nanquantile(values, [0.02, 0.98])  # a few odd cells must not wash out the rest
    if low < 0 < high or "slope" in str(data.name):
        return Colouring(values, {"cmap": "RdBu_r", "norm": CenteredNorm(0, max(-low, high) or 1)})
    return Colouring(values, {"norm": Normalize(low, high)})


def _flags(attrs: dict[Any, Any]) -> dict[float, str]:
    """The meaning of each value. Bit masks, of which several may hold at once, have none."""
    meanings = attrs.get("flag_meanings", "").split()
    values = attrs.get("flag_values", range(len(meanings)))
    values = values.replace(",", " ").split() if isinstance(values, str) else np.ravel(values)
    if "flag_masks" in attrs or len(values) != len(meanings):
        return {}
    return dict(zip(map(float, values), meanings, strict=True))


def _of_flags(values: Floats, flags: dict[float, str]) -> Colouring:
    count = len(flags)
    places = np.select([values == flag for flag in flags], range(count), default=np.nan)
    style = {
        "cmap": colormaps["viridis"].resampled(count),
        "norm": BoundaryNorm(np.arange(count + 1) - 0.5, count),
    }
    return Colouring(places, style, tuple(flags.values()))
