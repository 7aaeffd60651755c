"""A fit of new curves, on a reference's model and clock."""

from typing import Any

import numpy as np
import xarray as xr

from xwarp._answers.new_curves.peers import DIM, peers_of
from xwarp._estimators.reference import Matching
from xwarp._labels import fits
from xwarp._labels.layout import Layout
from xwarp._labels.matching import same_labels
from xwarp._labels.options import Options, check_names, weighing_in
from xwarp._labels.plain import with_plain_numbers
from xwarp._labels.reference import mean_of
from xwarp._labels.results import free_name
from xwarp._methods.request import AXES, FIT

_OF_CURVES = [name for name in FIT if "curve" in AXES[name]]
_OF_THE_MODEL = ("method", "smooth", "rescale", "stiffness", "ends", "channels")  # attributes


def fit(data: xr.DataArray, reference: xr.Dataset, options: Options) -> xr.Dataset:
    """All that is along the curves is the new ones', and all else is the reference's."""
    check_names(options)
    if not isinstance(reference, xr.Dataset):
        raise TypeError("This needs a fit as its reference: pass curves.warp.fit().")
    reference = fits.current(reference)
    data, options = _like(mean_of(reference), with_plain_numbers(data), options)
    matching = Matching.to_fit(data, reference, _without(options, weighing_in(options)))
    layout, recorded = matching.layout, reference.attrs
    band = {name: recorded[name] for name in ("confidence", "kind", "seed")}
    arrays, request = matching.run(_OF_CURVES, **band)
    own = fits.assemble(arrays, layout, options, request)

    curve, time, peers = recorded["curve_dim"], recorded["time_dim"], peers_of(reference)
    means = {name: one.variable for name, one in reference.items() if "_mean" in str(name)}
    shared = matching.fit.drop_dims([curve, DIM], errors="ignore").assign(means | peers)
    if not fits.has(shared, "reliability"):  # as in format 2
        unknown = fits.part(shared, "stiffness").variable * np.nan
        shared = shared.assign(reliability=unknown, converged=unknown)
    shared = same_labels(shared, data, [*layout.batch_dims, layout.channel_dim], "reference")
    shared = shared.drop_vars(set(shared.coords) & set(own.coords) - {time})
    if layout.own_times:
        shared = shared.drop_dims([layout.sample_dim], errors="ignore").sortby(time)
    lacking = {dim: data.sizes[dim] for dim in layout.batch_dims if dim not in shared.dims}
    spread = {
        name: one.variable.set_dims(lacking | dict(one.sizes))
        for name, one in shared.data_vars.items()
        if lacking and name != free_name("reference_subject", layout)
    }
    found = shared.assign(spread).assign(own.data_vars.variables)
    found = found.assign_coords(own.drop_vars([time], errors="ignore").coords)
    sizes = {name: one for name, one in own.attrs.items() if name not in _OF_THE_MODEL}
    count = recorded.get("reference_curves", recorded["curves"])
    return found.assign_attrs(sizes | {"reference_curves": count})


def _without(options: Options, names: list[str]) -> Any:
    return {name: one for name, one in options.items() if name not in names}


def _like(known: Layout, data: xr.DataArray, options: Options) -> tuple[xr.DataArray, Options]:
    """With a dimension for curves, and the reference's times or else each curve's own."""
    layout = Layout.of(data, {"channel_dim": known.channel_dim, **options}, known, single=True)
    curve, sample, time = layout.curve_dim or known.curve_dim, layout.sample_dim, layout.time_name
    ours, theirs = layout.times.values, layout.axis.scale(known.time)
    places = (
        np.abs(np.atleast_2d(ours)[0][:, None] - theirs).argmin(axis=1) if ours.ndim == 1 else []
    )
    is_shared = ours.ndim == 1 and np.allclose(theirs[places], ours, rtol=0, atol=1e-9)

    def moved(array: xr.DataArray) -> xr.DataArray:
        if layout.curve_dim is None:
            facts = [name for name, one in array.coords.items() if not one.ndim and name == curve]
            array = array.expand_dims([curve]) if facts else array.expand_dims({curve: [0]})
        if sample not in array.dims:
            return array
        if is_shared:
            array = array.drop_vars([name for name in array.coords if sample in array[name].dims])
            array = array.assign_coords({sample: places}).reindex({sample: range(len(theirs))})
            array = array.drop_vars([sample]).rename({sample: known.sample_dim})
            return array.assign_coords({known.time_name: known.time})
        if layout.own_times:
            return array.rename({time: known.time_name}) if time in array.coords else array
        times = (
            data[time]
            .variable.to_base_variable()
            .set_dims({curve: array.sizes.get(curve, 1), sample: len(ours)})
        )
        array = array.drop_vars([time], errors="ignore").rename({sample: "sample"})
        own = xr.Variable([curve, "sample"], times.data.copy(), data[time].attrs)
        return array.assign_coords({known.time_name: own}) if curve in array.dims else array

    given: Any = {
        name: moved(one) if isinstance(one, xr.DataArray) else one for name, one in options.items()
    }
    return moved(data), given | {"curve_dim": curve, "time_dim": known.time_name}
