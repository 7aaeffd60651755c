import numpy as np
import pytest

import xwarp
from tests.helpers import assert_close, bump


@pytest.mark.parametrize(
    ("simulation", "share"), [({"warps": "smooth"}, 1), ({"warps": None, "amplitude": 0.2}, 0)]
)
def test_pure_timing_and_pure_size(simulation, share):
    report = xwarp.simulate("peaks", **simulation).observed.warp.fit().warp.diagnostics()
    assert report.phase_share == pytest.approx(share, abs=0.03)
    assert report.variance_removed == pytest.approx(share, abs=0.03)


def test_the_split_adds_up_to_the_total_whatever_the_zero():
    data = xwarp.simulate("peaks", warps="smooth", amplitude=0.3, samples=201).observed
    report = data.warp.fit().warp.diagnostics()
    total = data.var("curve").integrate("time").item()
    assert report.amplitude_variation + report.phase_variation == pytest.approx(total, rel=0.01)
    assert_close((data + 273.15).warp.fit().warp.diagnostics(), report, 1e-5)
    assert_close(data.chunk(curve=7).warp.fit().warp.diagnostics().compute(), report)


@pytest.mark.parametrize("spread", [0, 0.03, 0.2])
@pytest.mark.parametrize("seed", range(3))
def test_a_late_and_a_misshapen_curve_are_flagged_for_the_right_reason(seed, spread):
    sample = xwarp.simulate(
        "peaks", warps="smooth", spread=spread, amplitude=0.08, noise=0.02, seed=seed
    )
    data, time = sample.observed, sample.time.values
    data[3] = np.interp(time**1.8, time, sample.population_mean) + np.random.default_rng(0).normal(
        0, 0.02, 101
    )
    data[7] += 0.7 * bump(0.92, 0.04)(time)
    report = data.warp.fit().warp.diagnostics()
    assert report.phase_outlier[[3, 7]].values.tolist() == [True, False]
    assert report.amplitude_outlier[[3, 7]].values.tolist() == [False, True]
    assert report.outlier.sum() <= 3
