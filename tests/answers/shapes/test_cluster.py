"""Clusters of planted shapes."""

import numpy as np
import pytest
import xarray as xr

import xwarp
from tests.helpers import bump, never_computing


def three_shapes(noise, seed):
    shapes = [
        [bump(0.3, 0.06), lambda t: 0.5 * bump(0.7, 0.06)(t)],
        [lambda t: 0.5 * bump(0.3, 0.06)(t), bump(0.7, 0.06)],
        [bump(0.25, 0.04), bump(0.5, 0.04), bump(0.75, 0.04)],
    ]
    options = {"curves": 10, "warps": "smooth", "spread": 0.6, "amplitude": 0.1, "noise": noise}
    parts = [xwarp.simulate(one, seed=seed + k, **options).observed for k, one in enumerate(shapes)]
    return xr.concat(parts, "curve").assign_coords(curve=np.arange(30))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("noise", "misplaced"), [(0, 0), (0.08, 1)])
def test_planted_shapes_are_clustered_under_strong_warps(noise, misplaced):
    assert (three_shapes(noise, 100).warp.cluster(3) != np.arange(30) // 10).sum() <= misplaced


def test_clusters_of_lazy_batches_with_missing_curves():
    sample = three_shapes(0.03, 200).where(lambda da: da.curve != 4)
    with never_computing():
        labels = xr.concat([sample, np.nan * sample], "site").chunk(site=1).warp.cluster(3)
    np.testing.assert_array_equal(labels[0], np.where(sample.curve == 4, -1, sample.curve // 10))
    assert (labels[1] == -1).all()
    with pytest.raises(ValueError, match="3 curves for each cluster"):
        sample.warp.cluster(11)
