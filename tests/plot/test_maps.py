"""A map shows each cell where it lies, in the colour that its legend gives."""

import numpy as np
import pytest
import xarray as xr

import xwarp  # noqa: F401


def field(values, lon, **attrs):
    coords = {"lat": [45, 50], "lon": lon}
    return xr.DataArray([values, values], coords, name="field", attrs=attrs)


@pytest.mark.parametrize("flags", [[0, 1, 2], [1, 2, 3], [40, 10, 210], "1, 2, 3"])
def test_flags_have_the_colours_of_their_meanings(flags):
    values = [1, 2, 3] if isinstance(flags, str) else flags
    cover = field([*values, 99], range(4), flag_values=flags, flag_meanings="forest crop water")
    panel, bar = cover.warp.plot.map().axes
    meanings = [label.get_text() for label in bar.get_yticklabels()]
    assert meanings == ["forest", "crop", "water"]
    assert panel.collections[0].get_array()[0].tolist() == [*bar.get_yticks(), None]


@pytest.mark.parametrize(
    ("lon", "values", "west"),
    [
        ([350, 355, 0, 5], [0, 1, 2, 3], -12.5),
        ([0, 5, 350, 355], [2, 3, 0, 1], -12.5),
        ([-180, -175, 170, 175], [2, 3, 0, 1], 167.5),
        ([10, 0, 15, 5], [2, 0, 3, 1], -2.5),
    ],
)
def test_a_region_is_drawn_in_one_piece(lon, values, west):
    mesh = field(values, lon).warp.plot.map().axes[0].collections[0]
    np.testing.assert_allclose(mesh.get_coordinates()[0, :, 0], west + 5 * np.arange(5))
    assert mesh.get_array()[0].tolist() == [0, 1, 2, 3]


def test_a_whole_globe_stays_as_it_is():
    mesh = field(np.arange(36), np.arange(0, 360, 10)).warp.plot.map().axes[0].collections[0]
    assert mesh.get_coordinates()[0, 0, 0] == -5


def test_durations_with_a_gap_are_mapped_in_days():
    panel, bar = field(np.array([120, "NaT"], "m8[D]"), [0, 1]).warp.plot.map().axes
    assert bar.get_ylabel() == "field [days]"
    assert panel.collections[0].get_array()[0, 0] == 120
