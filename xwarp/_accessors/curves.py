"""`da.warp`, for curves."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Unpack

import xarray as xr
from numpy.typing import ArrayLike

from xwarp._accessors.docs import documented
from xwarp._accessors.new_curves import NewCurveCalls
from xwarp._estimators import estimate
from xwarp._estimators.reference import against
from xwarp._labels.options import Options, check_choice
from xwarp._labels.reference import Reference
from xwarp._methods.request import TARGETS

if TYPE_CHECKING:
    from xwarp._accessors.plots import CurvePlots


def _target(of: str, levels: ArrayLike | None) -> str:
    check_choice("of", of, TARGETS)
    if levels is not None and of != "inverse_mean":
        raise ValueError(f"levels= goes with of='inverse_mean', not of={of!r}.")
    return of


@xr.register_dataarray_accessor("warp")
class WarpAccessor(NewCurveCalls):
    """Estimators for curves that run on different clocks, as ``da.warp``."""

    def __init__(self, data: xr.DataArray) -> None:
        self._given = data

    @documented
    def structural_mean(self, **options: Unpack[Options]) -> xr.DataArray:
        """The typical curve: the common shape on the curves' mean clock, f∘φ⁻¹.

        Parameters
        ----------
        %(options)s

        Returns
        -------
        xarray.DataArray
            On the input's times. It is NaN before the curves' mean start and after their mean end
            or, with free ends, where too few curves reach.

        Examples
        --------
        >>> import xwarp
        >>> curves = xwarp.simulate("peaks").observed  # the first peak's height is 1
        >>> round(float(curves.warp.structural_mean().max()), 2)
        1.0
        >>> bool(curves.mean("curve").max() < 0.9)
        True
        """
        return estimate.one_result("structural_mean", self._data, options)

    @documented
    def structural_median(self, **options: Unpack[Options]) -> xr.DataArray:
        """The median of the aligned curves, on the median clock: for samples with strays.

        Parameters
        ----------
        %(options)s

        Returns
        -------
        xarray.DataArray
            On the same times as the structural mean. It is not denoised.

        Examples
        --------
        >>> import xwarp
        >>> curves = xwarp.simulate("peaks").observed  # the first peak's height is 1
        >>> curves[0] *= 3
        >>> round(float(curves.warp.structural_median().max()), 1)
        1.0
        """
        from xwarp._answers.shapes.median import structural_median

        return structural_median(self._data, options)

    @documented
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
        return estimate.one_result("inverse_mean", self._data, options, levels=levels)

    @documented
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
            return against("warps", self._data, reference, options)
        return estimate.one_result("warps", self._data, options)

    @documented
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
            return against("aligned", self._data, reference, options)
        return estimate.one_result("aligned", self._data, options)

    @documented
    def cluster(self, n: int, **options: Unpack[Options]) -> xr.DataArray:
        """Sort the curves into classes by shape, whatever their timing.

        Parameters
        ----------
        n : int
            The number of classes.
        %(options)s

        Returns
        -------
        xarray.DataArray
            Each curve's class, numbered from 0 in order of appearance; -1 if it is missing or
            constant.

        Examples
        --------
        >>> import xwarp
        >>> curves = xwarp.simulate("peaks", curves=8, noise=0.02).observed
        >>> curves[4:] *= -1
        >>> curves.warp.cluster(2).values
        array([0, 0, 0, 0, 1, 1, 1, 1])
        """
        from xwarp._answers.shapes.cluster import cluster

        return cluster(self._data, n, options)

    @documented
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
        return estimate.one_result(
            f"{_target(of, levels)}_variance", self._data, options, levels=levels
        )

    @documented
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
        of the mean clock and, with the elastic method, that curve's own.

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
        return estimate.one_result(
            name, self._data, options, levels=levels, confidence=confidence, kind=kind, seed=seed
        )

    @documented
    def fit(
        self,
        *,
        reference: xr.Dataset | None = None,
        confidence: float = 0.95,
        kind: str = "pointwise",
        seed: int = 0,
        **options: Unpack[Options],
    ) -> xr.Dataset:
        """All estimates with their variances and bands, computed once.

        Parameters
        ----------
        reference : xarray.Dataset, optional
            A fit, on whose model and clock these curves (even one) are put. The means and the
            kind of bands are then the reference's, and nothing is learned.
        %(band)s
        %(options)s

        Returns
        -------
        xarray.Dataset
            Save it with ``to_netcdf`` and reopen it with ``xarray.open_dataset``. It holds
            each curve's ``trust``, and the model that ``reference=`` uses.

        Warns
        -----
        UserWarning
            If curves are strays or their matches are ambiguous. It names them.

        Examples
        --------
        >>> import xwarp
        >>> fit = xwarp.simulate("g", noise=0.05).observed.warp.fit()
        >>> fit["method"].item(), bool(fit["bandwidth"] > 0)
        ('elastic', True)
        """
        if reference is None:
            return estimate.fit(self._data, options, confidence=confidence, kind=kind, seed=seed)
        from xwarp._answers.new_curves import new_fit

        if (confidence, kind, seed) != (0.95, "pointwise", 0):
            raise ValueError(
                "Bands are as the reference's. Set confidence=, kind= and seed= there."
            )
        return new_fit.fit(self._data, reference, options)

    def apply(
        self,
        warps: xr.DataArray,
        *,
        time_dim: Hashable | None = None,
        method: str = "auto",
        inverse: bool = False,
    ) -> xr.DataArray:
        """Put this variable on structural time, by warps found from another.

        Parameters
        ----------
        warps : xarray.DataArray
            From `warps` or a fit. Curves are paired by label; the times may be other ones.
        time_dim : str, optional
            Needed only if the warps have lost their attributes and time has another name.
        method : {"auto", "nearest", "conservative"}
            ``"auto"`` interpolates real and complex numbers, and gives labels, dates, booleans
            and CF flags their nearest sample. ``"nearest"`` does so for all, as integer codes need.
            ``"conservative"`` is for amounts, such as rain: each curve keeps its total.
        inverse : bool, default False
            Go from structural time to the observed times of the warps' curves.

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
        from xwarp._estimators.apply import apply

        return apply(self._data, warps, time_dim, method, inverse)

    def split(
        self,
        *,
        by: str | None = None,
        start_month: int | str | xr.DataArray = 1,
        at: ArrayLike | None = None,
        keep_incomplete: bool = False,
        time_dim: Hashable | None = None,
        window: tuple[Any, Any] | None = None,
        until: ArrayLike | None = None,
        length: Any = None,
    ) -> xr.DataArray:
        """Cut one long series into curves.

        Parameters
        ----------
        by : {"year", "month", "day", "cycle"}
            The calendar period of a curve, by the local clock if the times have a zone.
            ``"cycle"`` finds the beats, strides or waves of the series, and leaves out stretches
            that have none. Its other dimensions count as channels, and it is read at once.
        start_month : int, "auto" or xarray.DataArray, default 1
            The month in which a year starts: 10 for water years. A year is labelled by its start.
            ``"auto"`` starts each batch slice's years where its values are lowest, and a
            DataArray gives a month for each slice. With either, time counts from 1 January of a
            curve's label, and each slice is NaN outside its own twelve months.
        at : list of times
            Instead of `by`: a curve runs from each of these times to just before the next.
        keep_incomplete : bool, default False
            Keep incomplete first and last periods. Otherwise they are dropped, with a warning.
        time_dim : str, default "time"
            The series' time dimension.
        window : (before, after), optional
            With `at`: a curve runs between these times from each mark, such as ``(-0.2, 0.5)``.
        until : list of times, optional
            With `at`: a curve runs from each start to just before its end here.
        length : number or duration, optional
            With ``by="cycle"``: a rough length of one, if the series has several rhythms.

        Returns
        -------
        xarray.DataArray
            Along ``curve`` and ``time``, the time since each curve's start, padded with NaN.
            Samples that fall on no common grid get a ``(curve, sample)`` time coordinate.
            If the series has dates, the coordinate ``start_date`` gives each curve's time 0.
            With `at` and for cycles there is a ``duration``. `join` reads ``record_time``.

        Examples
        --------
        >>> import xwarp
        >>> daily = xwarp.tutorial.load("clemson").sel(time=slice("2001", "2010"))
        >>> daily.warp.split(by="year").shape
        (10, 366)
        """
        from xwarp._records.cutting import Cutting
        from xwarp._records.split import split

        cutting = Cutting(by, start_month, at, keep_incomplete, time_dim, window, until, length)
        return split(self._data, cutting)

    def join(self) -> xr.DataArray:
        """Put curves that `split` has cut back on the record's own times.

        Returns
        -------
        xarray.DataArray
            One series. Where curves overlap, the earliest that has a value gives it.

        Examples
        --------
        >>> import xwarp
        >>> daily = xwarp.tutorial.load("clemson").sel(time=slice("2001", "2010"))
        >>> daily.warp.split(by="year").warp.join().equals(daily)
        True
        """
        from xwarp._records.join import join

        return join(self._data)

    @property
    def plot(self) -> "CurvePlots":
        """Figures: call it for an overview, or call one of its panels with ``ax=``.

        Examples
        --------
        >>> import xwarp
        >>> xwarp.simulate().observed.warp.plot.warps(method="nearest").get_title()
        'Warps'
        """
        from xwarp._accessors.plots import CurvePlots

        return CurvePlots(self._data)
