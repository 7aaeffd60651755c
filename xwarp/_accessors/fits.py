"""`fit.warp`."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NoReturn

import xarray as xr

from xwarp._accessors.curves import WarpAccessor
from xwarp._labels import fits

if TYPE_CHECKING:
    from xwarp._plot import FitPlots


@xr.register_dataset_accessor("warp")
class FitAccessor:
    """Questions to a fit, as ``fit.warp``; and `apply`, for any Dataset."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    @property
    def _fit(self) -> xr.Dataset:
        return fits.current(self._dataset)

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") or not hasattr(WarpAccessor, name):
            raise AttributeError(f"Dataset.warp has no attribute {name!r}.")
        example = next(iter(self._dataset.data_vars), "name")
        raise AttributeError(
            f"{name}() works on one variable. Choose it, as in ds[{example!r}].warp.{name}(). "
            "For one warp from several variables, make them channels: "
            f"ds.to_dataarray('channel').warp.{name}(channel_dim='channel')."
        )

    def events(self, *, at: Any) -> xr.Dataset:
        """When each curve passes an event, and its value there.

        Parameters
        ----------
        at : str, time or list of them
            Structural times, or the mean's ``"peak"``, ``"trough"``, ``"steepest_rise"`` or
            ``"steepest_fall"``.

        Returns
        -------
        xarray.Dataset
            For each curve and ``event``: ``event_time``, ``event_value`` and ``event_time_band``,
            which holds that curve's own uncertainty. They are NaN if the curve was not seen
            there. For each event: ``structural_time`` and ``structural_time_band``.

        Examples
        --------
        >>> import xwarp
        >>> fit = xwarp.simulate("peaks", noise=0.03).observed.warp.fit()
        >>> fit.warp.events(at=["steepest_rise", "peak"]).event_time.dims
        ('curve', 'event')
        """
        from xwarp._analyses.events import events

        return events(self._fit, at)

    def compare(self, *, by: Hashable | xr.DataArray) -> xr.Dataset:
        """Whether groups of independent curves differ in timing, in size, or in both.

        Parameters
        ----------
        by : str or xarray.DataArray
            Each curve's group, or the name of the coordinate that gives it.

        Returns
        -------
        xarray.Dataset
            ``timing_pvalue`` and ``amplitude_pvalue``, by permutation. For each group along time:
            ``group_mean`` on the common clock and ``group_delay`` (positive is late), with the
            simultaneous ``group_mean_band`` and ``group_delay_band``.

        Examples
        --------
        >>> import xwarp
        >>> curves = xwarp.simulate("peaks", amplitude=0.1).observed
        >>> treated = curves.curve < 15
        >>> tests = (curves * (1 + treated / 2)).warp.fit().warp.compare(by=treated)
        >>> bool(tests.amplitude_pvalue < 0.05), bool(tests.timing_pvalue < 0.05)
        (True, False)
        """
        from xwarp._analyses.compare import compare

        return compare(self._fit, by)

    def trend(self, *, along: Hashable | xr.DataArray) -> xr.Dataset:
        """Whether timing or size changes with a number or date, such as the year.

        Neighbours in that order may be correlated, as successive years are.

        Parameters
        ----------
        along : str or xarray.DataArray
            Each curve's number or date, or the name of the coordinate that gives it.

        Returns
        -------
        xarray.Dataset
            ``timing_pvalue`` and ``amplitude_pvalue``. Along time: ``timing_slope`` (positive is
            ever later) and ``amplitude_slope``, with the simultaneous ``timing_slope_band`` and
            ``amplitude_slope_band``. Slopes are per unit, per year of dates or per day of
            durations.

        Examples
        --------
        >>> import xwarp
        >>> curves = xwarp.simulate("peaks", amplitude=0.05).observed
        >>> trend = (curves * (1 + curves.curve / 50)).warp.fit().warp.trend(along="curve")
        >>> bool(trend.amplitude_pvalue < 0.05), round(float(trend.amplitude_slope.max()), 2)
        (True, 0.02)
        """
        from xwarp._analyses.trend import trend

        return trend(self._fit, along)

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
        from xwarp._analyses.modes import modes

        return modes(self._fit, n)

    def apply(self, warps: xr.DataArray, *, time_dim: Hashable | None = None) -> xr.Dataset:
        """Put every variable that runs along time on structural time, by the same warps.

        Parameters
        ----------
        warps : xarray.DataArray
            From ``da.warp.warps()`` or a fit. Curves are paired by label.
        time_dim : str, optional
            Needed only if the warps have lost their attributes and time has another name.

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
        from xwarp._analyses.apply import apply_to_all

        return apply_to_all(self._dataset, warps, time_dim)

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
        from xwarp._analyses.diagnostics import diagnostics

        return diagnostics(self._fit)

    @property
    def plot(self) -> "FitPlots":
        """Figures: call it for an overview, or call one of its panels with ``ax=``.

        On what `events`, `compare`, `trend` or `modes` gave, calling it draws that answer.

        Examples
        --------
        >>> import xwarp
        >>> len(xwarp.simulate().observed.warp.fit().warp.plot().axes)
        5
        """
        from xwarp._plot import FitPlots

        return FitPlots(self._dataset)
