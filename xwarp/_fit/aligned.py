"""Some curves on structural time: as they were seen, and as a model completes them."""

from functools import cached_property, partial

import numpy as np

from xwarp._fit.by_subject import BySubject
from xwarp._fit.clock import Clock, InverseWarps
from xwarp._fit.noisy_bands import progress_of
from xwarp._methods.model import Model
from xwarp._methods.request import Request
from xwarp._numerics.cubic import evaluate, evaluate_cycles, sum_warped
from xwarp._numerics.curves import Curves
from xwarp._numerics.missing import missing_like
from xwarp._numerics.moments import Moments
from xwarp._numerics.sampling import in_gaps
from xwarp._typing import Flags, Floats

_KEPT_NOISE = 0.4  # width of a Gaussian, over the time that one degree of freedom takes
_BRIDGED = 0.05  # of the span: a few samples lost at a fixed end are a gap like any other


class Aligned:
    """Values are given as (row, channel, grid)."""

    def __init__(self, model: Model, curves: Curves, inverses: InverseWarps, clock: Clock) -> None:
        self._model = model
        self._curves = curves
        self._inverses = inverses
        self._clock = clock
        self._shape = (*inverses.nodes.shape[:2], -1, len(clock.grid))

    @cached_property
    def times(self) -> Floats:
        return self._clock.observed_times(self._inverses)

    @cached_property
    def seen(self) -> Floats:
        return self._read(self._curves, self.times)

    @cached_property
    def completed(self) -> Floats:
        """Between samples and beyond a curve's ends, the model knows better than a cubic."""
        if self._inverses.effects is None:
            return self.seen
        residuals, weights = self._residuals
        return self._smooth + weights * residuals

    @property
    def denoised(self) -> Floats:
        """With about as much noise as stays in the mean, for the shape of simultaneous bands."""
        if self._inverses.effects is None:
            return self.seen
        rest = np.nan_to_num(self.completed - self._smooth)
        from scipy.ndimage import gaussian_filter1d

        reaches = _KEPT_NOISE * rest.shape[2] / self._model.detail
        mode = "wrap" if self._model.period else "reflect"
        parts = zip(self._by_slice(rest), reaches, strict=True)
        return self._smooth + np.concatenate(
            [gaussian_filter1d(*part, mode=mode) for part in parts]
        )

    def shown(self) -> Floats:
        """As (slice, curve, channel, grid)."""
        values = self.seen
        if self._inverses.effects is not None and self._model.ends == "fixed":
            lost = np.fmax.reduce(
                np.abs(self.times - self.times.clip(*self._curves.spans())), axis=1
            )
            if (few := (lost > 0) & (lost <= _BRIDGED)).any():
                values = np.where(few[:, None, None] & np.isnan(values), self.completed, values)
        return values.reshape(self._shape)

    def moments(self, request: Request) -> dict[str, Moments | BySubject]:
        spread = request.wants_spread("structural_mean") or request.wants_spread("inverse_mean")
        if not (spread or request.wants("aligned")) and self._is_plain:
            observed, structural = self._clock.knots(self._inverses)
            sums, counts = sum_warped(self._curves, self._clock.support, structural, observed)
            return {"aligned": Moments(counts, sums[None] / np.maximum(counts, 1), None)}
        times = self.times * self._inverses.own.delay_scale if self._inverses.own else self.times
        quantities = (self.completed, times) if spread else (self.completed,)
        weights = None if self._inverses.weights is None else self._inverses.weights[..., None]
        moments = partial(self._inverses.moments, weights=weights)
        found = {"aligned": moments(*map(self._by_slice, quantities), spread=spread)}
        if self._inverses.effects is not None:
            residuals, fading = map(self._by_slice, self._residuals)
            before = np.concatenate([residuals[..., :1], residuals[..., :-1]], axis=-1)
            before = np.where(np.isnan(before), residuals, before)
            fading = fading if weights is None else fading * weights
            found["residuals"] = moments(residuals, before, weights=fading)
            if request.wants("inverse_mean_band") and request.levels is None:
                progress = progress_of(self._smooth)
                found["progress"] = moments(self._by_slice(progress), self._by_slice(times))
            found["seen"] = moments(self._by_slice(self.seen), spread=False)
            varying = missing_like(self.seen, self._inverses.effects[:, :1, None])
            found["varying"] = moments(self._by_slice(varying), spread=False)
        if request.wants("structural_mean_band"):
            values = self.seen
            if not self._curves.is_even:
                values = np.where(self._in_gaps[:, None], np.nan, values)
            found["sampled"] = moments(self._by_slice(values), spread=False)
        return found

    @property
    def _in_gaps(self) -> Flags:
        period = self._model.period
        starts = self._curves.starts[:, None]
        at = starts + (self.times - starts) % period if period else self.times
        return in_gaps(self._curves, at)

    @property
    def _is_plain(self) -> bool:
        """Whether the mean is that of the curves as they are read on the common clock."""
        inverses = self._inverses
        model = self._model
        extras = inverses.effects, inverses.own, inverses.weights
        return (
            all(extra is None for extra in extras)
            and np.isinf(model.max_shift)
            and not model.period
        )

    @cached_property
    def _residuals(self) -> tuple[Floats, Floats]:
        """Held beyond a curve's ends, with weights that fade as the noise forgets.

        A vague value counts less too, and leaves the rest to the fitted curve.
        """
        curves = self._curves
        at = self.times
        residuals = curves.with_values(curves.values - self._fitted(curves.row_times))
        nearest = at if self._model.period else at.clip(*curves.spans())
        weights = self._model.persistence(np.maximum(np.abs(at - nearest) - 1e-8, 0))
        weights = weights[:, None]
        if curves.value_weights is not None:
            variances = curves.with_values(1 / self._model.precisions(curves))
            weights = weights / np.fmax(self._read(variances, nearest), 1)
        return self._read(residuals, nearest), weights

    @cached_property
    def _smooth(self) -> Floats:
        return self._fitted(self.times)

    def _fitted(self, times: Floats) -> Floats:
        """A constant curve has no effects, and is its own fit."""
        effects = self._inverses.effects
        curves = self._curves
        assert effects is not None
        fitted = self._model.fitted(effects, times)
        constant = np.isnan(effects[:, 0])
        fitted[constant] = missing_like(curves.values[constant, :, :1], times[constant, None])
        return fitted

    def _read(self, curves: Curves, at: Floats) -> Floats:
        period = self._model.period
        return evaluate_cycles(curves, at, period) if period else evaluate(curves, at)

    def _by_slice(self, values: Floats) -> Floats:
        return values.reshape(self._shape)
