"""Labels off: the plain arrays behind a DataArray."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xwarp._fit.blocks import Sample
from xwarp._labels.cf import as_dates
from xwarp._labels.dimensions import Dimensions, find_roles, listing
from xwarp._labels.facts import Facts
from xwarp._labels.grids import grid_for
from xwarp._labels.matching import same_labels
from xwarp._labels.options import Options, ends_of
from xwarp._labels.plain import with_plain_numbers
from xwarp._labels.time import TimeAxis
from xwarp._labels.units import in_units
from xwarp._messages import Names, spelled
from xwarp._typing import Floats, Ints
from xwarp._wording import Message, in_python

_SPLIT = in_python(".warp.split().", "--split.")


@dataclass(frozen=True)
class Layout:
    data: xr.DataArray
    curve_dim: Hashable | None
    sample_dim: Hashable
    channel_dim: Hashable | None
    time_name: Hashable
    axis: TimeAxis
    wide: bool = False  # whether a grid of its own must cover all times, and not only the mean span
    value_weights: xr.Variable | None = None  # like the data, which are NaN where this is 0

    @classmethod
    def of(
        cls,
        data: xr.DataArray,
        options: Options,
        reference: "Layout | None" = None,
        single: bool = False,
    ) -> "Layout":
        """A single curve is accepted if `single`. A reference lends its names and time axis."""
        check_numbers(data)
        like, batch_dims = (reference.roles, reference.batch_dims) if reference else (None, ())
        roles = find_roles(data, options, like, batch_dims)
        _check_sizes(data, roles, single, batch_dims if reference else None)
        time = data[roles.time_name].variable
        axis = TimeAxis.of(
            time.transpose(..., roles.sample_dim) if time.ndim > 1 else time, roles.time_name
        )
        wide = "free" in ends_of(options) or options.get("period") is not None
        if reference:
            axis = reference.axis.for_times_like(axis)
        weights = _value_weights(data, options)
        if weights is not None:  # from here on, nothing can see a value of weight 0
            counts = weights.notnull() & (weights != 0)
            data = data.copy(deep=False, data=data.variable.where(counts).data)
        layout = cls(data, *roles, axis, wide, weights)
        layout._check_times()
        return layout

    @property
    def roles(self) -> Dimensions:
        return Dimensions(self.curve_dim, self.sample_dim, self.channel_dim, self.time_name)

    @cached_property
    def batch_dims(self) -> tuple[Hashable, ...]:
        core = (self.curve_dim, self.sample_dim, self.channel_dim)
        return tuple(dim for dim in self.data.dims if dim not in core)

    @cached_property
    def time(self) -> xr.Variable:
        return self.data[self.time_name].variable

    @cached_property
    def taken_names(self) -> set[Hashable]:
        return {*self.data.dims, *self.data.coords}

    @cached_property
    def own_times(self) -> bool:
        return self.time.ndim > 1

    @property
    def grid_dim(self) -> Hashable:
        return self.time_name if self.own_times else self.sample_dim

    @cached_property
    def times(self) -> xr.Variable:
        """Scaled, in the input's order, with the samples last."""
        time = self.time.transpose(..., self.sample_dim) if self.own_times else self.time
        scaled = xr.Variable(time.dims, self.axis.scale(time))
        if not self.times_vary_by_slice:
            return scaled
        dims = [*self.batch_dims, self.curve_dim, self.sample_dim]
        return scaled.set_dims({dim: self.data.sizes[dim] for dim in dims})

    @property
    def times_vary_by_slice(self) -> bool:
        return bool({*self.time.dims} & {*self.batch_dims})

    def need_common_times(self, call: str) -> None:
        if self.times_vary_by_slice:
            raise ValueError(
                f"{call} needs the same '{self.time_name}' in all batch slices. Select one slice."
            )

    @property
    def _time_rows(self) -> Floats:
        return self.times.values.reshape(-1, self.times.shape[-1])

    @cached_property
    def order(self) -> Ints | slice:
        """What puts shared times in ascending order; a slice, where possible, saves a copy."""
        times = self.times.values
        if self.own_times or (np.diff(times) > 0).all():
            return slice(None)
        return slice(None, None, -1) if (np.diff(times) < 0).all() else np.argsort(times)

    @property
    def unorder(self) -> Ints | slice:
        return self.order if isinstance(self.order, slice) else np.argsort(self.order)

    @cached_property
    def grid(self) -> Floats:
        """Ascending structural times: the shared ones, or else a grid for the curves' own."""
        times = self.times.values
        if not self.own_times:
            return np.ascontiguousarray(times[self.order])
        times = self._time_rows[(~np.isnan(self._time_rows)).sum(axis=1) > 1]
        if not times.size:
            raise ValueError(f"No curve has two or more times in '{self.time_name}'.")
        return grid_for(times, self.wide)

    @cached_property
    def names(self) -> Any:
        return (
            np.array(["the curve"]) if self.curve_dim is None else self.data[self.curve_dim].values
        )

    def sample(self, options: Options, batch_dims: Collection[Hashable]) -> Sample:
        """With the landmarks among the options."""
        core = self.curve_dim, self.channel_dim, self.sample_dim

        def plain(variable: xr.Variable) -> Any:
            """With an axis for each core dimension, even one that the data lack."""
            array = variable.transpose(*batch_dims, *(dim for dim in core if dim is not None)).data
            array = array[(..., *(None if dim is None else slice(None) for dim in core))]
            return array[..., self.order]

        values = plain(self.data.variable)
        marks = np.empty((*values.shape[:-2], 0))
        if (landmarks := options.get("landmarks")) is not None:
            marks = self._landmarks(landmarks, batch_dims).reshape(*values.shape[:-2], -1)
        batch_labels = tuple((str(dim), self.data[dim].values) for dim in batch_dims)
        times = self.times.values if self.own_times else self.grid[None]
        if self.times_vary_by_slice:
            times = self.times.transpose(*batch_dims, ...).values
        return Sample(
            times=np.ascontiguousarray(times),
            values=values,
            names=Names(self.names, batch_labels),
            landmarks=marks,
            value_weights=None if self.value_weights is None else plain(self.value_weights),
        )

    def facts(self, options: Options) -> Facts:
        return Facts(self.data, self.curve_dim, options.get("weights"), options.get("subject"))

    def check_period(self, period: float) -> None:
        times = self._time_rows
        spans = np.fmax.reduce(times, axis=1) - np.fmin.reduce(times, axis=1)
        longest = np.nanmax(spans)
        if not 0.5 * period <= longest <= period * (1 + 1e-6):
            raise ValueError(
                Message(
                    "With {period=}, a curve is one cycle, but these span {count} periods. ",
                    count=f"{longest / period:.3g}",
                )
                + "Check the period, or cut longer series with "
                + _SPLIT
            )

    def _landmarks(self, landmarks: xr.DataArray, batch_dims: Collection[Hashable]) -> Floats:
        dims = [*batch_dims, *([] if self.curve_dim is None else [self.curve_dim])]
        if not isinstance(landmarks, xr.DataArray) or (
            self.curve_dim not in (None, *landmarks.dims)
            or len(set(landmarks.dims) - set(dims)) > 1
        ):
            raise TypeError(
                f"landmarks must be a DataArray of times along '{self.curve_dim}', "
                "with one more dimension if each curve has several."
            )
        marks = as_dates(same_labels(landmarks, self.data, dims, "landmarks").variable)
        if hasattr(marks.data, "magnitude"):
            marks = marks.copy(data=in_units(marks.data, self.axis.units, "landmarks"))
        sizes = {dim: self.data.sizes[dim] for dim in dims} | dict(marks.sizes)
        return self.axis.scale(marks.set_dims(sizes).transpose(*dims, ...), "landmarks")

    def _check_times(self) -> None:
        times = self._time_rows
        if not self.own_times and np.isnan(times).any():
            raise ValueError(
                f"'{self.time_name}' has a missing time. Drop those samples"
                + in_python(
                    f", with da.isel({self.sample_dim}=da['{self.time_name}'].notnull()).", "."
                )
            )
        ordered = np.sort(times, axis=1)
        for row, position in np.argwhere(np.diff(ordered) == 0)[:1]:
            coordinate = self.time.set_dims(dict(self.times.sizes)).values.reshape(times.shape)
            time = coordinate[row][times[row] == ordered[row, position]][0]
            name = self.names[row % len(self.names)]
            where = f" in curve '{spelled(name)}'" if self.own_times else ""
            ragged = " If it is a ragged array of CF, use ds.warp.curves()."
            raise ValueError(
                f"The time {spelled(time)} is repeated{where} along '{self.time_name}'. "
                "Drop the duplicates or average them."
                + in_python(ragged if self.curve_dim is None else "")
            )


