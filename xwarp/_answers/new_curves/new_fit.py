"""A fit of new curves, on a reference's model and clock."""

from typing import Any

import xarray as xr

from xwarp._answers.new_curves.peers import DIM, peers_of
from xwarp._answers.new_curves.recasting import like_reference
from xwarp._estimators.reference import Matching
from xwarp._labels import fits
from xwarp._labels.layout import Layout
from xwarp._labels.matching import same_labels
from xwarp._labels.options import Options, check_names, weighing_in
from xwarp._labels.plain import with_plain_numbers
from xwarp._labels.reference import mean_of
from xwarp._labels.results import free_name
from xwarp._methods.request import AXES, FIT

# The clock is given, so `warps_variance` is that of each curve's own error.
_OF_CURVES = [name for name in FIT if "curve" in AXES[name] and name != "own_error_variance"]
_OF_THE_MODEL = ("method", "smooth", "rescale", "stiffness", "ends", "channels")  # attributes


def fit(data: xr.DataArray, reference: xr.Dataset, options: Options) -> xr.Dataset:
    """All that is along the curves is the new ones', and all else is the reference's."""
    check_names(options)
    if not isinstance(reference, xr.Dataset):
        raise TypeError("This needs a fit as its reference: pass curves.warp.fit().")
    reference = fits.current(reference)
    recorded = reference.attrs
    data, options = like_reference(mean_of(reference), with_plain_numbers(data), options)
    unweighted: Any = {name: options[name] for name in options.keys() - weighing_in(options)}  # type: ignore[literal-required]
    matching = Matching.to_fit(data, reference, unweighted)
    layout = matching.layout
    band = {name: recorded[name] for name in ("confidence", "kind", "seed")}
    arrays, request = matching.run(_OF_CURVES, **band)
    own = fits.assemble(arrays, layout, options, request)

    time = recorded["time_dim"]
    inherited = _inherited(reference, matching.fit, layout)
    inherited = inherited.drop_vars(set(inherited.coords) & set(own.coords) - {time})
    joined = inherited.assign(own.data_vars.variables)
    joined = joined.assign_coords(own.drop_vars([time], errors="ignore").coords)
    attrs = {name: value for name, value in own.attrs.items() if name not in _OF_THE_MODEL}
    attrs["reference_curves"] = recorded.get("reference_curves", recorded["curves"])
    return joined.assign_attrs(attrs)


def _inherited(reference: xr.Dataset, with_model: xr.Dataset, new: Layout) -> xr.Dataset:
    """The means, the model and the peers, for the slices of the new curves."""
    means = {name: mean.variable for name, mean in reference.items() if "_mean" in str(name)}
    shared = with_model.drop_dims([reference.attrs["curve_dim"], DIM], errors="ignore")
    shared = shared.assign(means | peers_of(reference))
    if not fits.has(shared, "reliability"):  # as in format 2
        unknown = fits.part(shared, "stiffness").variable * float("nan")
        shared = shared.assign(reliability=unknown, converged=unknown)
    shared = same_labels(shared, new.data, [*new.batch_dims, new.channel_dim], "reference")
    if new.own_times:
        shared = shared.drop_dims([new.sample_dim], errors="ignore")
        shared = shared.sortby(reference.attrs["time_dim"])
    lacking = {dim: new.data.sizes[dim] for dim in new.batch_dims if dim not in shared.dims}
    repeated = {
        name: variable.set_dims(lacking | dict(variable.sizes))
        for name, variable in shared.data_vars.variables.items()
        if lacking and name != free_name("reference_subject", new)
    }
    return shared.assign(repeated)
