"""What is known of each curve: its weight, its subject, its group, a number or a date."""

import reprlib
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels.durations import DAY, YEAR
from xwarp._labels.matching import same_labels
from xwarp._labels.plain import with_plain_numbers
from xwarp._labels.time import TimeAxis, as_times
from xwarp._messages import listed
from xwarp._typing import Floats, Ints

_CALENDAR_UNITS = {"M": (YEAR, "year"), "O": (YEAR, "year"), "m": (DAY, "day")}
_FEWEST_IN_A_SERIES = 6


class Groups(NamedTuple):
    codes: Ints  # (curve,)
    labels: NDArray[Any]  # of a type that files can hold

    @classmethod
    def of(cls, fact: xr.DataArray, noun: str) -> "Groups":
        """In the order of their categories, or else sorted."""
        values = series_of(fact)
        try:
            codes, labels = pd.factorize(values, sort=True)
        except TypeError:  # labels of several types have no order
            codes, labels = pd.factorize(values)
        if (unlabelled := (codes < 0) | (values == "").fillna(False).to_numpy(bool)).any():
            raise ValueError(
                f"No {noun} is given for {listed(fact[fact.dims[0]].values[unlabelled])}. "
                "Fill it in, or leave those curves out with .sel()."
            )
        return cls(codes, _plain(labels))


class Covariate(NamedTuple):
    values: Floats
    unit: str | None
    is_time: bool  # dates, or distinct whole numbers such as years

    @classmethod
    def of(cls, fact: xr.DataArray) -> "Covariate":
        if (missing := series_of(fact).isna().to_numpy()).any():
            raise ValueError(
                f"along= has no value for {listed(fact[fact.dims[0]].values[missing])}. "
                "Fill it in, or leave those curves out with .sel()."
            )
        if fact.dtype.kind in "SUTb":
            raise TypeError(
                "along= must hold numbers or dates. For groups, use .warp.compare(by=)."
            )
        values = as_times(fact, "along")
        if (values == values[0]).all():
            raise ValueError(f"along= is {values[0]} for every curve, so there can be no trend.")
        axis = TimeAxis.of(fact, "along")
        length, unit = _CALENDAR_UNITS.get(values.dtype.kind, (1.0, axis.measure[1]))
        if "year" in (fact.name, fact.attrs.get("long_name")):
            unit = unit or "year"
        counts = axis.numeric and (values % 1 == 0).all() and len(np.unique(values)) == len(values)
        return cls(axis.elapsed(values) / length, unit, values.dtype.kind in "MO" or bool(counts))

    def ranks(self, serial: Any, has_subjects: bool) -> Ints | None:
        """Each curve's place in the series, if the option `serial` makes it one."""
        if not isinstance(serial, bool | np.bool_) and serial != "auto":
            raise ValueError(f"serial must be 'auto', True or False, not {serial!r}.")
        ranks = np.unique(self.values, return_inverse=True)[1]
        is_long = ranks.max() + 1 >= _FEWEST_IN_A_SERIES
        if isinstance(serial, str):
            return ranks if self.is_time and is_long and not has_subjects else None
        if serial and has_subjects:
            raise ValueError("A subject's curves may be alike in any way already. Drop serial=.")
        if serial and not is_long:
            raise ValueError(f"serial=True needs {_FEWEST_IN_A_SERIES} different values of along=.")
        return ranks if serial else None


def fact_of(
    data: xr.DataArray, curve: Hashable, given: Hashable | xr.DataArray, option: str
) -> xr.DataArray:
    """Given as an array, or as the name of a coordinate."""
    if not isinstance(given, xr.DataArray):
        if not isinstance(given, Hashable) or given not in (*data.coords, curve):
            known = [name for name, one in data.coords.items() if one.dims == (curve,)]
            raise ValueError(
                f"{option}= must name a coordinate along '{curve}', one of {known}, or be a "
                f"DataArray along it. It is {reprlib.repr(given)}."
            )
        given = data[given]
    if given.dims != (curve,):
        raise ValueError(f"{option}= must run along '{curve}' alone, not {given.dims}.")
    return same_labels(with_plain_numbers(given), data, [curve], f"{option}= array").compute()


def series_of(fact: xr.DataArray) -> pd.Series:
    """With pandas' own type, if it has one."""
    return pd.Series(fact.values if isinstance(fact.dtype, np.dtype) else fact.variable.data)


def checked_weights(weights: xr.DataArray) -> Floats:
    values = weights.values
    if values.dtype.kind not in "biuf" or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError("weights must be finite numbers from 0 up. Give 0 to leave a curve out.")
    if np.count_nonzero(values) < 2:
        raise ValueError("At least two curves need a weight above 0.")
    return np.asarray(values / float(values.max()), float)


def balanced(weights: Floats, units: Ints) -> Floats:
    """Each unit weighs as much as its curves do on average, however many it has.

    All add up to Kish's effective number of units.
    """
    shares = weights / np.maximum(np.bincount(units, weights > 0), 1)[units]
    totals = np.bincount(units, shares)
    if np.count_nonzero(totals) < 2:
        raise ValueError("All curves are of one subject. This needs at least two.")
    return np.asarray(shares * totals.sum() / (totals @ totals))


def _plain(labels: pd.Index) -> NDArray[Any]:
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.categories[labels.codes]
    if getattr(labels, "tz", None):
        labels = labels.tz_localize(None)
    values = np.asarray(labels.infer_objects())
    if values.dtype.kind != "O" or hasattr(values[0], "calendar"):
        return values
    return np.array(
        [one.decode(errors="replace") if isinstance(one, bytes) else str(one) for one in values]
    )
