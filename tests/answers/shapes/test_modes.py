"""Modes against planted truths."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.answers.planted import (
    DELAYS,
    SIZES,
    TIME,
    two_peaks,
)
from xwarp._answers.shapes.components import from_linear, to_linear


def test_planted_modes_are_recovered(fit):
    modes = fit.warp.modes(2)
    first = modes.sel(mode=1)
    assert np.corrcoef(first.timing_scores, DELAYS)[0, 1] > 0.99
    assert np.corrcoef(first.amplitude_scores, SIZES)[0, 1] > 0.99
    np.testing.assert_allclose(
        first.timing_modes, DELAYS.std(ddof=1) * np.sin(np.pi * TIME), atol=0.006
    )
    np.testing.assert_allclose(
        first.amplitude_modes, SIZES.std(ddof=1) * two_peaks(TIME), atol=0.015
    )
    assert first.timing_share > 0.95
    assert (modes.timing_range.diff("time") > 0).all()


@given(row=st.lists(st.floats(-0.2, 0.2), min_size=6, max_size=6))
def test_every_combination_of_timing_modes_is_a_warp(row):
    grid = np.array([0, 0.2, 0.4, 0.6, 0.75, 1])
    times = from_linear(grid, np.array([row]))
    assert (np.diff(times) > 0).all()
    np.testing.assert_allclose(to_linear(grid, times), [row], atol=1e-12)
