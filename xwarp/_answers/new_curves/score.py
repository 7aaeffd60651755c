"""How typical of a fit each new curve is."""

import xarray as xr

from xwarp._estimators.reference import against
from xwarp._labels import fits
from xwarp._labels.options import Options


def score(data: xr.DataArray, reference: xr.Dataset, options: Options) -> xr.DataArray:
    if not isinstance(reference, xr.Dataset):
        raise TypeError("A score needs a fit as its reference: pass curves.warp.fit().")
    reference = fits.current(reference)
    if not fits.may_be_elastic(reference):
        raise ValueError("Only the elastic method has a likelihood. Use fit(method='elastic').")
    return against("score", data, reference, options)
