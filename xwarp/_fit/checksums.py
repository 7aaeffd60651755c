"""Sums by which a stored model shows that it was changed.

They vary smoothly with the numbers, so fits that differ by rounding have close sums, and a model
that was saved in single precision still passes. Each channel has its own, since a user may select
or reorder channels.
"""

from zlib import crc32

import numpy as np

from xwarp._methods.request import Shelf
from xwarp._typing import Flags, Floats

LABEL = "checksum"
_PLACES = {False: "model_parameters", True: "model_channel_parameters"}  # by having channels
# Between these, a number counts by its logarithm.
_TINY = 1e-6
_HUGE = 1e30
_TOLERANCE = 2e-5  # over the root of the count of numbers, and beyond single precision


def seal(arrays: dict[str, Floats], shelf: Shelf) -> None:
    """Write the sums of all slices that have a model."""
    for by_channel, name in _PLACES.items():
        sums, _ = _sums(arrays, shelf, by_channel)
        column = shelf.labels[shelf.axes[name][-1]].index(LABEL)
        arrays[name][..., column] = sums
        arrays[name][np.isnan(arrays["model_clock"][:, 0]), ..., column] = np.nan


def broken(arrays: dict[str, Floats], shelf: Shelf) -> Flags:
    """For each slice. One without sums, as in format 2, passes."""
    found = np.zeros(len(arrays["model_clock"]), bool)
    for by_channel, name in _PLACES.items():
        if name in arrays and LABEL in (labels := shelf.labels[shelf.axes[name][-1]]):
            sums, count = _sums(arrays, shelf, by_channel)
            error = np.abs(arrays[name][..., labels.index(LABEL)] - sums)
            allowed = _TOLERANCE * np.sqrt(count + 1) + 2e-7 * np.abs(sums)
            found |= (error > allowed).reshape(len(found), -1).any(axis=1)
    return found


def _sums(arrays: dict[str, Floats], shelf: Shelf, by_channel: bool) -> tuple[Floats, Floats]:
    """Over the arrays with channels or those without, and how many numbers went into each."""
    sums = np.ones(())
    count = np.zeros(())
    for name, axes in shelf.axes.items():
        if ("channel" in axes) != by_channel or name == "model_span":  # times may be converted
            continue
        values = arrays[name]
        if labels := shelf.labels.get(axes[-1]):  # joining fits reorders these
            keys = np.array([crc32(label.encode()) for label in labels])
            known = ~np.isnan(values) & (np.array(labels) != LABEL)
        else:
            keys = crc32(name.encode()) + np.arange(values.shape[-1])
            known = ~np.isnan(values)
        sizes = np.zeros(values.shape)
        sizes[known] = 1 + np.arcsinh(values[known].clip(-_HUGE, _HUGE) / _TINY)
        turns = (keys % 2**16) ** 2 * (np.sqrt(5) - 1) / 2
        weights = np.where(turns % 2 < 1, 1, -1) * (1 + turns % 1)
        sums = sums + sizes @ weights
        count = count + known.sum(axis=-1)
    return sums, count
