"""How typical of a fit each new curve is."""

import xarray as xr

from xwarp._analyses.reference import against
from xwarp._labels import fits
from xwarp._labels.options import Options, check_fit


def score(data: xr.DataArray, reference: xr.Dataset, options: Options) -> xr.DataArray:
    if not isinstance(reference, xr.Dataset):
        raise TypeError("A score needs a fit as its reference: pass curves.warp.fit().")
    check_fit(reference)
    methods = fits.part(reference, "method")
    # A lazy fit is not computed for a check; its slices without a likelihood score NaN.
    known = methods.chunks is None
    if reference.attrs["method"] not in ("auto", "elastic") or (
        known and not (methods == "elastic").any()
    ):
        raise ValueError("Only the elastic method has a likelihood. Use fit(method='elastic').")
    return against("score", data, reference, options)
