"""Models and clocks as arrays whose shapes do not depend on the values, and back."""

from dataclasses import Field, dataclass, fields, replace
from typing import Any, Self

import numpy as np

from xwarp import _methods
from xwarp._methods import METHODS
from xwarp._methods.model import Model, Size, Unwarped
from xwarp._pipeline.blocks import Sample
from xwarp._statistics.request import Request, Shelf
from xwarp._typing import Floats, Ints

_PACKED = {(): "model_parameters", ("channel",): "model_channel_parameters"}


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
    curves, _, samples = sample.values.shape[-3:]
    size, method = (
        Size(curves, samples, sample.landmarks.shape[-1], bool(request.period)),
        request.method,
    )
    axes: dict[str, tuple[str, ...]] = {
        "model_clock": ("node",),
        "model_span": ("end",),
        _PACKED[()]: ("parameter",),
    }
    names: dict[str, dict[str, None]] = {"parameter": {"method": None, "learned": None}}
    sizes = {"end": 2, "node": 2}
    for kind in map(_methods.model_class, METHODS[method].chooses_from or [method]):
        for axis, length in kind.capacity(size).items():
            sizes[axis] = max(length, sizes.get(axis, 0))
        for field in _stored_fields(kind):
            own = field.metadata.get("axes", ())
            if own in _PACKED:
                axis = "_".join([*own, "parameter"])
                axes[_PACKED[own]] = (*own, axis)
                names.setdefault(axis, {})[field.name] = None
            else:
                axes[f"model_{field.name}"] = own
    sizes |= {axis: len(labels) for axis, labels in names.items()}
    return Shelf(axes, sizes, {axis: tuple(labels) for axis, labels in names.items()})


def put(
    out: dict[str, Floats], slices: Ints, method: str, model: Model, clock: Floats, shelf: Shelf
) -> None:
    """Write one model into arrays that are NaN so far."""
    out["model_span"][slices] = 0, 1
    out["model_clock"][slices, : clock.shape[1]] = clock
    numbers = {"method": list(METHODS).index(method), "learned": not isinstance(model, Unwarped)}
    for field in _stored_fields(type(model)):
        own, value = field.metadata.get("axes", ()), getattr(model, field.name)
        if not own:
            numbers[field.name] = value
        elif own in _PACKED:
            column = shelf.labels["channel_parameter"].index(field.name)
            out[_PACKED[own]][slices, :, column] = value
        else:
            out[f"model_{field.name}"][slices, ..., : value.shape[-1]] = value
    out[_PACKED[()]][slices] = [numbers.get(name, np.nan) for name in shelf.labels["parameter"]]


def take(stored: Stored, slices: Ints, request: Request) -> list[tuple[Ints, str, Model, Floats]]:
    """The slices, method, model and clock of each plan, on the time scale of the request."""
    arrays, names = stored.arrays, stored.shelf.labels["parameter"]
    numbers = arrays[_PACKED[()]]
    slices = slices[~np.isnan(numbers[slices, names.index("method")])]
    nodes = np.count_nonzero(~np.isnan(arrays["model_clock"]), axis=1)
    keys = np.column_stack([np.nan_to_num(numbers), arrays["model_span"], nodes])[slices]
    _, alike = np.unique(keys, axis=0, return_inverse=True)
    order, plans = np.argsort(alike.ravel(), kind="stable"), []
    for group in (
        np.split(slices[order], np.cumsum(np.bincount(alike.ravel()))[:-1]) if slices.size else []
    ):
        known = dict(zip(names, numbers[group[0]], strict=True))
        method = list(METHODS)[int(known["method"])]
        kind = _methods.model_class(method) if known["learned"] else Unwarped
        start, end = arrays["model_span"][group[0]]
        for chosen in [group] if kind.stacks else group[:, None]:
            model = kind(
                **{
                    f.name: _value(f, stored, chosen, kind.stacks, start, end)
                    for f in _stored_fields(kind)
                }
            )
            if np.isfinite(request.max_shift):
                model = model.changed(max_shift=request.max_shift)
            clock = start + (end - start) * arrays["model_clock"][chosen, : nodes[chosen[0]]]
            plans.append((chosen, method, model.as_reference(clock, request), clock))
    return plans


def _stored_fields(kind: type[Model]) -> list[Field[Any]]:
    return [field for field in fields(kind) if field.metadata.get("stored", True)]


def _value(
    field: Field[Any], stored: Stored, slices: Ints, stacks: bool, start: float, end: float
) -> Any:
    own, labels = field.metadata.get("axes", ()), stored.shelf.labels
    if not own:
        number = stored.arrays[_PACKED[own]][slices[0], labels["parameter"].index(field.name)]
        if time := field.metadata.get("time"):
            number = number * (end - start) + start * (time == "instant")
        assert isinstance(field.type, type)
        return field.type(number)
    if own in _PACKED:
        values = stored.arrays[_PACKED[own]][
            slices, :, labels["channel_parameter"].index(field.name)
        ]
    else:
        values = stored.arrays[f"model_{field.name}"][slices]
        values = values[..., ~np.isnan(values).all(axis=tuple(range(values.ndim - 1)))]
    return np.ascontiguousarray(values if stacks else values[0])
