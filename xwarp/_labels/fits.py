"""The fit: all results as one plain Dataset, and the way back from it."""

from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from xwarp._labels import cf, models, selections
from xwarp._labels.facts import Facts, Groups
from xwarp._labels.layout import Layout
from xwarp._labels.options import (
    FORMAT,
    Options,
    check_fit,
    dimensions_in,
    from_attributes,
    to_attributes,
)
from xwarp._labels.plain import with_plain_numbers
from xwarp._labels.results import (
    descriptive_attrs,
    free_name,
    name_in,
    new_coords,
    time_variable,
    variable,
)
from xwarp._labels.time import TimeAxis
from xwarp._labels.units import units_of
from xwarp._methods.request import FIT, Request
from xwarp._version import __version__

_PROVENANCE = ("source", "references", "license", "comment")
_DATES = ("warps", "warps_band", "inverse_mean", "inverse_mean_band", "landmarks", "model_span")


def assemble(
    arrays: dict[str, Any], layout: Layout, options: Options, request: Request
) -> xr.Dataset:
    """Of the results that were asked for; with the model, if the request has a shelf for it."""
    data = layout.data
    variables = {"observed": xr.Variable(data.dims, data.data.copy(), descriptive_attrs(data))}
    variables |= {
        name: variable(name, arrays[name], layout, request)
        for name in FIT
        if name in arrays.keys() - {"level"}
    }
    if (landmarks := options.get("landmarks")) is not None:
        variables["landmarks"] = _landmarks(landmarks, layout)
    if (weights := options.get("weights")) is not None:
        given = layout.facts(options).get(weights, "weights").values.astype(float)
        variables["weights"] = xr.Variable([layout.curve_dim], given, {"long_name": "weight"})
    if (subject := options.get("subject")) is not None:
        codes, labels = Groups.of(layout.facts(options).get(subject, "subject"), "subject")
        variables["subject"] = xr.Variable(
            [layout.curve_dim], labels[codes], {"long_name": "subject"}
        )
    if (each := layout.value_weights) is not None:
        described = {"long_name": "relative precision of each value"}
        variables["value_weights"] = xr.Variable(each.dims, each.data.astype(float), described)
    if data.name is not None:
        for name in ("observed", "aligned", "structural_mean", "structural_mean_band"):
            if name in variables:
                variables[name].attrs.setdefault("long_name", str(data.name))
    coords = cf.savable_coords(data.coords.to_dataset().copy(deep=True))
    if layout.own_times:  # the structural grid takes the name of the observed times
        coords = coords.rename({layout.time_name: _observed_time(layout.time_name)})
    named = {free_name(name, layout): found for name, found in variables.items()}
    added = new_coords({"grid", "bound"} | arrays.keys() & {"level"}, arrays, layout, request)
    shelf = request.shelf
    stored, indexes = models.labelled(arrays, layout, shelf) if shelf else ({}, xr.Coordinates())
    fit = xr.Dataset(named | stored, _joined(coords.coords, indexes, xr.Coordinates(added)))
    dims = {
        "curve_dim": layout.curve_dim,
        "time_dim": layout.time_name,
        "channel_dim": layout.channel_dim,
    }
    fit.attrs = {
        "xwarp_format": FORMAT,
        "xwarp_version": __version__,
        "curves": data.sizes[layout.curve_dim],
        "samples": data.sizes[layout.sample_dim],
        "channels": data.sizes.get(layout.channel_dim, 1),
        "landmarks": variables["landmarks"].shape[-1] if "landmarks" in variables else 0,
        **to_attributes(options, request, layout.axis),
        **{option: str(dim) for option, dim in dims.items() if dim is not None},
        **{key: data.attrs[key] for key in _PROVENANCE if isinstance(data.attrs.get(key), str)},
    }
    return cf.finished(with_savable_gaps(fit, layout), data)


def _joined(*parts: xr.Coordinates) -> xr.Coordinates:
    """As `assign_coords`, but without its costly alignment."""
    return xr.Coordinates(
        {name: variable for part in parts for name, variable in part.variables.items()},
        {name: index for part in parts for name, index in part.xindexes.items()},
    )


def with_savable_gaps(fit: xr.Dataset, layout: Layout, may_have_gaps: bool = False) -> xr.Dataset:
    names = {_observed_time(layout.time_name), *(free_name(name, layout) for name in _DATES)}
    times = {name: variable for name, variable in fit.variables.items() if name in names}
    durations = savable(times, layout, may_have_gaps)
    return fit.assign(durations) if durations else fit


def savable(
    times: Mapping[Any, xr.Variable], layout: Layout, may_have_gaps: bool
) -> dict[Any, xr.Variable]:
    """Durations to take the place of dates, if those have gaps that xarray could not save.

    Lazy dates are not computed to look. They count as having gaps if there are batch slices,
    which may be masked, or on the caller's word.
    """
    axis = layout.axis
    if axis.ends.dtype.kind not in "MO" or axis.fits_nanoseconds:
        return {}

    def has_gaps(dates: xr.Variable) -> bool:
        if dates.chunks is None:
            return bool(dates.isnull().any())
        return may_have_gaps or bool(layout.batch_dims)

    dates = {name: variable for name, variable in times.items() if "since" not in variable.attrs}
    if not any(map(has_gaps, dates.values())):
        return {}
    return {name: cf.as_durations(variable, axis) for name, variable in dates.items()}


