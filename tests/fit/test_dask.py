import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback

import xwarp
from tests.helpers import METHODS, assert_close


def refuse(*_, **__):
    raise AssertionError("something was computed")


@pytest.fixture
def sites():
    slices = [
        xwarp.simulate(function, curves=9, samples=31, warps="smooth", noise=noise).observed
        for function, noise in (("f", 0), ("peaks", 0.03))
    ]
    slices[1][2, 4:7] = np.nan
    return xr.concat([*slices, slices[0] * np.nan], "site")


@pytest.mark.parametrize("chunks", [{"site": 2}, {"curve": 2}, {"site": 1, "curve": 4, "time": 10}])
@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_results_are_lazy_and_independent_of_chunks(sites, chunks, method):
    with dask.config.set(scheduler=refuse):
        lazy = sites.chunk(chunks).warp.fit(method=method, kind="simultaneous")
        lazy.warp.diagnostics()
    assert all(variable.chunks is not None for variable in lazy.values())
    assert_close(lazy.compute(), sites.warp.fit(method=method, kind="simultaneous"))


@pytest.mark.parametrize(("function", "noise"), [("f", 0), ("peaks", 0.03)])
def test_a_sample_larger_than_the_pilot(function, noise):
    data = xwarp.simulate(function, curves=400, samples=31, warps="smooth", noise=noise).observed
    fit = data.warp.fit(kind="simultaneous")
    assert_close(data.chunk(curve=150).warp.fit(kind="simultaneous").compute(), fit)
    assert_close(data[::-1].warp.band(kind="simultaneous"), fit.structural_mean_band)


def test_lazy_references_landmarks_and_own_times(sites):
    fit = sites.warp.fit()
    with dask.config.set(scheduler=refuse):
        lazy = sites.chunk(curve=4, site=1).warp.warps(reference=fit.chunk(curve=5, site=2))
    assert_close(lazy.compute(), fit.warps)
    marks = xr.DataArray(np.linspace(0.4, 0.6, 9), dims="curve")
    assert_close(
        sites.chunk(curve=4, site=2).warp.aligned(landmarks=marks).compute(),
        sites.warp.aligned(landmarks=marks),
    )
    own = sites.rename(time="sample").assign_coords(
        time=(("curve", "sample"), (2 * marks * sites.time).values)
    )
    assert_close(
        own.drop_vars("sample").chunk(curve=4).warp.fit().compute(),
        own.drop_vars("sample").warp.fit(),
    )


def test_lazy_results_with_other_options_do_not_collide(rising):
    data = rising.chunk(curve=3)
    narrow, wide, other = dask.compute(
        data.warp.band(confidence=0.5), data.warp.band(), (2 * data).warp.band()
    )
    assert_close(narrow, rising.warp.band(confidence=0.5))
    assert_close(wide, rising.warp.band())
    assert_close(other, 2 * wide)


def test_saving_a_fit_shares_work_between_variables(peaks, tmp_path):
    keys = []
    with (
        Callback(pretask=lambda key, *_: keys.append(str(key))),
        dask.config.set({"optimization.fuse.active": False}),
    ):
        peaks.chunk(curve=5).warp.fit().to_netcdf(tmp_path / "fit.nc")
    assert [
        sum(f"xwarp-{stage}-" in key for key in keys) for stage in ("learn", "match", "align")
    ] == [1, 2, 2]
    assert_close(xr.load_dataset(tmp_path / "fit.nc"), peaks.warp.fit())


@pytest.mark.parametrize(
    "prepare", [lambda data: data, lambda data: (2 * data[:, 5:]).where(data.time < 0.9)]
)
def test_chunks_along_curves_are_not_all_held(prepare, tmp_path):
    xwarp.simulate(curves=400, samples=50, warps="smooth").observed.to_netcdf(tmp_path / "in.nc")
    held = []

    def count(key, result, graph, state, worker):
        shapes = (
            getattr(getattr(one, "values", one), "shape", ()) for one in state["cache"].values()
        )
        held.append(sum(10 in shape and shape[-1] >= 40 for shape in shapes))

    with (
        xr.open_dataarray(tmp_path / "in.nc", chunks={"curve": 10}) as data,
        Callback(posttask=count),
    ):
        prepare(data).warp.structural_mean().compute(scheduler="sync")
    assert 0 < max(held) < 8


def test_an_empty_chunk_is_skipped(rising):
    assert_close(rising.chunk(curve=(4, 0, 4)).warp.band().compute(), rising.warp.band())


def test_on_a_cluster(sites, tmp_path):
    from distributed import Client, LocalCluster

    from xwarp._cli import main

    source, target = str(tmp_path / "in.nc"), str(tmp_path / "out.nc")
    sites.to_netcdf(source)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        with Client(cluster):
            assert_close(sites.chunk(curve=4).persist().warp.fit().compute(), sites.warp.fit())
        assert (
            main(
                [
                    "fit",
                    source,
                    "-o",
                    target,
                    "--chunks",
                    "curve=4",
                    "--scheduler",
                    cluster.scheduler_address,
                ]
            )
            == 0
        )
    assert_close(xr.load_dataset(target), sites.warp.fit())
