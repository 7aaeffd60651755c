"""`fit.warp`."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xwarp._accessors.curves import WarpAccessor
from xwarp._labels import fits, geometries
from xwarp._labels.facts import Fact
from xwarp._messages import warn

if TYPE_CHECKING:
    from xwarp._accessors.plots import FitPlots


@xr.register_dataset_accessor("warp")
class FitAccessor:
    """Questions to a fit, as ``fit.warp``; and `apply`, `split` and `curves`, for any Dataset."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    @property
    def _fit(self) -> xr.Dataset:
        return fits.current(self._dataset)

    def _holds_events(self, of: str | None, since: Any) -> bool:
        if self._dataset.attrs.get("xwarp_answer") in ("events", "peaks"):
            return True
        if of is not None or since is not None:
            raise ValueError("of= and since= are for events, as in fit.warp.events(at=...).warp.")
        return False

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") or not hasattr(WarpAccessor, name):
            raise AttributeError(f"Dataset.warp has no attribute {name!r}.")
        example = next(iter(self._dataset.data_vars), "name")
        raise AttributeError(
            f"{name}() works on one variable. Choose it, as in ds[{example!r}].warp.{name}(). "
            "For one warp from several variables, make them channels: "
            f"ds.to_dataarray('channel').warp.{name}(channel_dim='channel')."
        )

    def summary(self) -> str:
        """Whether the fit is any good, in a few lines.

        Returns
        -------
        str
            What ``xwarp fit`` prints. A notebook shows it as HTML.

        Examples
        --------
        >>> import xwarp
        >>> xwarp.simulate("peaks", noise=0.03).observed.warp.fit().warp.summary()
        30 curves of 101 samples; method: elastic
        Curves are typically early or late by ...
        """
        from xwarp._answers.overview.summary import summary

        return summary(self._fit)

    def events(self, *, at: Any, within: Any = None, forecast: bool = False) -> xr.Dataset:
        """When each curve passes an event, and what it is like there.

        Parameters
        ----------
        at : str, time, xarray.DataArray, or a list or dict of them
            Features of the mean: ``"peak"``, ``"trough"``, ``"steepest_rise"``,
            ``"steepest_fall"``, ``"lag"``, or a share of the way between base and peak, such as
            ``"rise 20%"`` and ``"fall 50%"``. Or a value that each curve itself passes, such as
            ``"rise to 0.2"`` and ``"fall to 0.2"``. Or structural times, which a DataArray gives
            for each batch slice.
            A dict names the events. ``("peak", start, end)`` is the peak
            between those two times.
        within : (start, end), optional
            The structural times between which features are sought. Each may be a DataArray.
        forecast : bool, default False
            Give a time and a band also to events that a running curve has not reached yet. Their
            status stays 3.

        Returns
        -------
        xarray.Dataset
            For each curve and ``event``: ``event_time`` with its ``event_time_band`` and
            ``event_shrinkage``; ``event_value``, the slope ``event_rate`` and the area so far,
            ``event_integral``; ``event_date``, if `split` cut the curves from dates; and
            ``event_status``: 0 found, 1 doubtful, and without a time, 2 absent or 3 unseen.
            For each event: ``structural_time``, ``structural_time_band`` and the flag ``toss_up``.

        Warns
        -----
        UserWarning
            If two features of the mean are about equal, or if a year's season is cut in two.

        Examples
        --------
        >>> import xwarp
        >>> fit = xwarp.simulate("peaks", noise=0.03).observed.warp.fit()
        >>> events = fit.warp.events(at={"onset": "rise 20%", "second": ("peak", 0.5, 1)})
        >>> events.event_time.dims, int(events.event_status.max())
        (('curve', 'event'), 0)
        """
        from xwarp._answers.events.answer import events

        return events(self._fit, at, within, forecast)

    def peaks(self, n: int, *, share: float = 0.5, within: Any = None) -> xr.Dataset:
        """The mean's most prominent peaks, in order of time, measured in each curve.

        Parameters
        ----------
        n : int
            How many.
        share : float, default 0.5
            Of its height, at which a peak starts and ends.
        within : (start, end), optional
            The structural times between which their tops are sought.

        Returns
        -------
        xarray.Dataset
            For each curve and ``peak``: ``peak_time``, ``peak_start`` and ``peak_end``, each with
            a ``_band``, and with dates as for `events`; ``peak_duration``; ``peak_height`` and
            ``peak_area``, above the line between its troughs; ``peak_shrinkage`` and
            ``peak_status``, as for `events`. ``peak_count`` says how many stand out from noise.
            Those come first. The curves themselves are in ``observed``, for the figure.

        Examples
        --------
        >>> import xwarp
        >>> fit = xwarp.simulate("peaks", noise=0.03).observed.warp.fit()
        >>> peaks = fit.warp.peaks(3)
        >>> int(peaks.peak_count), peaks.peak_area.dims
        (2, ('curve', 'peak'))
        """
        from xwarp._answers.events.answer import peaks

        return peaks(self._fit, n, share, within)

    def compare(
        self,
        *,
        by: Fact,
        subject: Fact | None = None,
        pairs: Any = "auto",
        of: str | None = None,
        since: Any = None,
    ) -> xr.Dataset:
        """Whether groups of curves differ in timing, in size, or in both; where, and which.

        Parameters
        ----------
        by : str or xarray.DataArray
            Each curve's group, or the name of the coordinate that gives it.
        subject : str or xarray.DataArray, optional
            Who each curve is from; by default, the fit's. Where groups vary within subjects, the
            comparison is paired.
        pairs : "auto", "all" or list of (group, group)
            The differences to give, each as the first group less the second. ``"auto"`` takes all
            pairs of up to twelve groups, and else each group less the first.
        of : str, optional
            For events or peaks: the variable, such as ``"event_value"``. By default, the time.
        since : str, optional
            For events or peaks: count the others from this one, as for a season's length.

        Returns
        -------
        xarray.Dataset
            ``timing_pvalue`` and ``amplitude_pvalue``. Along time, corrected for all times:
            ``timing_local_pvalue`` and ``amplitude_local_pvalue``. For each group: ``group_mean``
            on the common clock and ``group_delay`` (positive is late), each with a simultaneous
            ``_band``. For each ``pair``: ``timing_difference`` and ``amplitude_difference``, each
            with a ``_band`` and a ``_pvalue`` that allow for all times and pairs; and the
            ``timing_share`` of the pair's pointwise difference.
            Of events or peaks: ``group_mean`` and ``difference``, each with a ``_band``;
            ``difference_pvalue``; the ``pvalue`` of all groups, and its ``qvalue`` over all events
            and slices; the number ``left_out``; and ``curve_value`` and ``curve_group``.

        Examples
        --------
        >>> import xwarp
        >>> curves = xwarp.simulate("peaks", amplitude=0.1).observed
        >>> treated = curves.curve < 15
        >>> tests = (curves * (1 + treated / 2)).warp.fit().warp.compare(by=treated)
        >>> bool(tests.amplitude_pvalue < 0.05), bool(tests.timing_pvalue < 0.05)
        (True, False)
        >>> events = (curves * (1 + treated / 2)).warp.fit().warp.events(at=("peak", 0, 0.5))
        >>> round(events.warp.compare(by=treated, of="event_value").difference.item(), 1)
        0.6
        """
        from xwarp._answers.studies import event_models
        from xwarp._answers.studies.compare import compare

        if self._holds_events(of, since):
            return event_models.compare(self._dataset, by, subject, pairs, of, since)
        return compare(self._fit, by, subject, pairs)

    def trend(
        self,
        *,
        along: Fact,
        subject: Fact | None = None,
        serial: bool | str = "auto",
        of: str | None = None,
        since: Any = None,
    ) -> xr.Dataset:
        """Whether a fit's curves, or its events or peaks, change with a number or date.

        Parameters
        ----------
        along : str or xarray.DataArray
            Each curve's number or date, or the name of the coordinate that gives it. For events,
            numbers may differ between slices.
        subject : str or xarray.DataArray, optional
            Who each curve is from; by default, the fit's.
        serial : "auto" or bool
            Whether neighbours in that order may be correlated, as successive years are.
            ``"auto"`` allows for it along dates and distinct whole numbers.
        of : str, optional
            For events or peaks: the variable, such as ``"event_value"``. By default, the time.
        since : str, optional
            For events or peaks: count the others from this one, as for a season's length.

        Returns
        -------
        xarray.Dataset
            Of a fit: the p-values that `compare` gives, and along time, ``timing_slope`` (positive
            is ever later) and ``amplitude_slope``, each with a simultaneous ``_band``.
            Of events: a robust ``slope`` of the times that were found, ``slope_band``, ``pvalue``,
            the false discovery rate ``qvalue`` over all slices, and the number ``left_out``.
            Slopes are per unit, per year of dates or per day of durations.

        Examples
        --------
        >>> import xwarp
        >>> curves = xwarp.simulate("peaks", amplitude=0.05).observed
        >>> fit = (curves * (1 + curves.curve / 50)).warp.fit()
        >>> trend = fit.warp.trend(along="curve")
        >>> bool(trend.amplitude_pvalue < 0.05), round(float(trend.amplitude_slope.max()), 2)
        (True, 0.02)
        >>> bool(fit.warp.events(at="peak").warp.trend(along="curve").pvalue < 0.05)
        False
        """
        from xwarp._answers.studies import event_trend, trend

        if self._holds_events(of, since):
            return event_trend.trend(self._dataset, along, subject, serial, of, since)
        return trend.trend(self._fit, along, subject, serial)

    def regress(
        self, formula: str, *, subject: Fact | None = None, of: str | None = None, since: Any = None
    ) -> xr.Dataset:
        """How timing and size depend on several facts about the curves, each given the others.

        Parameters
        ----------
        formula : str
            The right side of a formula in coordinates along the curves, as formulaic reads it:
            ``"speed + mass"``, ``"C(dose)"`` or ``"arm * log(age)"``. A term beside an interaction
            is its average effect. For events, a numeric coordinate may differ between slices.
        subject : str or xarray.DataArray, optional
            Who each curve is from; by default, the fit's.
        of : str, optional
            For events or peaks: the variable, such as ``"event_value"``. By default, the time.
        since : str, optional
            For events or peaks: count the others from this one, as for a season's length.

        Returns
        -------
        xarray.Dataset
            For each ``term``: the p-values that `compare` gives, and along time, ``timing_effect``
            and ``amplitude_effect``, each with a simultaneous ``_band``. A term of several
            coefficients has p-values only, and is followed by each coefficient. The coordinate
            ``contrast`` says what each effect is of.
            Of events or peaks: ``effect``, its ``_band``, ``pvalue``, ``qvalue`` and ``left_out``.

        Examples
        --------
        >>> import xwarp
        >>> curves = xwarp.simulate("peaks", amplitude=0.05).observed
        >>> curves = curves.assign_coords(mass=curves.curve % 3, age=curves.curve % 5)
        >>> found = (curves * (1 + curves.mass / 4)).warp.fit().warp.regress("mass + age")
        >>> (found.amplitude_pvalue < 0.01).values
        array([ True, False])
        """
        from xwarp._answers.studies import event_models
        from xwarp._answers.studies.regress import regress

        if self._holds_events(of, since):
            return event_models.regress(self._dataset, formula, subject, of, since)
        return regress(self._fit, formula, subject)

    def table(self) -> pd.DataFrame:
        """An answer as a tidy table.

        Returns
        -------
        pandas.DataFrame
            For events, peaks and their tests: a row for each curve, pair or term. For the tests
            of whole curves: a row for each stretch of time that is significant, with its largest
            effect and that effect's interval.

        Examples
        --------
        >>> import xwarp
        >>> curves = xwarp.simulate("peaks", amplitude=0.1).observed
        >>> treated = curves.curve < 15
        >>> tests = (curves * (1 + treated / 2)).warp.fit().warp.compare(by=treated)
        >>> list(tests.warp.table())
        ['pair', 'response', 'start', 'end', 'largest_at', 'effect', 'lower', 'upper', ...]
        """
        from xwarp._answers.tables import table

        return table(self._dataset)

    def tolerance(self, *, coverage: float = 0.95, subject: Fact | None = None) -> xr.Dataset:
        """The normal range: a share of new curves lies wholly inside it.

        Parameters
        ----------
        coverage : float, default 0.95
            That share. It takes at least ``coverage / (1 - coverage)`` curves or subjects.
        subject : str or xarray.DataArray, optional
            Who each curve is from; by default, the fit's. The range is then for new subjects.

        Returns
        -------
        xarray.Dataset
            ``aligned_range`` and ``delay_range``, along ``bound`` and time.

        Examples
        --------
        >>> import xwarp
        >>> fit = xwarp.simulate("peaks", amplitude=0.1, noise=0.02).observed.warp.fit()
        >>> fit.warp.tolerance(coverage=0.9).aligned_range.dims
        ('bound', 'time')
        """
        from xwarp._answers.new_curves.normal import tolerance

        return tolerance(self._fit, coverage, subject)

    def modes(self, n: int) -> xr.Dataset:
        """The principal components of amplitude and of timing.

        Parameters
        ----------
        n : int
            How many of each.

        Returns
        -------
        xarray.Dataset
            Along ``mode``: ``amplitude_modes`` and ``timing_modes``, the change in value and the
            delay that go with a score of 1; each curve's ``amplitude_scores`` and
            ``timing_scores``, whose variance is 1; and ``amplitude_share`` and ``timing_share``
            of the variance. ``timing_range`` gives the observed time at each structural time for
            scores of -2 and 2.

        Examples
        --------
        >>> import xwarp
        >>> fit = xwarp.simulate("peaks", amplitude=0.2).observed.warp.fit()
        >>> round(float(fit.warp.modes(2).amplitude_share.sum()), 1)  # two heights vary
        1.0
        """
        from xwarp._answers.shapes.modes import modes

        return modes(self._fit, n)

    def curves(self, name: Hashable) -> xr.DataArray:
        """A variable of a Dataset with a curve for each station, profile or trajectory.

        Parameters
        ----------
        name : str
            A variable in one of CF's discrete sampling geometries, ragged or padded.

        Returns
        -------
        xarray.DataArray
            Padded with NaN, and with what is known of each curve as coordinates.

        Examples
        --------
        >>> import xarray as xr, xwarp
        >>> sizes = xr.DataArray([3, 2], dims="station", attrs={"sample_dimension": "obs"})
        >>> ragged = xr.Dataset({"size": sizes, "flow": ("obs", [1, 2, 3, 5, 8])})
        >>> ragged.warp.curves("flow").values
        array([[ 1.,  2.,  3.],
               [ 5.,  8., nan]])
        """
        return geometries.curves_of(self._dataset, name)

    def apply(
        self,
        warps: xr.DataArray,
        *,
        time_dim: Hashable | None = None,
        method: str = "auto",
        inverse: bool = False,
    ) -> xr.Dataset:
        """Put every variable that runs along time on structural time, by the same warps.

        Parameters
        ----------
        warps : xarray.DataArray
            From ``da.warp.warps()`` or a fit. Curves are paired by label.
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
        xarray.Dataset
            Variables without time are as they were.

        Examples
        --------
        >>> import xarray as xr, xwarp
        >>> position = xwarp.simulate().observed
        >>> both = xr.Dataset({"position": position, "speed": position.differentiate("time")})
        >>> list(both.warp.apply(position.warp.warps()))
        ['position', 'speed']
        """
        from xwarp._estimators.apply import apply_to_all

        return apply_to_all(self._dataset, warps, time_dim, method, inverse)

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
    ) -> xr.Dataset:
        """Cut every variable that runs along time alike.

        Parameters
        ----------
        by, start_month, at, keep_incomplete, time_dim, window, until, length
            As for ``da.warp.split``. Cycles are found from all variables of floats together, and
            ``start_month="auto"`` from the first.

        Returns
        -------
        xarray.Dataset
            Variables without time are as they were.

        Examples
        --------
        >>> import xarray as xr, xwarp
        >>> daily = xwarp.tutorial.load("clemson").sel(time=slice("2001", "2010"))
        >>> xr.Dataset({"warmth": daily, "hot": daily > 25}).warp.split(by="year").hot.shape
        (10, 366)
        """
        from xwarp._records.cutting import Cutting
        from xwarp._records.split import split_all

        cutting = Cutting(by, start_month, at, keep_incomplete, time_dim, window, until, length)
        return split_all(self._dataset, cutting)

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
        from xwarp._answers.shapes.diagnostics import diagnostics

        if fits.has(self._fit, "weights") or fits.has(self._fit, "subject"):
            warn("Diagnostics count all curves alike, whatever their weights and subjects.")
        return diagnostics(self._fit)

    @property
    def plot(self) -> "FitPlots":
        """Figures: call it for an overview, or call one of its panels with ``ax=``.

        On the answer to a question, such as `events`, calling it draws that answer.
        ``.plot.map(name)`` draws any variable over two batch dimensions.

        Examples
        --------
        >>> import xwarp
        >>> len(xwarp.simulate().observed.warp.fit().warp.plot().axes)
        5
        """
        from xwarp._accessors.plots import FitPlots

        return FitPlots(self._dataset)
