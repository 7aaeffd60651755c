"""Errors and warnings say where, once, and in the user's own labels."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xwarp

SITES = ["Oslo", "Lima", "Pune"]


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(one.message) for one in caught]


@pytest.mark.parametrize("chunks", [None, {"site": 1}, {"site": 2, "curve": 3}])
def test_an_infinity_is_found_by_its_labels(rising, chunks):
    grid = rising.expand_dims(site=SITES, depth=[5, 10]).copy()
    grid[2, 1, 4, 7] = np.inf
    with pytest.raises(ValueError, match="Curve '4' at site=Pune, depth=10 holds an infinite"):
        (grid.chunk(chunks) if chunks else grid).warp.structural_mean().compute()


def test_a_grid_warns_once_of_all_its_slices(rising):
    grid = rising.expand_dims(cell=np.arange(100, 140)).copy()
    grid[3::4, 2], grid[39, 5] = np.nan, np.nan
    assert said(grid.warp.structural_mean) == [
        "Left out for having fewer than two values: curve '2', '5' "
        "at cell=103; cell=107; cell=111 and 7 more slices."
    ]


def test_an_error_in_learning_names_its_slice(rising):
    marks = xr.DataArray(np.full((3, 8), 0.5), {"site": SITES}, ("site", "curve"))
    marks[1] = np.nan
    with pytest.raises(ValueError, match="at site=Lima: Landmark number 1 is missing"):
        rising.expand_dims(site=SITES).warp.fit(landmarks=marks)


@pytest.mark.parametrize(
    ("labels", "shown"),
    [
        (pd.date_range("2019-03-01", periods=10, unit="ns"), "'2019-03-04'"),
        (pd.to_timedelta(np.arange(10), "h"), "'03:00:00'"),
        (np.array(list("abcdefghij"), "S"), "'d'"),
    ],
)
def test_doubts_show_labels_as_users_write_them(peaks, labels, shown):
    data = peaks.assign_coords(curve=labels).copy()
    data[3] = np.random.default_rng(0).normal(size=61)
    assert said(data.warp.fit)[0].startswith(f"Curve {shown} ")


def test_labels_as_bytes_meet_the_same_as_text(rising):
    grid = rising.expand_dims(site=SITES)
    fit = grid.assign_coords(site=np.array(SITES, "S")).warp.fit()
    np.testing.assert_allclose(grid[::-1].warp.warps(reference=fit), fit.warps, atol=1e-9)


def test_doubts_reach_the_client_of_a_cluster(peaks):
    distributed = pytest.importorskip("distributed")
    data = peaks.copy()
    data[3] = np.random.default_rng(0).normal(size=61)
    options = {"n_workers": 1, "processes": False, "dashboard_address": None}
    with distributed.Client(**options) as client, warnings.catch_warnings(action="ignore"):
        data.chunk().warp.warps().compute()
        heard = client.get_events("warn")
    assert "Curve '3'" in pickle.loads(heard[0][1]["message"])


def test_an_answer_warns_at_the_users_own_line():
    twins = xwarp.simulate(lambda t: np.sin(2 * np.pi * t) ** 2, warps="smooth", noise=0.02)
    fit = twins.observed.warp.fit()
    with pytest.warns(UserWarning, match="toss-up") as caught:
        fit.warp.events(at="peak")
    assert {one.filename for one in caught} == {__file__}
