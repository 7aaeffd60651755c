"""The one rule by which a curve has an event, or has not. `evidence.py` has its conditions."""

from typing import NamedTuple

import numpy as np

from xwarp._answers.shared.statuses import ABSENT, DOUBTFUL, FOUND, UNSEEN
from xwarp._typing import Flags, Floats


class Conditions(NamedTuple):
    """Each is (slice, curve), or broadcasts to that."""

    has_no_samples: Flags
    is_distrusted: Flags
    was_not_observed: Flags
    mean_is_unfinished: Flags | bool = False
    mean_lacks_event: Flags | bool = False
    lacks_event: Flags | bool = False
    is_unfinished: Flags | bool = False
    has_it_elsewhere: Flags | bool = False

    @property
    def status(self) -> Floats:
        rule = [  # the first that holds decides
            (self.has_no_samples, UNSEEN),
            (self.mean_lacks_event & self.mean_is_unfinished, UNSEEN),
            (self.mean_lacks_event, ABSENT),
            (self.was_not_observed, UNSEEN),
            (self.lacks_event & self.is_unfinished, UNSEEN),
            (self.has_it_elsewhere, DOUBTFUL),
            (self.lacks_event, ABSENT),
            (self.is_distrusted, DOUBTFUL),
        ]
        conditions, statuses = zip(*rule, strict=True)
        return np.select(np.broadcast_arrays(*conditions), statuses, default=FOUND).astype(float)
