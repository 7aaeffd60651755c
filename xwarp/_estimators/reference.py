"""New curves on the clock of a fit or of a curve."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xwarp._estimators import old_fits
from xwarp._fit import run
from xwarp._labels import fits
from xwarp._labels.layout import Layout
from xwarp._labels.matching import same_labels
from xwarp._labels.options import Options, check_names, ends_of, make_request, weighing_in
from xwarp._labels.plain import with_plain_numbers
from xwarp._labels.reference import Reference, as_sample, mean_of, with_curves, with_fit
from xwarp._labels.results import data_array
from xwarp._methods.request import FIT, Request
from xwarp._typing import Floats

_LEARNING = ("method", "smooth", "rescale", "stiffness", "period")


class Matching(NamedTuple):
    """All that it takes to match some new curves."""

    layout: Layout
    grid: Floats  # the reference's structural times
    reference: Any  # its stored models, or its curves
    options: Options
    fit: xr.Dataset  # that holds the models; empty for curves

    @classmethod
    def to_fit(cls, data: xr.DataArray, reference: xr.Dataset, options: Options) -> "Matching":
        recorded: dict[str, Any] = dict(fits.options_of(reference))
        given: dict[str, Any] = dict(options)
        changed = {
            option: given[option]
            for option in given.keys() & _LEARNING
            if not np.array_equal(given[option], recorded.get(option))  # type: ignore[arg-type]
        }
        is_old = reference.attrs["xwarp_format"] == 1
        fit = old_fits.relearned(reference, recorded | changed) if is_old or changed else reference
        matching: Any = {option: given[option] for option in given.keys() - _LEARNING}
        if "ends" not in given:  # whether a new curve is cut off is open, unless that end was fixed
            matching["ends"] = tuple(end if end == "fixed" else "auto" for end in ends_of(recorded))  # type: ignore[arg-type]
        new, grid, stored = with_fit(data, fit, matching)
        count = new.sample(matching, new.batch_dims).landmarks.shape[-1]
        if count != fit.attrs["landmarks"]:
            raise ValueError(
                f"Give each new curve {fit.attrs['landmarks']} landmarks, as in the fit."
            )
        return cls(new, grid, stored, matching, fit)

    @classmethod
    def to_curves(cls, data: xr.DataArray, curves: xr.DataArray, options: Options) -> "Matching":
        """One curve shows only a shape, unless curves are matched by their raw levels."""
        from xwarp._estimators.adapt import in_units_of

        by_level = options.get("method") == "nearest" or not options.get("rescale", True)
        new, known = with_curves(data, curves, options, any_units=not by_level)
        if known.curve_dim is None and not by_level:
            known = replace(known, data=in_units_of(new, known))
        return cls(new, known.grid, as_sample(known, new), options, xr.Dataset())

    def run(self, names: Collection[str], **band: Any) -> tuple[dict[str, Any], Request]:
        new = self.layout
        grid = self.grid if new.own_times else new.grid
        if "aligned" in names and (grid[0] >= 1 or grid[-1] <= 0):
            raise ValueError(
                "The curves' times lie outside the reference's. Count both from the same start."
            )
        request = make_request(names, self.options, new.axis, grid, **band)
        return run(new.sample(self.options, new.batch_dims), request, self.reference), request


def against(name: str, data: xr.DataArray, reference: Reference, options: Options) -> xr.DataArray:
    """A result along the curves of `data`, such as their warps or scores."""
    check_names(options)
    for option in weighing_in(options):
        raise ValueError(
            f"With reference=, the clock is given and {option}= does nothing. Drop it."
        )
    if not isinstance(reference, xr.DataArray | xr.Dataset):
        raise TypeError("reference must be a fit or a DataArray with one curve.")
    is_fit = isinstance(reference, xr.Dataset)
    reference = fits.current(reference) if is_fit else with_plain_numbers(reference)  # type: ignore[arg-type, type-var]
    if name in ("warps", "aligned") and (pair := _piece_and_whole(data, reference, options)):
        return _of_pieces(name, *pair, reference, options)
    return _as_they_lie(name, data, reference, options)


def _as_they_lie(
    name: str, data: xr.DataArray, reference: Reference, options: Options
) -> xr.DataArray:
    if isinstance(reference, xr.DataArray):
        matching = Matching.to_curves(data, reference, options)
    else:
        matching = Matching.to_fit(data, reference, options)
    arrays, request = matching.run([name])
    result = data_array(name, arrays, matching.layout, request)
    if name == "warps" and "period" in matching.fit.attrs:
        result.attrs["period"] = matching.fit.attrs["period"]
    if isinstance(reference, xr.Dataset) and reference.attrs["xwarp_format"] == 1 and name in FIT:
        recorded: Any = fits.options_of(reference)
        given = options.keys() & {*_LEARNING, "landmarks", "max_shift"}
        if all(np.array_equal(options[name], recorded.get(name)) for name in given):  # type: ignore[literal-required]
            return old_fits.with_own_curves(result, name, matching.layout, reference)
    return result


def _piece_and_whole(
    data: xr.DataArray, reference: Reference, options: Options
) -> tuple[Layout, Layout] | None:
    """If the curves may be pieces on clocks of their own: their layout, and the long curve's."""
    if ends_of(options) != ("free", "free") or options.keys() & {
        "period",
        "max_shift",
        "landmarks",
    }:
        return None
    if isinstance(reference, xr.DataArray):
        new, known = with_curves(data, reference, options, any_units=True)
        if known.curve_dim is not None:
            return None
    elif "period" in reference.attrs or reference.attrs["xwarp_format"] == 1:
        return None
    else:
        new = with_fit(data, reference, options)[0]
        known = mean_of(reference)
        mean = same_labels(known.data, data, [*new.batch_dims, new.channel_dim], "reference")
        known = replace(known, data=mean)
    return None if new.own_times or np.ptp(new.grid) > 1 + 1e-9 else (new, known)


def _of_pieces(
    name: str, new: Layout, known: Layout, reference: Reference, options: Options
) -> xr.DataArray:
    from xwarp._estimators.adapt import where_they_fit
    from xwarp._estimators.apply import apply

    def warps_of(placed: xr.DataArray, weights: xr.DataArray | None) -> xr.DataArray:
        return _as_they_lie("warps", placed, reference, {**options, "value_weights": weights})

    warps = where_they_fit(new, known, new.value_weights, warps_of)
    return warps if name == "warps" else apply(new.data, warps, new.time_name)
