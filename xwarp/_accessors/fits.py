"""`fit.warp`."""

from typing import TYPE_CHECKING

import xarray as xr

if TYPE_CHECKING:
    from xwarp._plot import FitPlots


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
        from xwarp._analyses.diagnostics import diagnostics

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
