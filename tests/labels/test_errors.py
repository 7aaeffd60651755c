import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xwarp


def spoil(data, value):
    data = data.assign_coords(curve=list("abcdefgh")).copy()
    data[2, 7] = value
    return data


def with_time(data, position, value):
    time = data.time.values.copy()
    time[position] = value
    return data.assign_coords(time=time)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data[:1], "at least two curves"),
        (lambda data: data[0], "two or more curves"),
        (lambda data: data[:0], "'curve' is empty"),
        (lambda data: data[:, :1], "two different times"),
        (lambda data: data * np.nan, "at least two curves with two or more values"),
        (lambda data: data.rename(curve="a", time="b"), "time_dim="),
        (lambda data: data.rename(curve="a").expand_dims(b=2), "curve_dim="),
        (lambda data: with_time(data, 3, 0.5), "0.5 is repeated"),
        (lambda data: with_time(data, 3, np.nan), "missing time"),
        (lambda data: with_time(data, 3, np.inf), "infinite time"),
        (lambda data: spoil(data, np.inf), "Curve 'c' holds an infinite"),
        (lambda data: data.astype(str), "not text"),
        (lambda data: data.astype(complex), "real numbers"),
        (lambda data: data.assign_coords(time=data.time.astype(str)), "must hold numbers, dates"),
    ],
)
def test_bad_data(rising, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        change(rising).warp.structural_mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metod": "linear"}, "Did you mean 'method'"),
        ({"method": "dtw"}, "Choose from 'auto'"),
        ({"curve_dim": "child"}, "curve_dim='child' is not a dimension"),
        ({"curve_dim": "time", "time_dim": "time"}, "a dimension each"),
        ({"channel_dim": "curve"}, "a dimension each"),
        ({"smooth": -1}, "positive bandwidth"),
        ({"smooth": []}, "positive bandwidth"),
        ({"smooth": "lots"}, "must be a number"),
        ({"smooth": True}, "must be a number"),
        ({"rescale": "no"}, "True or False"),
        ({"rescale": False, "method": "elastic"}, "is for method='linear'"),
        ({"stiffness": 0}, "stiffness must be"),
        ({"stiffness": 2, "method": "shift"}, "is for method='elastic'"),
        ({"method": "landmark"}, "needs landmarks="),
        ({"landmarks": [0.5]}, "must be a DataArray"),
        ({"of": "mean"}, "Unknown of="),
        ({"levels": [1]}, "goes with of='inverse_mean'"),
        ({"of": "inverse_mean", "levels": ["a"]}, "finite numbers"),
        ({"kind": "wide"}, "Unknown kind="),
        ({"confidence": 95}, "between 0 and 1"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_options(rising, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rising.warp.band(**options)


def test_a_bandwidth_for_dates_needs_a_unit(rising):
    with pytest.raises(TypeError, match="needs a unit"):
        rising.assign_coords(time=pd.date_range("2000", periods=41)).warp.fit(smooth=3)


def test_raw_levels_need_monotone_curves_that_overlap(rising, peaks):
    with pytest.raises(ValueError, match="all rise or all fall"):
        peaks.warp.fit(rescale=False)
    with pytest.raises(ValueError, match="no range of levels is common"):
        (rising + 100 * rising.curve).warp.fit(rescale=False)


def test_only_a_fit_has_diagnostics():
    with pytest.raises(ValueError, match="not an xwarp fit"):
        xwarp.simulate(warps=None).warp.diagnostics()


@pytest.mark.parametrize("channel", [0, 1])
@pytest.mark.parametrize("sample", [0, 4, -1])
def test_one_value_that_is_not_finite_is_noticed_anywhere(channel, sample):
    rises = np.linspace(0, 1, 9) ** np.linspace(0.8, 1.2, 8).reshape(4, 2, 1)
    data = xr.DataArray(rises, dims=("curve", "channel", "time"))
    options = {"method": "linear", "channel_dim": "channel"}
    data[2, channel, sample] = np.nan
    # Curves that have times of their own are always searched for gaps.
    own_times = data.rename(time="sample").assign_coords(
        time=(("curve", "sample"), np.tile(np.arange(9), (4, 1)))
    )
    np.testing.assert_allclose(
        data.warp.structural_mean(**options), own_times.warp.structural_mean(**options), atol=1e-12
    )
    data[2, channel, sample] = -np.inf
    with pytest.raises(ValueError, match="holds an infinite"):
        data.warp.structural_mean(**options)