def current(fit: xr.Dataset) -> xr.Dataset:
    """A fit as xwarp would have made it, whatever files, renaming and selections did to it."""
    check_fit(fit)
    fit = cf.with_mappings_as_coords(with_plain_numbers(fit))
    if _counts_time_in_two_ways(fit):
        fit = xr.decode_cf(fit, decode_timedelta=xr.coders.CFTimedeltaCoder(decode_via_units=False))
    return selections.without_repeats(_with_current_names(fit))


def _counts_time_in_two_ways(fit: xr.Dataset) -> bool:
    """As a fit of dates or durations does, if it was opened without decoding them."""
    times = [fit.variables.get(name) for name in (name_in(fit, "warps"), fit.attrs["time_dim"])]
    numbers = [time for time in times if time is not None and time.dtype.kind in "iuf"]
    return len({units_of(time) for time in numbers} - {None}) > 1


def _with_current_names(fit: xr.Dataset) -> xr.Dataset:
    """With attributes that name the dimensions as they are now."""

    def only_in(name: str, *others: str) -> set[Hashable]:
        if not all(has(fit, needed) for needed in (name, *others)):
            return set()
        return set(_named(fit, name).dims).difference(
            *(_named(fit, other).dims for other in others)
        )

    grid = only_in("structural_mean", "inverse_mean")
    found = {
        "curve_dim": only_in("aligned", "structural_mean"),
        "channel_dim": only_in("structural_mean", "method") - grid,
        "time_dim": grid,
    }
    stale = [key for key in found if key in fit.attrs and len(found[key]) == 1]
    stale = [key for key in stale if fit.attrs[key] not in found[key]]
    if (time := fit.attrs["time_dim"]) in fit.coords and set(fit[time].dims) == grid:
        stale = [key for key in stale if key != "time_dim"]
    if not stale:
        return fit
    fit = fit.assign_attrs({key: found[key].pop() for key in stale})
    if "time_dim" in stale and _observed_time(time) in fit.coords:
        fit = fit.rename({_observed_time(time): _observed_time(fit.attrs["time_dim"])})
    return fit


def part(fit: xr.Dataset, name: str) -> xr.DataArray:
    """A variable as the accessor would give it, whatever it had to be called in the fit."""
    found = _named(fit, name)
    return with_plain_time(found, fit.attrs["time_dim"])


def _named(fit: xr.Dataset, name: str) -> xr.DataArray:
    name = f"warp_{name}" if f"warp_{name}" in fit.variables else name
    check_fit(fit, name)
    return fit[name]


def has(fit: xr.Dataset, name: str) -> bool:
    return name_in(fit, name) is not None


def holds_durations(fit: xr.Dataset) -> bool:
    return "since" in _named(fit, "warps").attrs


def may_be_elastic(fit: xr.Dataset) -> bool:
    """In any slice. A lazy fit is not computed to find out."""
    methods = part(fit, "method")
    return fit.attrs["method"] in ("auto", "elastic") and (
        methods.chunks is not None or bool((methods == "elastic").any())
    )


def with_plain_time(data: xr.DataArray, time_name: Hashable) -> xr.DataArray:
    """Undo what a fit does to times: their other name, and durations in place of dates."""
    if (observed_time := _observed_time(time_name)) in data.coords:
        times = cf.as_dates(data[observed_time].variable)
        data = data.drop_vars(observed_time).assign_coords({time_name: times})
    return cf.with_dates(data)


def layout_of(fit: xr.Dataset) -> Layout:
    """The layout of the fit's curves, even if a channel or a curve has been selected."""
    observed = part(fit, "observed")
    left = {
        option: dim
        for option, dim in dimensions_in(fit.attrs).items()
        if option == "time_dim" or dim in observed.dims
    }
    options = dimensions_in(left)
    if has(fit, "value_weights"):
        options["value_weights"] = part(fit, "value_weights")
    return Layout.of(observed, options, single=True)


def facts_of(fit: xr.Dataset) -> Facts:
    """With the weights and the subjects that the fit was given."""
    weights = part(fit, "weights") if has(fit, "weights") else None
    subject = part(fit, "subject") if has(fit, "subject") else None
    return Facts.recorded(fit, fit.attrs["curve_dim"], weights, subject)


def axis_of(fit: xr.Dataset) -> TimeAxis:
    """That of the structural times."""
    check_fit(fit)
    time = part(fit, "structural_mean")[fit.attrs["time_dim"]]
    return TimeAxis.of(time, time.name)


def options_of(fit: xr.Dataset) -> Options:
    """Times may have been decoded since the fit was made. The bandwidth's unit tells."""
    bandwidth = part(fit, "bandwidth")
    was_numeric = bandwidth.dtype.kind == "f" and "units" in bandwidth.attrs
    return from_attributes(
        fit.attrs, axis_of(fit), bandwidth.attrs["units"] if was_numeric else "s"
    )


def period_of(attrs: Mapping[Any, Any], axis: TimeAxis) -> float:
    """In scaled time, from the attributes of a fit or of warps; 0 unless the curves are cycles."""
    if "period" not in attrs:
        return 0.0
    return axis.scale_duration(axis.read_duration(attrs["period"]), "period")


def _observed_time(time_name: Hashable) -> str:
    return f"observed_{time_name}"


def _landmarks(landmarks: xr.DataArray, layout: Layout) -> xr.Variable:
    dims = [*layout.batch_dims, layout.curve_dim, free_name("landmark", layout)]
    shares = layout.sample({"landmarks": landmarks}, layout.batch_dims).landmarks
    return time_variable(xr.Variable(dims, shares.copy(), {"long_name": "landmark"}), layout)
