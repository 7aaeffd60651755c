"""Records whose arrays all run over batch slices, or over rows, along their first axis."""

from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from xwarp._typing import Flags, Floats, Ints

Record = TypeVar("Record")


def mapped(function: Callable[..., Any], *records: Record) -> Record:
    """Apply a function to the like arrays of named tuples or dataclasses, which may be nested.

    What is no array is common to the whole batch, and is taken from the first record.
    """
    first: Any = records[0]
    if isinstance(first, np.ndarray):
        found = function(*records)
    elif hasattr(first, "_fields"):
        found = first._make([mapped(function, *parts) for parts in zip(*records, strict=True)])
    elif is_dataclass(first) and not isinstance(first, type):
        names = [field.name for field in fields(first)]
        parts = {name: [getattr(record, name) for record in records] for name in names}
        found = replace(first, **{name: mapped(function, *like) for name, like in parts.items()})
    else:
        found = first
    return found


def take(record: Record, chosen: Ints | Flags) -> Record:
    return mapped(lambda array: array[chosen], record)


def put(record: Record, rows: Ints, source: Record) -> None:
    """The inverse of `take`, in place."""

    def assign(target: NDArray[Any], values: NDArray[Any]) -> None:
        target[rows] = values

    mapped(assign, record, source)


def replaced(record: Record, rows: Ints, source: Record) -> Record:
    """As `put`, on a copy."""
    copy = mapped(np.copy, record)
    put(copy, rows, source)
    return copy


def joined(records: Sequence[Record]) -> Record:
    return records[0] if len(records) == 1 else mapped(lambda *all: np.concatenate(all), *records)


def where(chosen: Flags, first: Record, second: Record) -> Record:
    def pick(one: NDArray[Any], other: NDArray[Any]) -> NDArray[Any]:
        return np.where(chosen.reshape(-1, *[1] * (one.ndim - 1)), one, other)

    return first if chosen.all() else mapped(pick, first, second)


def alike(*keys: NDArray[Any]) -> list[Ints]:
    """The positions along the first axis, in groups that agree in all the keys."""
    table = np.column_stack(keys)
    if not len(table) or (table == table[0]).all():
        return [np.arange(len(table))] if len(table) else []
    kinds = np.unique(table, axis=0, return_inverse=True)[1].ravel()
    return np.split(np.argsort(kinds, kind="stable"), np.bincount(kinds).cumsum()[:-1])


def pooled(values: NDArray[Any]) -> NDArray[Any]:
    """From (..., curve, channel, sample) to (..., channel, all samples of all curves)."""
    by_channel = values.swapaxes(-2, -3)
    return by_channel.reshape(*by_channel.shape[:-2], -1)


def sums_by(codes: Ints, values: Floats, count: int, axis: int) -> Floats:
    """Over the positions along an axis that have the same code."""
    sums = np.zeros((count, *np.delete(values.shape, axis)))
    np.add.at(sums, codes, np.moveaxis(values, axis, 0))
    return np.moveaxis(sums, 0, axis)


def known_median(values: Floats) -> Floats:
    """Along the last axis, without NaN. Unlike `numpy.nanmedian`, it does not loop over rows."""
    ordered = np.sort(values)
    count = np.count_nonzero(~np.isnan(values), axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2], axis=-1)
    return np.asarray(np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1))


def weighted_median(values: Floats, weights: Floats) -> Floats:
    return weighted_quantile(values, weights, np.array(0.5))


def weighted_quantile(values: Floats, weights: Floats, shares: Floats) -> Floats:
    """As `known_median`, with a share for each row. If that falls into a gap, its middle."""
    order = np.argsort(values)
    ordered = np.take_along_axis(values, order, axis=-1)
    below = np.cumsum(weights[order] * ~np.isnan(ordered), axis=-1)
    wanted = below[..., -1:] * shares[..., None].clip(1e-11, 1 - 1e-11)
    sides = [np.argmax(below > wanted * (1 + hair), axis=-1) for hair in (-1e-12, 1e-12)]
    found = np.take_along_axis(ordered, np.stack(sides, axis=-1), axis=-1).mean(axis=-1)
    return np.where(below[..., -1] > 0, found, np.nan)


def known_mean(values: Floats, where: Flags | bool = True) -> Floats:
    """Along the last axis, of the chosen values that are not NaN; 0 if there are none."""
    known = ~np.isnan(values) & where
    return np.asarray(np.where(known, values, 0).sum(axis=-1) / np.maximum(known.sum(axis=-1), 1))
