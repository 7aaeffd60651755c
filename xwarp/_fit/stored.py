"""Models and clocks as arrays whose shapes do not depend on the values, and back."""

from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import Any, Self, get_type_hints

import numpy as np

from xwarp import _methods
from xwarp._fit import checksums
from xwarp._fit.blocks import Sample
from xwarp._fit.stored_names import COMMON, ENTRIES, METHOD_CODES, Entry
from xwarp._messages import Names
from xwarp._methods import METHODS
from xwarp._methods.model import Model, Size, Unwarped
from xwarp._methods.request import Request, Shelf
from xwarp._numerics.batches import alike
from xwarp._typing import Flags, Floats, Ints

_PACKED = {(): "model_parameters", ("channel",): "model_channel_parameters"}
DAMAGED = (
    "The reference's model{where} is incomplete, or was changed after the fit: by selecting along "
    "a model_ dimension, filling its gaps, packing or arithmetic. Use the fit as it was made or "
    "saved, or fit its curves again."
)


@dataclass(frozen=True)
class Stored:
    """What a fit holds of its models. Each array has the batch axes first, and may be lazy."""

    arrays: dict[str, Any]
    shelf: Shelf

    @property
    def lazy(self) -> bool:
        return any(hasattr(array, "dask") for array in self.arrays.values())

    def block(self) -> "Stored":
        """In memory, with one axis for all batch slices."""
        flat = {
            name: np.asarray(array, float).reshape(-1, *array.shape[-len(self.shelf.axes[name]) :])
            for name, array in self.arrays.items()
        }
        return replace(self, arrays=flat)

    def part(self, slices: slice) -> Self:
        return replace(self, arrays={name: array[slices] for name, array in self.arrays.items()})


def shelf_for(sample: Sample, request: Request) -> Shelf:
    """Room for any model that the method may give."""
    curves, _, samples = sample.shape[-3:]
    size = Size(curves, samples, sample.landmarks.shape[-1], bool(request.period))
    axes: dict[str, tuple[str, ...]] = {
        "model_clock": ("node",),
        "model_span": ("end",),
        "model_parameters": ("parameter",),
        "model_channel_parameters": ("channel", "channel_parameter"),
    }
    labels = {"parameter": ["method", "learned"], "channel_parameter": []}
    # Fits join only if they have the same indexes, so each has all the axes.
    sizes = {"end": 2, "node": 2, "point": 1, "jump": 1, "member": 1}
    for method in METHODS[request.method].chooses_from or [request.method]:
        for axis, length in _methods.model_class(method).capacity(size).items():
            sizes[axis] = max(length, sizes[axis])
        for name, entry in (COMMON | ENTRIES[method]).items():
            if entry.axes in _PACKED:
                labels[axes[_PACKED[entry.axes]][-1]].append(name)
            else:
                axes[f"model_{name}"] = entry.axes
    unique = {axis: (*dict.fromkeys(names), checksums.LABEL) for axis, names in labels.items()}
    return Shelf(axes, sizes | {axis: len(names) for axis, names in unique.items()}, unique)


def put(
    out: dict[str, Floats], slices: Ints, method: str, model: Model, clock: Floats, shelf: Shelf
) -> None:
    """Write one model into arrays that are NaN so far."""
    out["model_span"][slices] = 0, 1
    out["model_clock"][slices, : clock.shape[1]] = clock
    learned = not isinstance(model, Unwarped)
    numbers: dict[str, Any] = {"method": METHOD_CODES.index(method), "learned": learned}
    for name, entry in _entries(method, learned).items():
        value: Any = reduce(_part, entry.field.split("."), model)
        if not entry.axes:
            numbers[name] = value
        elif entry.axes in _PACKED:
            column = shelf.labels["channel_parameter"].index(name)
            out["model_channel_parameters"][slices, :, column] = value
        else:
            out[f"model_{name}"][slices, ..., : value.shape[-1]] = value
    for name, number in numbers.items():
        out["model_parameters"][slices, shelf.labels["parameter"].index(name)] = number


def take(
    stored: Stored, slices: Ints, request: Request, names: Names
) -> list[tuple[Ints, str, Model, Floats]]:
    """The slices, method, model and clock of each plan, on the time scale of the request."""
    arrays = stored.arrays
    plans = []
    slices = slices[~np.isnan(arrays["model_parameters"][slices]).all(axis=1)]
    if (broken := slices[checksums.broken(arrays, stored.shelf)[slices]]).size:
        raise ValueError(DAMAGED.format(where=names.where(broken)))
    try:
        for group in alike(
            _read(stored, "method", (), slices), _read(stored, "learned", (), slices)
        ):
            plans += _plans(stored, slices[group], request)
    except _Damaged as damage:
        raise ValueError(DAMAGED.format(where=names.where(damage.args[0]))) from None
    return plans


