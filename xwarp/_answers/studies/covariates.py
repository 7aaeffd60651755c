"""A number or a date for each curve, along which there may be a trend."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xwarp._labels.durations import DAY, YEAR
from xwarp._labels.facts import series_of
from xwarp._labels.time import TimeAxis, as_times
from xwarp._messages import listed
from xwarp._typing import Floats, Ints

_FEWEST_IN_A_SERIES = 6


class Covariate(NamedTuple):
    values: Floats  # from 0 up. Dates count in years, and durations in days.
    unit: str | None
    name: str
    is_time: bool  # dates, or distinct whole numbers such as years

    @classmethod
    def of(cls, fact: xr.DataArray) -> "Covariate":
        _check(fact)
        values = as_times(fact, "along")
        if (values == values[0]).all():
            raise ValueError(f"along= is {values[0]} for every curve, so there can be no trend.")
        axis = TimeAxis.of(fact, "along")
        elapsed = axis.elapsed(values)
        name = str(fact.name or "unit")
        if values.dtype.kind == "m":
            return cls(elapsed / DAY, "day", name, is_time=False)
        if not axis.numeric:
            return cls(elapsed / YEAR, "year", name, is_time=True)
        is_year = "year" in (fact.name, fact.attrs.get("long_name"))
        unit = axis.measure[1] or ("year" if is_year else None)
        is_count = (values % 1 == 0).all() and len(np.unique(values)) == len(values)
        return cls(elapsed, unit, name, is_time=bool(is_count))

    @property
    def per(self) -> str:
        """What a slope is said to be per."""
        return self.unit or self.name

    def ranks(self, serial: Any, has_subjects: bool) -> Ints | None:
        """Each curve's place in the series, if the option `serial` makes it one."""
        if not isinstance(serial, bool | np.bool_) and serial != "auto":
            raise ValueError(f"serial must be 'auto', True or False, not {serial!r}.")
        distinct, ranks = np.unique(self.values, return_inverse=True)
        is_long = len(distinct) >= _FEWEST_IN_A_SERIES
        if isinstance(serial, str):
            return ranks if self.is_time and is_long and not has_subjects else None
        if serial and has_subjects:
            raise ValueError("A subject's curves may be alike in any way already. Drop serial=.")
        if serial and not is_long:
            raise ValueError(f"serial=True needs {_FEWEST_IN_A_SERIES} different values of along=.")
        return ranks if serial else None


def _check(fact: xr.DataArray) -> None:
    missing = series_of(fact).isna().to_numpy()
    if missing.any():
        raise ValueError(
            f"along= has no value for {listed(fact[fact.dims[0]].values[missing])}. "
            "Fill it in, or leave those curves out with .sel()."
        )
    if fact.dtype.kind in "SUTb":
        raise TypeError("along= must hold numbers or dates. For groups, use .warp.compare(by=).")
