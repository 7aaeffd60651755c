"""Small real records that ship with xwarp."""

from importlib import resources as _resources

import numpy as _np
import xarray as _xr

from xwarp._labels.options import check_choice as _check_choice

__all__ = ["load"]

_BASE_TEMPERATURE = 10.0
_FILES = ("sunspots", "clemson", "co2", "ecg", "sea_surface", "plate")


def load(name: str) -> _xr.DataArray:
    """Load a real record; its attributes give the source and the terms.

    Parameters
    ----------
    name : str
        Curves: ``"solar_cycles"`` (smoothed sunspot numbers from one minimum to the next) and
        ``"degree_days"`` (each year's running sum of warmth at Clemson). Long series:
        ``"sunspots"`` (monthly, 1749–1983), ``"clemson"`` (daily temperature, 1930–2020) and
        ``"co2"`` (weekly at Mauna Loa, 1958–2001). Also ``"ecg"`` (two minutes of heartbeats),
        ``"sea_surface"`` (monthly maps of the eastern Pacific) and ``"plate"`` (96 wells).

    Returns
    -------
    xarray.DataArray

    Examples
    --------
    >>> import xwarp
    >>> xwarp.tutorial.load("solar_cycles").sizes["curve"]
    20
    """
    _check_choice("name", name, ("solar_cycles", "degree_days", *_FILES))
    if name == "solar_cycles":
        return _solar_cycles()
    if name == "degree_days":
        return _degree_days()
    with _resources.as_file(_resources.files(__name__) / f"{name}.nc") as path:
        record = _xr.load_dataarray(path).drop_encoding()
    if name == "sunspots":
        record["time"].attrs["units"] = "years"
    return record


def _solar_cycles() -> _xr.DataArray:
    """A minimum is the lowest 13-month mean within four years on either side."""
    sunspots = load("sunspots")
    yearly = sunspots.rolling(time=13, center=True).mean()
    lowest = yearly == yearly.rolling(time=97, center=True).min()
    minima = sunspots["time"][lowest].values
    minima = minima[_np.diff(minima, prepend=0) > 4]
    cycles = yearly.sel(time=slice(minima[0], minima[-1])).warp.split(at=minima)
    cycles.attrs = sunspots.attrs | {"long_name": "sunspot number, 13-month mean"}
    cycles = cycles.drop_vars(["start_date", "record_time", "duration"])
    return cycles.assign_coords(curve=cycles["curve"].astype(int))


def _degree_days() -> _xr.DataArray:
    """Years with more than a week missing are left out, and shorter gaps are bridged."""
    years = load("clemson").warp.split(by="year", keep_incomplete=True).isel(time=slice(365))
    years = years.isel(curve=years.isnull().sum("time") <= 7).drop_vars(
        ["start_date", "record_time"]
    )
    days = _np.arange(365)
    filled = [
        _np.interp(days, days[~_np.isnan(year)], year[~_np.isnan(year)]) for year in years.values
    ]
    sums = years.copy(data=_np.maximum(_np.array(filled) - _BASE_TEMPERATURE, 0).cumsum(axis=1))
    sums["time"] = ("time", days + 1, {"long_name": "day of the year"})
    return sums.rename("degree_days").assign_attrs(
        long_name="degree days above 10 degC", units="K day"
    )
