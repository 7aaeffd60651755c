import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xwarp

PANELS = ["curves", "aligned", "warps", "mean", "inverse"]


@pytest.mark.parametrize("panel", PANELS)
def test_panels_draw_on_given_axes_with_labels_from_attributes(rising, panel):
    rising.attrs, rising.time.attrs = (
        {"long_name": "Height", "units": "cm"},
        {"long_name": "Age", "units": "yr"},
    )
    for plots in (rising.warp.plot, rising.warp.fit().warp.plot, rising.chunk(curve=3).warp.plot):
        ax = plt.subplots()[1]
        assert getattr(plots, panel)(ax=ax) is ax
        assert {ax.get_xlabel(), ax.get_ylabel()} & {"Height [cm]", "Age [yr]"}
        ax.figure.canvas.draw()


def test_the_mean_panel_shows_both_means_and_the_band(peaks):
    ax = peaks.warp.plot.mean(kind="simultaneous", confidence=0.9)
    structural, pointwise = (line.get_ydata() for line in ax.lines)
    np.testing.assert_allclose(structural, peaks.warp.structural_mean())
    np.testing.assert_allclose(pointwise, peaks.mean("curve"), atol=1e-12)
    assert ax.collections[0].get_label() == "90% simultaneous band"


def test_the_inverse_panels_band_is_that_at_fixed_levels():
    data = xwarp.simulate(lambda t: t + t**2, warps="smooth", spread=0.1, amplitude=0.2).observed
    outline = data.warp.plot.inverse().collections[0].get_paths()[0].vertices
    level = data.warp.inverse_mean().level[60].item()
    drawn = np.unique(outline[outline[:, 0] == level, 1])
    exact = data.warp.band(of="inverse_mean", levels=[level])[:, 0]
    np.testing.assert_allclose(drawn, exact, atol=0.1 * exact.diff("bound").item())


def test_a_large_sample_is_thinned_and_says_so():
    ax = xwarp.simulate(curves=10_000, samples=21, warps="smooth").observed.warp.plot.curves()
    assert len(ax.collections[0].get_segments()) == 200
    assert "200 of 10,000" in ax.get_title()


def test_batch_slices_are_told_apart(rising):
    data = xr.concat([rising] * 8, xr.Variable("site", list("abcdefgh")))
    legend = data.warp.plot.mean().get_legend()
    assert legend.get_title().get_text() == "The first 6 of 8 slices"
    assert legend.get_texts()[1].get_text() == "site = b"
