"""`da.warp`, for curves that a fit has not seen."""

from typing import Unpack

import xarray as xr

from xwarp._accessors.docs import documented
from xwarp._accessors.scores import ScoreCalls
from xwarp._answers.new_curves.score import score
from xwarp._labels.options import Options


class NewCurveCalls(ScoreCalls):
    @documented
    def assess(
        self, *, reference: xr.Dataset, coverage: float = 0.95, **options: Unpack[Options]
    ) -> xr.Dataset:
        """How unusual each curve is among those of a fit, and where.

        Parameters
        ----------
        reference : xarray.Dataset
            A whole fit of normal curves.
        coverage : float, default 0.95
            Of the normal ranges, as in ``fit.warp.tolerance``.
        %(options)s

        Returns
        -------
        xarray.Dataset
            For each curve: ``timing_percentile`` and ``amplitude_percentile``, from 0 to 100, where
            higher is more unusual. Along the reference's times: the ``aligned`` curves, their
            ``aligned_range``, and where they are ``outside`` it; and likewise ``delay``,
            ``delay_range`` and ``delay_outside``.

        Examples
        --------
        >>> import xwarp
        >>> curves = xwarp.simulate("peaks", amplitude=0.1, noise=0.02).observed
        >>> halved = (curves[0] / 2).warp.assess(reference=curves[1:].warp.fit())
        >>> bool(halved.amplitude_percentile > 95), bool(halved.outside.any())
        (True, True)
        """
        from xwarp._answers.new_curves.normal import assess

        return assess(self._data, reference, coverage, options)

    @documented
    def predict(
        self, *, reference: xr.Dataset, confidence: float = 0.95, **options: Unpack[Options]
    ) -> xr.Dataset:
        """What each curve would read in its gaps, and after it stops.

        Parameters
        ----------
        reference : xarray.Dataset
            A whole fit of curves like these.
        confidence : float, default 0.95
            The probability with which the band should hold a value, noise included.
        %(options)s

        Returns
        -------
        xarray.Dataset
            ``predicted``, ``predicted_band`` and what was ``observed``, at the curves' times. If
            those are some of the reference's, they are given at all of the reference's.

        Examples
        --------
        >>> import xwarp
        >>> curves = xwarp.simulate("peaks", warps="smooth", noise=0.02).observed
        >>> running = curves[0].sel(time=slice(0.5))
        >>> running.warp.predict(reference=curves[1:].warp.fit()).predicted.shape
        (1, 101)
        """
        from xwarp._answers.new_curves.predict import predict

        return predict(self._data, reference, confidence, options)

    @documented
    def validate(self, *, seed: int = 0, **options: Unpack[Options]) -> xr.Dataset:
        """Whether alignment helps on this sample, judged on curves that are held out.

        Parameters
        ----------
        seed : int, default 0
            For the choice of the curves and stretches that are hidden.
        %(options)s

        Returns
        -------
        xarray.Dataset
            For each slice, ``skill``: 1 less the error in predicting hidden stretches, over that of
            the pointwise mean. At 0 or below, alignment does not help. And ``agreement``: the
            correlation of the delays that fits of two halves of the curves give to all of them.

        Examples
        --------
        >>> import xwarp
        >>> curves = xwarp.simulate("peaks", warps="smooth", noise=0.02).observed
        >>> bool(curves.warp.validate().skill > 0.1)
        True
        """
        from xwarp._answers.new_curves.validate import validate

        return validate(self._data, seed, options)

    @documented
    def score(self, *, reference: xr.Dataset, **options: Unpack[Options]) -> xr.DataArray:
        """Each curve's log-likelihood under an elastic fit, by which to classify it.

        A curve belongs to the class under whose fit it scores highest. Whether it is normal is
        another question, since a small, quiet curve scores high: use `assess` for that.

        Parameters
        ----------
        reference : xarray.Dataset
            A fit by the elastic method. Batch slices that took another method score NaN.
        %(options)s

        Returns
        -------
        xarray.DataArray
            Along the curve and batch dimensions.

        Examples
        --------
        >>> import xwarp
        >>> peaks = xwarp.simulate("peaks", noise=0.05).observed
        >>> fit = peaks.warp.fit()
        >>> bool(peaks.warp.score(reference=fit).min() > (-peaks).warp.score(reference=fit).max())
        True
        """
        return score(self._data, reference, options)
