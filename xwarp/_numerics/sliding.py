"""Sums over the overlap of two evenly sampled curves, at all lags at once."""

from typing import NamedTuple

import numpy as np

from xwarp._typing import Floats


class Overlap(NamedTuple):
    """Along a last axis over lags. At a lag of k, curve[j + k] lies on template[j]."""

    lags: Floats
    points: Floats
    of_curve: Floats  # the sums of squares about the means there
    of_template: Floats
    shared: Floats

    @classmethod
    def of(cls, curves: Floats, templates: Floats) -> "Overlap":
        """Both run along their last axis, broadcast along the others, and may hold NaN."""
        from scipy.signal import fftconvolve

        def powers(values: Floats) -> list[Floats]:
            seen = ~np.isnan(values)
            centre = np.nansum(values, axis=-1, keepdims=True) / np.maximum(
                seen.sum(axis=-1, keepdims=True), 1
            )
            values = np.nan_to_num(values - centre)
            return [1.0 * seen, values, values**2]

        x = powers(curves)
        y = powers(templates[..., ::-1])
        count, a, aa, b, bb, ab = (
            fftconvolve(x[i], y[j], axes=-1)
            for i, j in ((0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1))
        )
        lags = np.arange(1.0 - templates.shape[-1], curves.shape[-1])
        n = np.maximum(count.round(), 1)
        return cls(lags, count.round(), aa - a * a / n, bb - b * b / n, ab - a * b / n)
