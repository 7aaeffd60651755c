"""The search, against amerced time warping as Herrmann and Webb define it."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xwarp._methods.elastic.search import _search


def least_total(costs, toll):
    totals = np.full(np.add(costs.shape, 1), np.inf)
    totals[0, 0] = 0
    for i, j in product(*map(range, costs.shape)):
        off_the_diagonal = min(totals[i, j + 1], totals[i + 1, j]) + toll
        totals[i + 1, j + 1] = costs[i, j] + min(totals[i, j], off_the_diagonal)
    return totals[-1, -1]


def found_path(sketch, seen, template, toll, band):
    size = len(seen)
    paths = np.empty((1, size, 2), np.intp)
    scratch = np.empty((3, size + 1)), np.empty(size**2, np.int8), np.empty((size, 3), np.intp)
    of_slices = template[None], np.array([toll]), np.array([band])
    no_coarser_path = np.empty((1, 0, 2), np.intp)
    owners = np.zeros(1, np.intp)
    _search(sketch[None], seen[None], owners, of_slices, no_coarser_path, scratch, paths)
    return np.array([(i, j) for i, (a, b) in enumerate(paths[0]) for j in range(a, b + 1)])


@given(st.integers(0, 999), st.integers(2, 12), st.integers(1, 12), st.sampled_from([0.1, 3.0]))
def test_no_path_within_the_band_costs_less(seed, size, band, toll):
    rng = np.random.default_rng(seed)
    sketch, template = rng.normal(size=(2, 4, size))
    seen = 1.0 * (rng.random(size) > 0.2)
    costs = seen[:, None] * ((sketch[:, :, None] - template[:, None]) ** 2).sum(axis=0)
    costs[np.abs(np.subtract.outer(range(size), range(size))) > band] = np.inf

    path = found_path(sketch, seen, template, toll, band)
    moves_off_the_diagonal = np.count_nonzero(np.diff(path, axis=0).min(axis=1) == 0)
    total = costs[tuple(path.T)].sum() + toll * moves_off_the_diagonal
    assert total == pytest.approx(least_total(costs, toll))
