"""The `.warp` accessors: signatures and documentation. The work is done elsewhere."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

import xarray as xr
from numpy.typing import ArrayLike

from xwarp import _estimate
from xwarp._core.request import TARGETS
from xwarp._labels.options import Options, check_choice
from xwarp._labels.reference import Reference

if TYPE_CHECKING:
    from xwarp._plot import CurvePlots, FitPlots

Method = TypeVar("Method", bound=Callable[..., Any])

_SHARED_DOCS = {
    "options": """method : str, default "auto"
            ``"auto"`` takes ``"linear"``, the paper's closed form, for monotone curves and
            ``"elastic"`` for all others. ``"nearest"`` is the paper to the letter.
            ``"analytic"``, ``"shift"`` and ``"landmark"`` are the classical methods.
        smooth : "auto", None, bandwidth or list of bandwidths, default "auto"
            Gaussian smoothing by which noisy curves are matched, in the units of time. With
            dates, give a duration such as ``"5D"``. The raw values are what is aligned.
        rescale : bool, default True
            Match monotone curves by the share of their own rise, or else by raw level.
        stiffness : "auto" or float, default "auto"
            For ``"elastic"``: 1 lets a curve's speed drift about e-fold, 10 by about 10%.
        landmarks : xarray.DataArray, optional
            For ``"landmark"``: the times of each curve's landmarks.
        curve_dim, time_dim : str, default "curve" and "time"
            If a 2-D array has one of them, the other follows. `time_dim` may name a
            ``(curve, sample)`` coordinate. Every other dimension is a batch dimension.
        channel_dim : str, optional
            A dimension whose channels share one warp per curve.""",
    "target": """of : {"structural_mean", "inverse_mean", "warps"}
            The estimate in question.
        levels : list of float, optional
            With ``of="inverse_mean"``, as in `inverse_mean`.""",
    "band": """confidence : float, default 0.95
            The probability with which a band should cover the truth.
        kind : {"pointwise", "asymptotic", "simultaneous"}
            At each point by Student's t; the same by the paper's normal quantile; or at all
            points at once, by a studentised bootstrap.
        seed : int, default 0
            For the bootstrap.""",
    "reference": """reference : xarray.Dataset or xarray.DataArray, optional
            A fit or a single curve, on whose clock these curves (even one) are put. A fit's
            options are the defaults.""",
    "groups": """by : str
            The coordinate that gives each score's group, or the dimension along which a
            NaN-padded array holds the groups.
        dim : str, optional
            For a padded array with batch dimensions, the dimension within a group.""",
}


def _documented(method: Method) -> Method:
    if method.__doc__:
        # Python 3.13 takes the indentation off docstrings.
        indent = "\n        " if "\n        Parameters" in method.__doc__ else "\n"
        shared = {key: text.replace("\n        ", indent) for key, text in _SHARED_DOCS.items()}
        method.__doc__ = method.__doc__ % shared
    return method


def _target(of: str, levels: ArrayLike | None) -> str:
    check_choice("of", of, TARGETS)
    if levels is not None and of != "inverse_mean":
        raise ValueError(f"levels= goes with of='inverse_mean', not of={of!r}.")
    return of


@xr.register_dataarray_accessor("warp")
class WarpAccessor:
    """Estimators for curves that run on different clocks, as ``da.warp``."""

    def __init__(self, data: xr.DataArray) -> None:
        self._data = data

    @_documented
    def structural_mean(self, **options: Unpack[Options]) -> xr.DataArray:
        """The typical curve: the common shape on the curves' mean clock, f∘φ⁻¹.

        Parameters
        ----------
        %(options)s

        Returns
        -------
        xarray.DataArray
            On the input's times. It is NaN before the curves' mean start and after their mean end.

        Examples
        --------
        >>> import xwarp
        >>> curves = xwarp.simulate("peaks").observed  # the first peak's height is 1
        >>> round(float(curves.warp.structural_mean().max()), 2)
        1.0
        >>> bool(curves.mean("curve").max() < 0.9)
        True
        """
        return _estimate.one_result("structural_mean", self._data, options)

    @_documented
    def inverse_mean(
        self, *, levels: ArrayLike | None = None, **options: Unpack[Options]
    ) -> xr.DataArray:
        """The mean time at which each level is reached.

        For curves that rise and fall, a level is the first value plus the distance travelled up
        and down since.

        Parameters
        ----------
        levels : list of float, optional
            Levels in the data's units. One that is never reached gives NaN.
        %(options)s

        Returns
        -------
        xarray.DataArray
            Times along ``level``, or else along ``progress`` (0 to 1) with a coordinate ``level``.

        Examples
        --------
        >>> import xarray as xr, xwarp
        >>> curves = xr.DataArray([[0, 5, 8, 10], [0, 2, 5, 10]], dims=("curve", "time"))
        >>> curves.warp.inverse_mean(levels=[5]).values.round(3)
        array([1.5])
        """
        return _estimate.one_result("inverse_mean", self._data, options, levels=levels)

    @_documented
    def warps(
        self, *, reference: Reference | None = None, **options: Unpack[Options]
    ) -> xr.DataArray:
        """Each curve's structural time at each observed time, φ∘hᵢ⁻¹.

        A warp above the diagonal marks a curve that is early.

        Parameters
        ----------
        %(reference)s
        %(options)s

        Returns
        -------
        xarray.DataArray
            Times, in the type of the time coordinate.

        Examples
        --------
        >>> import xarray as xr, xwarp
        >>> curves = xr.DataArray([[0, 5, 8, 10], [0, 2, 5, 10]], dims=("curve", "time"))
        >>> curves.warp.warps().values.round(1)
        array([[0. , 1.5, 2.3, 3. ],
               [0. , 0.7, 1.5, 3. ]])
        """
        if reference is not None:
            return _estimate.against("warps", self._data, reference, options)
        return _estimate.one_result("warps", self._data, options)

    @_documented
    def aligned(
        self, *, reference: Reference | None = None, **options: Unpack[Options]
    ) -> xr.DataArray:
        """The observed curves on structural time.

        Parameters
        ----------
        %(reference)s
        %(options)s

        Returns
        -------
        xarray.DataArray
            The raw values, interpolated by cubics that keep monotone curves monotone.

        Examples
        --------
        >>> import xwarp
        >>> curves = xwarp.simulate("g").observed
        >>> bool(curves.warp.aligned().var("curve").mean() < curves.var("curve").mean() / 100)
        True
        """
        if reference is not None:
            return _estimate.against("aligned", self._data, reference, options)
        return _estimate.one_result("aligned", self._data, options)

    @_documented
    def variance(
        self,
        *,
        of: str = "structural_mean",
        levels: ArrayLike | None = None,
        **options: Unpack[Options],
    ) -> xr.DataArray:
        """The variance of an estimate's limit process; divide it by the number of curves.

        Parameters
        ----------
        %(target)s
        %(options)s

        Returns
        -------
        xarray.DataArray
            Floats in squared units, on the estimate's dimensions.

        Examples
        --------
        >>> import xarray as xr, xwarp
        >>> curves = xr.DataArray([[0, 5, 8, 10], [0, 2, 5, 10]], dims=("curve", "time"))
        >>> curves.warp.variance(of="inverse_mean", levels=[5]).values.round(3)
        array([0.25])
        """
        return _estimate.one_result(
            f"{_target(of, levels)}_variance", self._data, options, levels=levels
        )

    @_documented
    def band(
        self,
        *,
        of: str = "structural_mean",
        levels: ArrayLike | None = None,
        confidence: float = 0.95,
        kind: str = "pointwise",
        seed: int = 0,
        **options: Unpack[Options],
    ) -> xr.DataArray:
        """A confidence band for the population's mean, inverse mean or warps.

        The mean's band holds the uncertainty of both timing and size. A warp's band holds that
        of the mean clock, and not that curve's own noise.

        Parameters
        ----------
        %(target)s
        %(band)s
        %(options)s

        Returns
        -------
        xarray.DataArray
            With a first dimension ``bound``: ``"lower"`` and ``"upper"``.

        Examples
        --------
        >>> import xwarp
        >>> xwarp.simulate().observed.warp.band(kind="simultaneous").dims
        ('bound', 'time')
        """
        name = f"{_target(of, levels)}_band"
        return _estimate.one_result(
            name, self._data, options, levels=levels, confidence=confidence, kind=kind, seed=seed
        )

    @_documented
    def fit(
        self,
        *,
        confidence: float = 0.95,
        kind: str = "pointwise",
        seed: int = 0,
        **options: Unpack[Options],
    ) -> xr.Dataset:
        """All estimates with their variances and bands, computed once.

        Parameters
        ----------
        %(band)s
        %(options)s

        Returns
        -------
        xarray.Dataset
            Save it with ``to_netcdf`` and reopen it with ``xarray.open_dataset``.

        Examples
        --------
        >>> import xwarp
        >>> fit = xwarp.simulate("g", noise=0.05).observed.warp.fit()
        >>> fit["method"].item(), bool(fit["bandwidth"] > 0)
        ('elastic', True)
        """
        return _estimate.fit(self._data, options, confidence=confidence, kind=kind, seed=seed)

    def apply(self, warps: xr.DataArray, *, time_dim: Hashable | None = None) -> xr.DataArray:
        """Put this variable on structural time, by warps found from another.

        Parameters
        ----------
        warps : xarray.DataArray
            From `warps` or a fit. Curves are paired by label; the times may be other ones.
        time_dim : str, optional
            Needed only if the warps have lost their attributes and time has another name.

        Returns
        -------
        xarray.DataArray
            With this variable's dimensions.

        Examples
        --------
        >>> import xwarp
        >>> position = xwarp.simulate().observed
        >>> position.differentiate("time").warp.apply(position.warp.warps()).dims
        ('curve', 'time')
        """
        from xwarp._apply import apply

        return apply(self._data, warps, time_dim)

    def split(
        self,
        *,
        by: str | None = None,
        start_month: int = 1,
        at: ArrayLike | None = None,
        keep_incomplete: bool = False,
        time_dim: Hashable | None = None,
    ) -> xr.DataArray:
        """Cut one long series into curves.

        Parameters
        ----------
        by : {"year", "month", "day"}
            The calendar period of a curve.
        start_month : int, default 1
            The month in which a year starts: 10 for water years. A year is labelled by its start.
        at : list of times
            Instead of `by`: a curve runs from each of these times to just before the next.
        keep_incomplete : bool, default False
            Keep incomplete first and last periods. Otherwise they are dropped, with a warning.
        time_dim : str, default "time"
            The series' time dimension.

        Returns
        -------
        xarray.DataArray
            Along ``curve`` and ``time``, the time since each curve's start, padded with NaN.
            Samples that fall on no common grid get a ``(curve, sample)`` time coordinate.

        Examples
        --------
        >>> import xwarp
        >>> daily = xwarp.tutorial.load("clemson").sel(time=slice("2001", "2010"))
        >>> daily.warp.split(by="year").shape
        (10, 366)
        """
        from xwarp._split import split

        return split(self._data, by, start_month, at, keep_incomplete, time_dim)

    @_documented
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

    @_documented
    def equate(
        self, *, by: Hashable, dim: Hashable | None = None, ties: str = "mean"
    ) -> xr.DataArray:
        """Move each score to what an average group would have given.

        This assumes that all groups see candidates of the same overall level. If they do not,
        equating erases real differences.

        Parameters
        ----------
        %(groups)s
        ties : {"mean", "upper"}
            Tied scores get the mean of the structural quantiles that they span, or the highest
            of them, as in the paper.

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

        return equate(self._data, by, dim, ties)

    @_documented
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

    @property
    def plot(self) -> "CurvePlots":
        """Figures: call it for an overview, or call one of its panels with ``ax=``.

        Examples
        --------
        >>> import xwarp
        >>> xwarp.simulate().observed.warp.plot.warps(method="nearest").get_title()
        'Warps'
        """
        from xwarp._plot import CurvePlots

        return CurvePlots(self._data)


