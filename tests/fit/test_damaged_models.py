"""A fit that was changed gives its own warps, or one clear error."""

import numpy as np
import pytest
import xarray as xr

import xwarp
from tests.helpers import DATA, METHODS

OLD = sorted((DATA / "format_2").glob("*.nc"))


def fit_by(method):
    shape = "f" if method in ("linear", "nearest") else "peaks"
    noise = 0.03 * (shape == "peaks")
    data = xwarp.simulate(shape, curves=6, samples=41, warps="smooth", noise=noise).observed
    return data.warp.fit(method=method)


def of_model(names):
    return [name for name in names if name.startswith("model_")]


def cut_or_filled(fit):
    for dim in of_model(fit.dims):
        yield fit.isel({dim: slice(3)})
        yield fit.isel({dim: slice(0)})
        yield fit.isel({dim: 0})
    for name in of_model(fit.data_vars):
        yield fit.drop_vars(name)


def changed(fit):
    yield fit.fillna(0)
    for dim in of_model(fit.dims):
        yield fit.dropna(dim)
        yield fit.isel({dim: slice(None, None, -1)})
    for name in set(of_model(fit.data_vars)) - {"model_span"}:
        for values in 0 * fit[name], 2 * fit[name], fit[name].round(2), fit[name] + 0.01:
            yield fit.assign({name: values})


def refusals(fit, copies):
    count = 0
    for copy in copies:
        try:
            warps = fit.observed.warp.warps(reference=copy)
        except ValueError as error:
            count += 1
            assert "model" in str(error)  # noqa: PT017
        else:
            np.testing.assert_allclose(warps, fit.warps, atol=1e-3)
    return count


@pytest.mark.parametrize("method", METHODS)
def test_a_changed_model_is_refused_unless_it_gives_the_same(method):
    fit = fit_by(method)
    assert refusals(fit, [*cut_or_filled(fit), *changed(fit)]) > 10


@pytest.mark.parametrize("name", ["elastic", "free_ends", "linear"])
def test_a_model_without_checksums_is_still_checked_for_its_shape(name):
    fit = xr.load_dataset(next(path for path in OLD if path.stem == name))
    assert refusals(fit, [*cut_or_filled(fit), fit.fillna(0)]) > 5


@pytest.mark.parametrize("method", ["linear", "elastic", "analytic", "shift"])
def test_a_fit_in_single_precision_still_serves(method, tmp_path):
    fit = fit_by(method)
    single = {name: {"dtype": "float32"} for name, one in fit.items() if one.dtype.kind == "f"}
    fit.to_netcdf(tmp_path / "fit.nc", encoding=single)
    warps = fit.observed.warp.warps(reference=xr.load_dataset(tmp_path / "fit.nc"))
    np.testing.assert_allclose(warps, fit.warps, atol=1e-3)


def test_the_damaged_slice_is_named_and_the_others_serve(peaks):
    fit = peaks.expand_dims(site=["Oslo", "Lima"]).warp.fit()
    fit["model_template"][1] *= 1.01
    with pytest.raises(ValueError, match="model at site=Lima is incomplete"):
        fit.observed.warp.warps(reference=fit)
    whole = fit.sel(site="Oslo")
    np.testing.assert_allclose(whole.observed.warp.warps(reference=whole), whole.warps, atol=1e-9)


def test_fits_by_any_methods_join_and_serve(rising):
    fits = [rising.warp.fit(method=method) for method in ["auto", *METHODS]]
    joined = xr.concat(fits, "run", join="outer", coords="different", compat="equals")
    warps = rising.expand_dims(run=len(fits)).warp.warps(reference=joined)
    np.testing.assert_allclose(warps, [fit.warps for fit in fits], atol=1e-9)