def _value_weights(data: xr.DataArray, options: Options) -> xr.Variable | None:
    """With all the dimensions of the data."""
    given = options.get("value_weights")
    if given is None:
        return None
    if not isinstance(given, xr.DataArray) or given.dtype.kind not in "biuf":
        raise TypeError(
            "value_weights must be a DataArray of numbers, such as xr.where(cloudy, 0.1, 1)."
        )
    for dim in set(given.dims) - set(data.dims):
        raise ValueError(f"value_weights vary along '{dim}', which the curves lack. Select one.")
    given = same_labels(with_plain_numbers(given), data, given.dims, "value_weights")
    return given.variable.set_dims(dict(data.sizes))


def _check_sizes(
    data: xr.DataArray, roles: Dimensions, single: bool, batch_dims: Collection[Hashable] | None
) -> None:
    """`batch_dims` are the reference's, if there is one."""
    for dim in data.dims:
        if not data.sizes[dim]:
            raise ValueError(f"The dimension '{dim}' is empty. Check the selection that made it.")
    split = "To cut one long series into curves, use " + _SPLIT
    if roles.curve_dim is None:
        unexplained = set(data.dims) - {*roles, *(batch_dims or ())}
        if not single or (unexplained and batch_dims is not None):
            remedy = Message("Name it with {curve_dim=}.") if unexplained else split
            raise ValueError(
                f"Found no dimension that holds two or more curves. {listing(data)} " + remedy
            )
    elif not single and data.sizes[roles.curve_dim] < 2:
        raise ValueError(
            f"This needs at least two curves, and '{roles.curve_dim}' has one. " + split
        )


def check_numbers(data: xr.DataArray) -> None:
    if np.isnan(data.shape).any():
        raise ValueError(
            "The sizes of the data's chunks are unknown. "
            "Call compute_chunk_sizes() on the Dask array before you wrap it."
        )
    if data.dtype.kind not in "biuf":
        kind = "text or other objects" if data.dtype.kind in "OSUT" else str(data.dtype)
        raise TypeError(
            f"The values must be real numbers, not {kind}."
            + in_python(" Convert them with .astype(float).")
        )