class _Damaged(Exception):
    """Its argument is the slices."""


def _entries(method: str, learned: bool) -> dict[str, Entry]:
    return COMMON | ENTRIES[method] if learned else COMMON


def _part(whole: Any, name: str) -> Any:
    return whole[..., int(name)] if name.isdecimal() else getattr(whole, name)


def _plans(stored: Stored, slices: Ints, request: Request) -> list[tuple[Ints, str, Model, Floats]]:
    """For slices that were fitted by one method. Those that agree in size and kind are stacked."""
    code, learned = (_read(stored, name, (), slices)[0] for name in ("method", "learned"))
    if code not in range(1, len(METHOD_CODES)) or learned not in (0, 1):
        raise _Damaged(slices)
    method = METHOD_CODES[int(code)]
    spans = stored.arrays["model_span"]
    plans = []
    kind = _methods.model_class(method) if learned else Unwarped
    entries = _entries(method, learned)
    padded = (
        stored.arrays[name]
        for name, axes in stored.shelf.axes.items()
        if axes[-1] in ("node", "point")
    )
    sizes = [np.isnan(array[slices]).reshape(len(slices), -1).sum(axis=1) for array in padded]
    shared = [
        _read(stored, name, (), slices, entry.default)
        for name, entry in entries.items()
        if _is_shared(kind, entry)
    ]
    for group in (
        alike(*sizes, *shared, spans[slices]) if kind.stacks else np.arange(len(slices))[:, None]
    ):
        some = slices[group]
        span = spans[some[0]]
        clocks = _read(stored, "clock", ("node",), some)
        if not (len(span) == 2 and span[0] < span[1] and (np.diff(clocks) >= 0).all()):
            raise _Damaged(some)
        model = _model(kind, entries, stored, some)
        if not model.is_sound(clocks.shape[1]):
            raise _Damaged(some)
        if np.isfinite(request.max_shift):
            model = replace(model, max_shift=request.max_shift)
        clocks = span[0] + (span[1] - span[0]) * clocks
        plans.append((some, method, model.as_reference(clocks, request), clocks))
    return plans


def _is_shared(kind: type[Model], entry: Entry) -> bool:
    """Whether it is one number for all slices of a model."""
    return not entry.axes and _types(kind).get(entry.field) in (float, int, bool, Any)


def _model(kind: type[Model], entries: dict[str, Entry], stored: Stored, slices: Ints) -> Model:
    start, end = stored.arrays["model_span"][slices[0]]
    fields: dict[str, Any] = {}
    for name, entry in entries.items():
        values = _read(stored, name, entry.axes, slices, entry.default)
        if entry.time:
            values = values * (end - start) + start * (entry.time == "instant")
        if not entry.axes and np.isnan(values).any():
            raise _Damaged(slices)
        is_whole = kind.stacks and not _is_shared(kind, entry)
        fields[entry.field] = np.ascontiguousarray(values) if is_whole else values[0].copy()
    try:
        model: Model = _assembled(kind, fields)
    except OverflowError:  # an infinite count
        raise _Damaged(slices) from None
    return model


def _assembled(kind: Any, fields: dict[str, Any]) -> Any:
    """A record of this kind, or an array, from the parts that the dotted names lead to."""
    if "" in fields:
        return kind(fields[""]) if kind in (float, int, bool) else fields[""]
    parts: dict[str, dict[str, Any]] = {}
    for path, value in fields.items():
        first, _, rest = path.partition(".")
        parts.setdefault(first, {})[rest] = value
    if "0" in parts:
        return np.stack([part[""] for part in parts.values()], axis=-1).astype(
            bool if kind == Flags else float
        )
    return kind(**{name: _assembled(_types(kind)[name], part) for name, part in parts.items()})


def _read(
    stored: Stored, name: str, axes: tuple[str, ...], slices: Ints, default: float | None = None
) -> Floats:
    """One entry of these slices, without padding."""
    variable = _PACKED.get(axes, f"model_{name}")
    if variable not in stored.arrays:
        raise _Damaged(slices)
    array = stored.arrays[variable]
    if axes not in _PACKED:
        values: Floats = array[slices]
        return values[..., ~np.isnan(values).all(axis=tuple(range(values.ndim - 1)))]
    if name in (labels := stored.shelf.labels[stored.shelf.axes[variable][-1]]):
        values = array[slices, ..., labels.index(name)]
        return values if default is None else np.where(np.isnan(values), default, values)
    if default is None:
        raise _Damaged(slices)
    return np.full(len(slices), float(default))


_types: Any = cache(get_type_hints)
