"""Who each curve is from."""

from typing import NamedTuple

import numpy as np

from xwarp._typing import Floats, Ints


class Subjects(NamedTuple):
    codes: Ints  # (curve,)
    weights: Floats  # (subject,) they add up to the effective number of subjects

    def part(self, curves: slice) -> "Subjects":
        return self._replace(codes=self.codes[curves])

    @property
    def usual_trials(self) -> float:
        """The harmonic mean, by which a subject's mean is less noisy than one curve."""
        return float(1 / np.mean(1 / np.bincount(self.codes)))