@xr.register_dataset_accessor("warp")
class FitAccessor:
    """Ways to judge a fit, as ``fit.warp``."""

    def __init__(self, fit: xr.Dataset) -> None:
        self._fit = fit

    def diagnostics(self) -> xr.Dataset:
        """How much of the variation is timing, how much is size, and which curves stand out.

        Returns
        -------
        xarray.Dataset
            The Kneip–Ramsay split (``amplitude_variation``, ``phase_variation``, ``phase_share``)
            and ``variance_removed``. For each curve, its ``phase_distance`` and
            ``amplitude_distance``, and the flags ``phase_outlier``, ``amplitude_outlier`` and
            ``outlier``.

        Examples
        --------
        >>> import xwarp
        >>> report = xwarp.simulate("g").observed.warp.fit().warp.diagnostics()
        >>> round(float(report.phase_share), 2)
        1.0
        """
        from xwarp._diagnostics import diagnostics

        return diagnostics(self._fit)

    @property
    def plot(self) -> "FitPlots":
        """Figures: call it for an overview, or call one of its panels with ``ax=``.

        Examples
        --------
        >>> import xwarp
        >>> len(xwarp.simulate().observed.warp.fit().warp.plot().axes)
        5
        """
        from xwarp._plot import FitPlots

        return FitPlots(self._fit)
