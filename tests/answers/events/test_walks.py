"""The walks along rows, against their definitions in terms of whole arrays."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from xwarp._answers.events.walks import BACKWARD, FORWARD, Rise, floor_level, foot

# Few distinct values, so that ties are common.
rows = st.lists(st.sampled_from([0.0, 1.0, 2.0, 3.0, 5.0, np.nan]), min_size=2, max_size=12)
known_rows = rows.map(np.array).filter(lambda row: not np.isnan(row).all())


@given(known_rows, st.data(), st.sampled_from([BACKWARD, FORWARD]), st.sampled_from([0.0, 1.5]))
def test_a_foot_is_the_first_lowest_value_before_a_climb(row, data, way, climb):
    start = data.draw(st.sampled_from(np.flatnonzero(~np.isnan(row)).tolist()))
    ahead = row[start::way]
    climbs = np.flatnonzero(ahead - np.fmin.accumulate(ahead) > climb)
    before_the_climb = ahead[: climbs[0]] if climbs.size else ahead
    expected = start + way * np.nanargmin(before_the_climb)
    assert foot(row[None], np.array([start]), way, np.array([climb])) == [expected]


@given(known_rows)
def test_the_largest_rise_beats_every_pair_of_values(row):
    rise = Rise.of(row[None])
    later_less_earlier = np.triu(row - row[:, None])
    assert rise.height == np.nanmax(later_less_earlier)
    assert rise.row_range == np.nanmax(row) - np.nanmin(row)
    if rise.height:
        assert later_less_earlier[rise.base, rise.top] == rise.height


def test_a_row_that_is_not_known_has_no_rise():
    rise = Rise.of(np.full((1, 4), np.nan))
    assert rise.height == 0
    assert np.isnan(rise.row_range)


def test_a_floor_ends_at_the_first_value_beyond_the_noise_or_a_gap():
    row = np.array([[0.1, 5.0, 0.2, 0.0, 0.4, np.nan, 0.1]])
    np.testing.assert_allclose(floor_level(row, np.array([3]), np.array([0.2])), 0.2)
