"""A record at the scale of one cycle: without its baseline, and without finer detail."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from xwarp._typing import Flags, Floats

_POINTS = 48  # of a cycle, at least, if the record has so many
_BASELINE = 0.5  # of a cycle: the bandwidth of what is taken off
_ENVELOPE = 0.03  # likewise, of the slopes' size


class View(NamedTuple):
    values: Floats  # (channel, point), 0 in gaps
    activity: Floats  # (point,) the size of the slopes, whatever their signs
    seen: Flags  # (point,)
    stride: int  # steps of the record for each point
    length: float  # of a cycle, in points

    @classmethod
    def of(cls, record: Floats, length: float) -> "View":
        stride = max(int(length / _POINTS), 1)
        length /= stride
        whole = record.shape[1] // stride * stride
        coarse = record[:, :whole].reshape(len(record), -1, stride)
        counts = np.count_nonzero(~np.isnan(coarse), axis=2)
        means = coarse.sum(axis=2, where=~np.isnan(coarse)) / np.maximum(counts, 1)
        seen = counts > 0

        def smoothed(values: Floats, share: float) -> Floats:
            weights = gaussian_filter1d(1.0 * seen, share * length, truncate=3)
            sums = gaussian_filter1d(seen * values, share * length, truncate=3)
            return np.asarray(sums / np.maximum(weights, 1e-9))

        values = np.where(seen, means - smoothed(means, _BASELINE), 0)
        slopes = np.gradient(smoothed(values, _ENVELOPE / 3), axis=1)
        activity = np.sqrt(smoothed(slopes**2, _ENVELOPE).sum(axis=0))
        return cls(values, activity, seen.any(axis=0), stride, length)

    def stretched(self, starts: Floats, ends: Floats) -> Floats:
        """Between each two places, as (stretch, feature, phase), and less each feature's mean.

        The activity is one more feature, by which a beat of another shape still counts as one.
        """
        phases = np.linspace(0, 1, _POINTS)
        places = starts[:, None] + (ends - starts)[:, None] * phases
        first = np.minimum(places.astype(np.intp), len(self.seen) - 2)
        share = places - first
        features = []
        for values in (*self.values, self.activity * self.length / (8 * np.pi)):
            feature = values[first] * (1 - share) + values[first + 1] * share
            features.append(feature - feature.mean(axis=1, keepdims=True))
        return np.stack(features, axis=1)
