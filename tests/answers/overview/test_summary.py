"""Summaries, colours and maps of a study and of a grid."""

import re

import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex

import xwarp


@pytest.fixture(scope="module")
def study():
    curves = xwarp.simulate("peaks", warps="smooth", amplitude=0.1, noise=0.03).observed
    return curves.assign_coords(arm=curves.curve % 3, age=curves.curve % 7).warp.fit()


@pytest.fixture(scope="module")
def grid():
    """Timing spreads more in each row."""
    size = {"curves": 12, "samples": 41, "warps": "smooth", "noise": 0.02}
    rows = [xwarp.simulate("peaks", spread=one, **size).observed for one in (0.05, 0.15, 0.3)]
    return xr.concat(rows, "y").expand_dims(x=3).assign_coords(x=[0, 1, 2], y=[4, 5, 6]).warp.fit()


def test_the_summary_is_short_and_names_strays(study):
    mixed = study.observed.copy()
    mixed[4] = np.random.default_rng(0).normal(size=mixed.sizes["time"])
    plain, doubtful = study.warp.summary(), mixed.warp.fit().warp.summary()
    assert plain.startswith("30 curves of 101 samples")
    assert plain.count("\n") < 10
    assert doubtful.endswith("in their match: 4")
    assert plain.endswith("No doubts")
    assert "30 curves" in plain._repr_html_()


def test_hue_gives_each_group_a_colour(study):
    ax = study.warp.plot.aligned(hue="arm")
    ax.figure.canvas.draw()
    drawn = [colour for lines in ax.collections for colour in lines.get_edgecolor()]
    assert len({to_hex(colour) for colour in drawn}) == 3


def test_a_map_shows_the_variable(grid):
    shown = np.ravel(grid.reliability.warp.plot.map().axes[0].collections[0].get_array())
    np.testing.assert_allclose(np.sort(shown), np.sort(grid.reliability, axis=None))


def test_a_grids_overview_maps_the_spread_of_timing(grid):
    spread = np.asarray(grid.warp.plot().axes[0].collections[0].get_array())
    assert spread.size == 9
    assert spread.max() > 3 * spread.min() > 0


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.warp.regress("C(arm) + age"),
        lambda fit: fit.warp.compare(by="arm").isel(pair=0),
        lambda fit: fit.warp.tolerance(coverage=0.9),
        lambda fit: fit.observed[0].warp.assess(reference=fit),
        lambda fit: fit.observed[0, :50].warp.predict(reference=fit),
        lambda fit: fit.warp.events(at=0.3).warp.trend(along="curve"),
    ],
)
def test_a_reopened_answer_is_drawn_with_its_bands(study, ask, tmp_path):
    ask(study).to_netcdf(tmp_path / "answer.nc")
    figure = xr.load_dataset(tmp_path / "answer.nc").warp.plot()
    figure.canvas.draw()
    assert figure.axes[0].collections
    assert figure.axes[0].get_xlabel()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_few_strays_set_neither_the_summary_nor_the_axes():
    curves = xwarp.simulate("peaks", curves=40, warps="smooth", noise=0.02).observed
    lengths = np.where(np.arange(40) < 2, 8.0, 1.0)
    own = curves.rename(time="sample").assign_coords(
        time=(("curve", "sample"), np.outer(lengths, curves.time))
    )

    def typical_delay(fit):
        return float(re.search(r"early or late by ([\d.]+)", fit.warp.summary())[1])

    fit = own.warp.fit()
    assert typical_delay(fit) == pytest.approx(typical_delay(curves.warp.fit()), rel=0.3)
    assert fit.warp.plot.curves().get_xlim()[1] < 1.5
    assert fit.warp.plot.mean().get_xlim()[1] < 1.5
