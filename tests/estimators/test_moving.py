"""Shifts, references in other units or on other clocks, and variables that are no real numbers."""

import numpy as np
import pytest
import xarray as xr

import xwarp
from tests.helpers import assert_close, bump, curves, never_computing, rms

TIME = np.linspace(0, 1, 101)


def test_narrow_lines_are_shifted_to_a_fraction_of_a_sample():
    rng, x = np.random.default_rng(0), np.arange(1500.0)
    shifts, centres = rng.normal(0, 15, 8), rng.uniform(150, 1350, 9)
    lines = 1 / (1 + ((x[:, None] - shifts[:, None, None] - centres) / 2) ** 2)
    values = (rng.lognormal(0, 0.3, (8, 1, 9)) * lines).sum(axis=2) + rng.normal(0, 0.02, (8, 1500))
    found = (x - curves(values, x).warp.warps(method="shift")).median("time")
    assert rms(found - shifts + shifts.mean()) < 0.15


def test_curves_are_shifted_to_their_marks(tmp_path):
    marks = xr.DataArray(np.random.default_rng(0).uniform(0.35, 0.65, 12), dims="curve")
    sample = curves(bump(0.15, 0.03)(TIME - marks.values[:, None]))
    lacking = marks.where(marks.curve != 4)  # that curve is moved to where it fits
    sample.warp.fit(method="shift", landmarks=lacking).to_netcdf(tmp_path / "fit.nc")
    fit = xr.load_dataset(tmp_path / "fit.nc")
    np.testing.assert_allclose(
        fit.warps, sample.time.values - np.c_[marks - marks.mean()], atol=1e-3
    )
    assert_close(sample[2].warp.warps(reference=fit, landmarks=marks[2]), fit.warps[2])
    with pytest.raises(ValueError, match="one mark"):
        sample.warp.warps(method="shift", landmarks=xr.concat([marks, marks + 0.1], "mark"))


@pytest.mark.parametrize(
    ("gain", "offset", "units"),
    [(1e-3, 0, None), (1.8, 32, "degF"), (1, 273, None), (40, -5, None)],
)
def test_a_reference_curve_may_be_in_other_units(gain, offset, units):
    sample = xwarp.simulate("peaks", curves=10, warps="smooth", amplitude=0.1, noise=0.02)
    new = (offset + gain * sample.observed).assign_attrs({"units": units} if units else {})
    warps = new.warp.warps(reference=sample.population_mean.assign_attrs(units="degC"))
    assert rms((warps - sample.population_warps)[:, 20:80]) < 0.006


@pytest.mark.parametrize("as_fit", [False, True])
def test_a_short_piece_is_found_in_a_long_reference(as_fit):
    rng, long = np.random.default_rng(0), np.arange(600.0)
    centres, heights = rng.uniform(0, 600, 60), rng.normal(size=60)

    def shape(at):
        return bump(centres, 5)(np.asarray(at)[..., None]) @ heights

    own = np.arange(90.0)
    truth = np.c_[[0, 130, 305, 470]] + np.c_[[1, 0.9, 1.1, 1]] * own + 2 * np.sin(own / 25)
    pieces = curves(shape(truth) + rng.normal(0, 0.03, truth.shape), own)
    reference = xr.DataArray(shape(long), {"time": long})
    if as_fit:
        stages = long + np.c_[[-3, -1, 1, 3]] * np.sin(np.pi * long / 599)
        reference = curves(shape(stages) + rng.normal(0, 0.03, stages.shape), long).warp.fit()
    with never_computing():
        warps = pieces.chunk(curve=2).warp.warps(reference=reference, ends="free")
    assert rms(warps - truth) < 1.5
    padded = pieces.reindex(time=long).warp.aligned(reference=reference, ends="free")
    assert rms(padded - shape(long)) < 0.25 * shape(long).std()


def test_complex_values_move_in_both_parts(peaks):
    warps = peaks.warp.warps()
    moved = (peaks + 1j * peaks**2).astype("c8").chunk(curve=4).warp.apply(warps)
    assert moved.dtype == "c8"
    np.testing.assert_allclose(
        moved, peaks.warp.apply(warps) + 1j * (peaks**2).warp.apply(warps), atol=1e-6
    )


def test_labels_flags_and_dates_take_their_nearest_sample(peaks):
    warps, steps = peaks.warp.warps(), (0 * peaks + np.arange(61)).astype(int)
    nearest = np.rint(steps.warp.apply(warps)).astype(int).values  # integers are interpolated
    codes, names = 5 * (steps // 20), np.array(["stance", "swing", "rest", "end"])
    data = xr.Dataset(
        {
            "label": steps.copy(data=names[steps // 20]),
            "object": steps.copy(data=names[steps // 20].astype(object)),
            "mask": steps > 30,
            "flag": codes.assign_attrs(flag_values=[0, 5, 10, 15]),
            "date": steps.astype("M8[s]"),
        }
    )
    moved = data.warp.apply(warps)
    for name, one in data.items():
        np.testing.assert_array_equal(moved[name], np.take_along_axis(one.values, nearest, 1))
    assert moved.flag.flag_values == [0, 5, 10, 15]
    assert set(np.unique(codes.warp.apply(warps, method="nearest"))) == {0, 5, 10, 15}
    assert len(np.unique(codes.drop_attrs().warp.apply(warps))) > 4
    assert (data.label.warp.apply(warps.where(warps.time < 0.5))[:, -1] == "").all()
