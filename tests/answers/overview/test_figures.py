import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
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


def texts(figure):
    figure.canvas.draw()
    return [text for text in figure.findobj(plt.Text) if text.get_visible() and text.get_text()]


def test_users_text_is_never_typeset(peaks):
    data = peaks.assign_coords(
        curve=[f"$\\no{k}$" for k in range(10)], arm=("curve", ["$_$", "_b"] * 5)
    )
    data = data.assign_attrs(long_name="cost_$ % of GDP_$").expand_dims(site=["$^$", "b"]).copy()
    data[:, 3] *= 3
    data["time"].attrs["long_name"] = "$ a $"
    fit = data.warp.fit()
    answers = fit.warp.compare(by="arm"), fit.warp.events(at="peak")
    figures = [fit.warp.plot(), fit.warp.plot.mean().figure, *(one.warp.plot() for one in answers)]
    figures.append(data[0, :, 20].warp.plot.ecdf(by="arm"))
    for figure in figures:
        own = [text for text in texts(figure) if "$" in text.get_text()]
        assert own
        assert not any(text.get_parse_math() for text in own)


def test_the_overview_draws_delays_and_marks_odd_curves():
    data = xwarp.simulate("peaks", warps="smooth", spread=0.2, noise=0.02, amplitude=0.05).observed
    data[7] *= 2
    data[3] = np.sin(25 * data.time)
    with pytest.warns(UserWarning, match="'3'"):
        fit = data.warp.fit()
    figure = fit.warp.plot()
    (delays,) = (ax for ax in figure.axes if ax.get_title() == "Delays")
    drawn = np.array(delays.collections[0].get_segments())[..., 1]
    np.testing.assert_allclose(drawn, (fit.time - fit.warps).T, atol=1e-7)
    labels = {text.get_text() for text in texts(figure)}
    assert "doubtful: 3" in labels
    assert any(label.startswith("outlier") and "7" in label for label in labels)
    assert not any("no clear" in label for label in labels)


def test_the_overview_says_if_timing_is_unreliable():
    figure = xwarp.simulate("peaks", warps=None, noise=0.1).observed.warp.plot()
    assert any("no clear" in text.get_text() for text in texts(figure))


def test_answers_are_drawn_also_from_a_file_and_for_each_slice(peaks, tmp_path):
    days = np.arange(61).astype("m8[D]")
    data = xr.concat([peaks, 2 * peaks], "site").assign_coords(time=days, arm=peaks.curve % 2)
    fit = data.warp.fit()
    answers = {
        "event_value": fit.warp.events(at="peak"),
        "group_mean": fit.warp.compare(by="arm"),
        "amplitude_slope": fit.warp.trend(along="curve"),
        "amplitude_modes": fit.warp.modes(2),
    }
    for name, answer in answers.items():
        answer.to_netcdf(tmp_path / f"{name}.nc")
        axes = xr.load_dataset(tmp_path / f"{name}.nc").warp.plot().axes
        drawn = np.ravel([line.get_ydata() for line in axes[3].lines if len(line.get_ydata()) > 2])
        np.testing.assert_allclose(drawn, answer[name].isel(site=1).values.ravel())
        assert len(answer.isel(site=0).warp.plot().axes) == 2


def test_a_year_shows_its_months():
    daily = xwarp.tutorial.load("clemson").sel(time=slice("2000-10", "2005-09"))
    ax = daily.warp.split(by="year", start_month=10).warp.plot.curves()
    months = {label.get_position()[0]: label.get_text() for label in ax.get_xticklabels()}
    assert (months[0], months[31 + 30]) == ("Oct", "Dec")


@pytest.mark.parametrize(("step", "unit"), [("1ms", "ms"), ("1s", "s"), ("30s", "minutes")])
def test_durations_get_a_unit_that_suits_their_span(peaks, step, unit):
    times = pd.timedelta_range(0, periods=peaks.sizes["time"], freq=step)
    assert peaks.assign_coords(time=times).warp.plot.curves().get_xlabel().endswith(f"[{unit}]")


def test_depth_runs_downwards(peaks):
    ax = peaks.rename(time="depth").warp.plot.mean(time_dim="depth")
    assert ax.yaxis_inverted()
    assert "depth" in ax.get_ylabel()
    line = ax.lines[0]
    drawn = (line.get_transform() - ax.transData).transform(line.get_xydata())
    np.testing.assert_allclose(drawn[:, 1], peaks.time)


def test_the_band_of_amounts_is_not_drawn_below_zero():
    amounts = xwarp.simulate("peaks", curves=4, warps="smooth", noise=0.1).observed.clip(0)
    assert amounts.warp.band().min() < 0
    assert amounts.warp.plot.mean().collections[0].get_paths()[0].vertices[:, 1].min() == 0


def test_events_are_drawn_by_group(peaks):
    grouped = peaks.assign_coords(arm=xr.where(peaks.curve % 2, "b", "a"))
    ax = grouped.warp.fit().warp.events(at="peak").warp.plot().axes[0]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b"]
