import numpy as np
import pytest
import xarray as xr

from tests.helpers import bump, curves, mean_error, rms

TIME = np.linspace(0, 1, 151)


def shape(t):
    return bump(0.35, 0.05)(t) + 0.6 * bump(0.6, 0.06)(t)


def test_shift_recovers_shifts():
    shifts = np.array([-0.09, -0.02, 0.0, 0.05, 0.11])[:, None]
    fit = curves(shape(TIME - shifts), TIME).warp.fit(method="shift")
    assert rms(fit.warps - (TIME - shifts + shifts.mean())) < 1e-4
    assert mean_error(fit.structural_mean, shape(TIME - shifts.mean())) < 1e-3


@pytest.mark.parametrize("function", [shape, lambda t: t + 0.1 * np.sin(9 * t)])
def test_analytic_recovers_warps_of_linear_log_speed(function):
    rates, fine = np.array([-0.5, -0.2, 0.1, 0.3, 0.45])[:, None], np.linspace(0, 1, 2001)
    clock = (np.expm1(rates * fine) / np.expm1(rates)).mean(axis=0)
    stages = np.log1p(TIME * np.expm1(rates)) / rates
    # Monotone curves are registered by their slopes, so it is the slopes that share a shape.
    values = function(stages)
    if function is not shape:
        slopes = 1 + 0.9 * np.cos(9 * stages)
        values = np.cumsum(slopes, axis=1) - slopes / 2
    warps = curves(values, TIME).warp.warps(method="analytic")
    assert rms(warps - np.interp(stages, fine, clock)) < 3e-3


@pytest.fixture
def marked():
    marks = np.array([[0.3, 0.55], [0.35, 0.65], [0.4, 0.6]])
    stages = np.array([np.interp(TIME, [0, *own, 1], [0, 0.35, 0.6, 1]) for own in marks])
    data = curves(shape(stages), TIME).assign_coords(curve=list("abc"))
    return data, xr.DataArray(marks, {"curve": list("abc")}, ("curve", "peak")), stages


def test_landmarks_are_paired_by_label_and_meet_at_their_mean(marked):
    data, marks, stages = marked
    fit = data.warp.fit(landmarks=marks.sel(curve=list("cab")).T)
    assert fit["method"] == "landmark"
    np.testing.assert_allclose(fit.warps, stages, atol=1e-12)
    assert mean_error(fit.structural_mean, shape(TIME)) < 1e-3
    np.testing.assert_allclose(
        data[1].warp.warps(reference=fit, landmarks=marks[1]), stages[1], atol=1e-12
    )


def test_a_warp_runs_straight_past_a_missing_landmark(marked):
    data, marks, stages = marked
    marks[0, 1] = np.nan
    warps = data.warp.warps(landmarks=marks)
    known = [np.interp(marks[k, 0], TIME, warps[k]) for k in range(3)]
    np.testing.assert_allclose(known, 0.35, atol=1e-3)
    assert rms(warps[1:] - stages[1:]) < 0.01
    with pytest.raises(ValueError, match="number 2 is missing in every curve"):
        data.warp.warps(landmarks=marks.where(marks.peak == 0))


@pytest.mark.parametrize("wrong", [0.9, -0.1])
def test_bad_landmarks_name_their_curve(marked, wrong):
    data, marks, _ = marked
    marks[1, 0] = wrong
    with pytest.raises(ValueError, match="landmarks of curve 'b'"):
        data.warp.fit(method="landmark", landmarks=marks)
