"""`da.warp`, for scores from several groups."""

from collections.abc import Hashable
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from xwarp._accessors.docs import documented
from xwarp._labels.plain import with_plain_numbers


class ScoreCalls:
    _given: xr.DataArray

    @property
    def _data(self) -> xr.DataArray:
        return with_plain_numbers(self._given)

    @documented
    def ecdf(
        self, *, by: Hashable, dim: Hashable | None = None, at: ArrayLike | None = None
    ) -> xr.DataArray:
        """Each group's empirical distribution function, as curves that the estimators accept.

        Parameters
        ----------
        %(groups)s
        at : list of float, optional
            The scores at which to evaluate. By default, those that occur (1000 of them at most)
            and one below them all; lazy data are read to find them.

        Returns
        -------
        xarray.DataArray
            The share of each group at or below each ``score``.

        Examples
        --------
        >>> import xwarp
        >>> xwarp.simulate("exam").score.warp.ecdf(by="board").dims
        ('board', 'score')
        """
        from xwarp._scores import ecdf

        return ecdf(self._data, by, dim, at)

    @documented
    def equate(
        self,
        *,
        by: Hashable,
        dim: Hashable | None = None,
        ties: str = "mean",
        reference: xr.DataArray | None = None,
    ) -> xr.DataArray:
        """Move each score to what an average group would have given.

        This assumes that all groups see candidates of the same overall level. If they do not,
        equating erases real differences.

        Parameters
        ----------
        %(groups)s
        ties : {"mean", "middle", "upper"}
            Tied scores get the mean of the structural quantiles that they span; that of their
            middle rank, as in R; or the highest, as in the paper.
        reference : xarray.DataArray, optional
            Other scores, whose average group sets the scale for these groups (even one). If it
            has no `by`, it is itself the target.

        Returns
        -------
        xarray.DataArray
            With the input's shape, order and labels.

        Examples
        --------
        >>> import xarray as xr, xwarp
        >>> scores = xr.DataArray([[8, 10, 12], [12, 16, 14]], dims=("board", "candidate"))
        >>> scores.warp.equate(by="board").values
        array([[10., 12., 14.],
               [10., 14., 12.]])
        """
        from xwarp._scores import equate

        return equate(self._data, by, dim, ties, reference)

    @documented
    def conversion(
        self, *, by: Hashable, dim: Hashable | None = None, at: Any = None, confidence: float = 0.95
    ) -> xr.Dataset:
        """A table of what each group's scores become when they are equated.

        Parameters
        ----------
        %(groups)s
        at : array_like, optional
            The scores; by default, those that occur. Giving them keeps Dask input lazy.
        confidence : float, default 0.95
            Of the band, which allows for the sampling of candidates.

        Returns
        -------
        xarray.Dataset
            Along the groups and ``score``: ``structural_score`` and ``structural_score_band``.
            They are NaN beyond a group's own scores.

        Examples
        --------
        >>> import xarray as xr, xwarp
        >>> scores = xr.DataArray([[8, 10, 12], [12, 16, 14]], dims=("board", "candidate"))
        >>> scores.warp.conversion(by="board", at=[12]).structural_score.values.round(6)
        array([[14.],
               [10.]])
        """
        from xwarp._scores import conversion

        return conversion(self._data, by, dim, at, confidence)

    @documented
    def homogeneity(
        self, *, by: Hashable, dim: Hashable | None = None, bins: ArrayLike | None = None
    ) -> xr.Dataset:
        """Chi-square tests of whether groups share one distribution, in pairs and overall.

        Parameters
        ----------
        %(groups)s
        bins : int or list of float, optional
            A number of equal bins, or their edges. By default each score is a category (or, with
            more than 101 different ones, each of 2·n^0.4 quantile bins), and neighbours are
            pooled until every expected count in a test is at least 5.

        Returns
        -------
        xarray.Dataset
            ``statistic``, ``dof``, ``pvalue`` and ``pvalue_holm`` for each pair, and
            ``overall_statistic``, ``overall_dof`` and ``overall_pvalue``.

        Examples
        --------
        >>> import xwarp
        >>> tests = xwarp.simulate("exam").score.warp.homogeneity(by="board")
        >>> tests.pvalue.dims, bool(tests.overall_pvalue < 0.05)
        (('board', 'board_other'), True)
        """
        from xwarp._scores import homogeneity

        return homogeneity(self._data, by, dim, bins)
