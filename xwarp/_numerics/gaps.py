"""Curves with missing samples."""

import numpy as np

from xwarp._typing import Floats, Ints


def close_gaps(times: Floats, values: Floats) -> tuple[Floats, Floats, Ints]:
    """Move each row's valid samples to its front: gives times, values and counts."""
    present = ~np.isnan(values) & ~np.isnan(times)[:, None]
    usable = (present.sum(axis=2) >= 2).all(axis=1)
    valid = present.any(axis=1) & usable[:, None]
    times = np.where(valid, times, np.nan)
    values = np.where(valid[:, None], values, np.nan)
    is_in_place = (times[:, 1:] >= times[:, :-1]) | ~valid[:, 1:]
    if not is_in_place.all():
        order = np.argsort(times, axis=1, kind="stable")
        times = np.take_along_axis(times, order, axis=1)
        values = np.take_along_axis(values, order[:, None], axis=2)
    counts = valid.sum(axis=1)
    # A sample that only some channels have is kept, and bridged in the others.
    for row, channel in np.argwhere((valid[:, None] & ~present).any(axis=2)):
        time = times[row, : counts[row]]
        value = values[row, channel, : counts[row]]
        known = ~np.isnan(value)
        value[:] = np.interp(time, time[known], value[known])
    return np.ascontiguousarray(times), np.ascontiguousarray(values), counts
