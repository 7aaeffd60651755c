import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import xwarp
from tests import paper
from tests.helpers import assert_close

boards = st.lists(st.lists(st.integers(0, 20), min_size=1, max_size=12), min_size=2, max_size=5)


def long(groups):
    labels = [f"b{k}" for k, group in enumerate(groups) for _ in group]
    return xr.DataArray(np.concatenate(groups), {"board": ("candidate", labels)}, "candidate")


def by_definition(groups, top=False):
    """Repeated to a common length, sorted groups are their quantile functions."""
    length = np.lcm.reduce([len(group) for group in groups])
    quantiles = [np.sort(group).repeat(length // len(group)) for group in groups]
    mean, reduce = np.mean(quantiles, axis=0), np.max if top else np.mean
    return [
        reduce(mean[own == score])
        for group, own in zip(groups, quantiles, strict=True)
        for score in group
    ]


@given(groups=boards)
def test_equating_follows_its_definition(groups):
    scores = long(groups)
    equated = scores.warp.equate(by="board")
    np.testing.assert_allclose(equated, by_definition(groups), atol=1e-12)
    np.testing.assert_allclose(
        scores.warp.equate(by="board", ties="upper"), by_definition(groups, top=True), atol=1e-12
    )
    assert scores.min() <= equated.min() <= equated.max() <= scores.max()
    for label in set(scores.board.values):
        raw, new = (array.values[scores.board == label] for array in (scores, equated))
        assert (np.diff(new[np.argsort(raw)]) >= 0).all()
        assert len(set(zip(raw, new, strict=True))) == len(set(raw))


@given(groups=boards, seed=st.integers(0, 99), piece=st.integers(1, 9))
def test_shuffled_scores_with_gaps_are_equated_alike_in_any_pieces(groups, seed, piece):
    gaps = xr.DataArray([np.nan] * 3, {"board": ("candidate", ["b1", "", " "])}, "candidate")
    scores = xr.concat([long(groups), gaps], "candidate")
    order = np.random.default_rng(seed).permutation(len(scores))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("xwarp._scores.packing._PIECE", piece)
        patch.setattr("xwarp._scores.quantiles._STEPS_IN_CACHE", piece)
        equated = scores[order].warp.equate(by="board")
    np.testing.assert_allclose(equated, np.r_[by_definition(groups), gaps][order], atol=1e-12)


@pytest.mark.parametrize("centre", [0, 1, -1, 1e300, -1e-300])
def test_scores_that_differ_in_their_last_bits_keep_their_order(centre):
    ranks = np.random.default_rng(0).permutation(500)
    close = centre + (ranks - 250) * abs(np.spacing(float(centre)))
    target = xr.DataArray(np.arange(500.0), dims="candidate")
    np.testing.assert_array_equal(long([close]).warp.equate(by="board", reference=target), ranks)


@given(groups=boards)
def test_identical_boards_are_unchanged(groups):
    scores = long([groups[0], groups[0][::-1], groups[0] * 2])
    np.testing.assert_array_equal(scores.warp.equate(by="board"), scores)


def test_equal_sizes_give_quantile_normalisation():
    values = np.random.default_rng(0).integers(0, 30, (4, 50))
    target = np.sort(values).mean(axis=0)
    low, high = (stats.rankdata(values, method, axis=1).astype(int) for method in ("min", "max"))
    expected = np.vectorize(lambda a, b: target[a - 1 : b].mean())(low, high)
    assert_close(
        xr.DataArray(values.T, dims=("gene", "array")).warp.equate(by="array").variable,
        xr.Variable(("gene", "array"), expected.T),
    )


def test_padded_batched_and_lazy_scores_equal_long_ones():
    groups = [[3, 9, 4, 4], [10, 12], [7, 1, 8]]
    padded = xr.DataArray(
        [group + [np.nan] * (4 - len(group)) for group in groups],
        {"board": ["z", "a", "m"]},
        ("board", "candidate"),
    )
    batch = xr.concat([padded, 2 * padded, np.nan * padded], "subject").T.assign_attrs(
        units="points"
    )
    equated = batch.warp.equate(by="board")
    assert (equated.dims, equated.attrs) == (batch.dims, batch.attrs)
    assert (equated.isnull() == batch.isnull()).all()
    values = equated.isel(subject=1).T.values
    np.testing.assert_allclose(values[~np.isnan(values)], 2 * np.array(by_definition(groups)))
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = batch.chunk(1).warp.equate(by="board")
        tests = batch.chunk(1).warp.homogeneity(by="board")
    assert_close(lazy.compute(), equated)
    assert_close(tests.compute(), batch.warp.homogeneity(by="board"))
    assert_close(
        long(groups).expand_dims(subject=2).warp.equate(by="board")[1],
        long(groups).warp.equate(by="board"),
    )


def test_equated_scores_rank_candidates_closer_to_their_ability():
    exam = xwarp.simulate("exam")
    assert (exam.sizes["candidate"], len(set(exam.board.values))) == (4000, 13)
    raw, equated = (
        stats.spearmanr(scores, exam.ability)[0]
        for scores in (exam.score, exam.score.warp.equate(by="board"))
    )
    assert 1 - equated < 0.7 * (1 - raw)


def test_distribution_functions_are_curves_for_the_estimators():
    scores = xwarp.simulate("exam").score
    ecdf = scores.warp.ecdf(by="board")
    np.testing.assert_allclose(
        ecdf.sel(board=3), stats.ecdf(scores[scores.board == 3]).cdf.evaluate(ecdf.score)
    )
    fit = ecdf.warp.fit()
    assert fit["method"] == "linear"
    np.testing.assert_allclose(fit.structural_mean[[0, -1]], [0, 1], atol=1e-12)
    assert len(scores.warp.plot.ecdf(by="board").axes) == 2


@pytest.mark.parametrize("call", ["equate", "ecdf", "homogeneity"])
@pytest.mark.parametrize(
    ("scores", "by", "message"),
    [
        (long([[1, 2]]), "board", "at least two groups"),
        (long([[1, 2], [np.nan]]), "board", "board 'b1' is empty"),
        (long([[1, 2], [np.inf]]), "board", "infinite"),
        (long([[1], [2]]), "panel", "by='panel' must name"),
        *(
            (
                xr.DataArray([1, 2, 3], {"board": ("x", labels)}, "x"),
                "board",
                "position 2 has a missing 'board'",
            )
            for labels in ([1, 2, np.nan], ["a", "b", ""], np.array(["a", "b", None]))
        ),
        (xr.DataArray(np.ones((2, 2, 2)), dims=("board", "a", "b")), "board", "dim="),
    ],
)
def test_bad_groups(call, scores, by, message):
    with pytest.raises(ValueError, match=message):
        getattr(scores.warp, call)(by=by)


def test_statistic_is_the_papers_for_equal_sizes_and_scipys_for_others():
    rng = np.random.default_rng(0)
    groups = [rng.integers(0, 21, size) for size in (400, 400, 250)]
    tests = long(groups).warp.homogeneity(by="board")
    table = np.array([np.bincount(group) for group in groups])
    assert tests.statistic[0, 1] == pytest.approx(paper.chi_square(*groups[:2]))
    pair, overall = stats.chi2_contingency(table[1:]), stats.chi2_contingency(table)
    found = tests.sel(board="b2", board_other="b1")
    assert [found.statistic, found.pvalue, found.dof] == pytest.approx(list(pair[:3]))
    assert [found.overall_statistic, found.overall_pvalue, found.overall_dof] == pytest.approx(
        list(overall[:3])
    )
    upper = np.triu_indices(3, 1)
    holm = np.maximum.accumulate(np.sort(tests.pvalue.values[upper]) * [3, 2, 1]).clip(0, 1)
    np.testing.assert_allclose(np.sort(tests.pvalue_holm.values[upper]), holm)


def test_sparse_scores_are_pooled_unless_bins_are_given():
    groups = [[0] + [1] * 9 + [2] * 10 + [3], [1] * 12 + [2] * 8 + [4]]
    pooled = long(groups).warp.homogeneity(by="board")
    assert pooled.overall_statistic == pytest.approx(
        stats.chi2_contingency([[10, 11], [12, 9]], correction=False)[0]
    )
    binned = long(groups).warp.homogeneity(by="board", bins=np.arange(7) - 0.5)
    assert (binned.overall_statistic, binned.overall_dof) == (
        pytest.approx(paper.chi_square(*groups)),
        4,
    )
    with pytest.raises(ValueError, match="cover all scores"):
        long(groups).warp.homogeneity(by="board", bins=[0, 1, 2])


@pytest.mark.parametrize("continuous", [False, True])
def test_true_nulls_are_rejected_one_time_in_twenty(continuous):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(4000, 500)) if continuous else rng.binomial(20, 0.5, (4000, 500))
    scores = xr.DataArray(
        values, {"board": ("candidate", np.arange(500) < 180)}, ("run", "candidate")
    )
    assert 0.04 < (scores.warp.homogeneity(by="board").overall_pvalue < 0.05).mean() < 0.06


@given(groups=boards, new=st.lists(st.integers(0, 20), min_size=1, max_size=12))
def test_a_new_group_is_moved_onto_the_references_quantiles(groups, new):
    length = np.lcm.reduce([len(one) for one in (*groups, new)])
    target = np.mean([np.sort(one).repeat(length // len(one)) for one in groups], axis=0)
    own = np.sort(new).repeat(length // len(new))
    equated = long([new]).warp.equate(by="board", reference=long(groups))
    np.testing.assert_allclose(equated, [target[own == score].mean() for score in new], atol=1e-9)


def test_references_are_paired_by_label_and_may_be_a_bare_target():
    new = xr.DataArray([[[3, 1, 2]]] * 2, {"year": [1, 2]}, ("year", "board", "candidate"))
    target = xr.DataArray([[7, 8, 9], [4, 5, 6]], {"year": [2, 1]}, ("year", "rank"))
    equated = new.chunk(year=1).warp.equate(by="board", reference=target.assign_attrs(units="dB"))
    assert (equated.chunks is not None, equated.units) == (True, "dB")
    np.testing.assert_array_equal(equated[:, 0], [[6, 4, 5], [9, 7, 8]])
    np.testing.assert_array_equal(
        new.warp.equate(by="board", reference=target[0].drop_vars("year"))[0, 0], [9, 7, 8]
    )
    with pytest.raises(ValueError, match="one group of scores"):
        new[0].warp.equate(by="board", reference=target)


def test_middle_ties_take_the_quantile_of_their_mean_rank():
    counts = np.random.default_rng(0).poisson([1, 2, 6], (50, 3))
    rule = np.interp(stats.rankdata(counts, axis=0) - 1, np.arange(50), np.sort(counts, 0).mean(1))
    scores = xr.DataArray(counts, dims=("gene", "sample"))
    np.testing.assert_allclose(scores.warp.equate(by="sample", ties="middle"), rule)
