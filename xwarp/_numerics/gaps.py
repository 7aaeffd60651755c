"""Curves with missing samples."""

import numpy as np

from xwarp._typing import Flags, Floats, Ints


def close_gaps(times: Floats, values: Floats) -> tuple[Floats, Floats, Ints, Floats]:
    """Move each row's valid samples to its front: gives times, values, counts and dropouts."""
    present = ~np.isnan(values) & ~np.isnan(times)[:, None]
    usable = (present.sum(axis=2) >= 2).all(axis=1)
    valid = present.any(axis=1) & usable[:, None]
    dropouts = _dropouts(times, valid)
    times = np.where(valid, times, np.nan)
    order = np.argsort(times, axis=1, kind="stable")
    times = np.take_along_axis(times, order, axis=1)
    values = np.take_along_axis(np.where(valid[:, None], values, np.nan), order[:, None], axis=2)
    counts = valid.sum(axis=1)
    # A sample that only some channels have is kept, and bridged in the others.
    for row, channel in np.argwhere((valid[:, None] & ~present).any(axis=2)):
        time, value = times[row, : counts[row]], values[row, channel, : counts[row]]
        known = ~np.isnan(value)
        value[:] = np.interp(time, time[known], value[known])
    return times, np.ascontiguousarray(values), counts, dropouts


def _dropouts(times: Floats, valid: Flags) -> Floats:
    """Time at either end that is missing by accident, not because the curve is shorter.

    That is assumed if the curve has inner gaps too, the longest at most two samples shorter.
    """
    order = np.argsort(times, axis=1)
    times = np.take_along_axis(times, order, axis=1)
    valid = np.take_along_axis(valid, order, axis=1)
    rows, places = np.arange(len(valid)), np.arange(valid.shape[1])
    first, last = valid.argmax(axis=1), places[-1] - valid[:, ::-1].argmax(axis=1)
    missed = places - np.maximum.accumulate(np.where(valid, places, first[:, None]), axis=1)
    longest = np.where(places <= last[:, None], missed, 0).max(axis=1)
    final = np.count_nonzero(~np.isnan(times), axis=1) - 1
    own = rows % len(times)
    lost = [times[own, first] - times[:, 0], times[own, final[own]] - times[own, last]]
    accidental = (np.array([first, final - last]) <= longest + 2) & (longest > 0)
    return np.where(accidental, lost, 0).T
