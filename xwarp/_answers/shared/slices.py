"""Ask one question of all slices of a fit: labels off, a function of plain arrays, labels on."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from math import prod
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xwarp._answers.shared.registered import Registered
from xwarp._fit.doubts import DOUBTFUL
from xwarp._labels import cf, fits
from xwarp._labels.layout import Layout
from xwarp._labels.results import free_name, surviving_coords, time_variable
from xwarp._labels.units import combined, units_of
from xwarp._labels.variables import blockwise
from xwarp._messages import Names, gathered
from xwarp._methods.request import Request
from xwarp._tasks.blas import one_core_blas
from xwarp._tasks.threads import run_all
from xwarp._typing import Floats

_TILE_VALUES = 2**16
_DOUBTS = {
    "warped": "The fit applied no warps{where}, so any difference in timing shows as one in size. "
    "Fit the curves again.",
    "reliability": "The fit's timing is unreliable{where}. Its delays are shrunk towards 0, so "
    "differences in timing are understated, and may show as ones in size.",
    "converged": "The fit's learning did not converge{where}, so its delays are uncertain.",
}
# The powers of the values' unit and of time's.
_POWERS = {
    "number": (0, 0),
    "value": (1, 0),
    "delay": (0, 1),
    "rate": (1, -1),
    "area": (1, 1),
}


class Answer(NamedTuple):
    """A variable of the result. Its `axes` are "curve", "grid", "sample", "bound" or others."""

    axes: tuple[str, ...]
    quantity: str  # "time", or a key of `_POWERS`
    long_name: str
    by_channel: bool = True


class Given(NamedTuple):
    """What a question needs besides the fit. Its other dimensions are among the fit's."""

    variable: xr.Variable
    axes: tuple[str, ...]  # as those of an answer


@dataclass(frozen=True)
class Slices:
    """Channels are slices too, which share their warps."""

    fit: xr.Dataset
    layout: Layout

    @classmethod
    def of(cls, fit: xr.Dataset, fewest: int = 2) -> "Slices":
        layout = fits.layout_of(fit)
        if layout.curve_dim is None or fit.sizes[layout.curve_dim] < fewest:
            raise ValueError(
                f"This needs a fit of at least {fewest} curves along '{fit.attrs['curve_dim']}', "
                f"and got {len(layout.names)}. Use the whole fit, and select afterwards."
            )
        return cls(fit, layout)

    @cached_property
    def grid(self) -> Floats:
        return self.layout.axis.scale(self.fit[self.layout.time_name])

    @cached_property
    def dims(self) -> list[Hashable]:
        """Those along which the slices lie."""
        channel = self.layout.channel_dim
        return [*self.layout.batch_dims, *([] if channel is None else [channel])]

    @cached_property
    def names(self) -> Names:
        """For the `positions` of slices."""
        return Names(self.layout.names, tuple((str(d), self.fit[d].values) for d in self.dims))

    @cached_property
    def weights(self) -> Floats:
        return fits.facts_of(self.fit).weighting().weights

    def request(self, kind: str) -> Request:
        """For bands at the fit's own confidence."""
        confidence, seed = float(self.fit.attrs["confidence"]), int(self.fit.attrs["seed"])
        return Request(frozenset(), np.sort(self.grid), kind=kind, confidence=confidence, seed=seed)

    def fact(self, given: Hashable | xr.DataArray, option: str) -> xr.DataArray:
        return fits.facts_of(self.fit).get(given, option)

    def part(self, name: str, *axes: str) -> Given:
        """A variable of the fit; 1 throughout if the fit has none of that name."""
        if fits.has(self.fit, name):
            return Given(fits.part(self.fit, name).variable, axes)
        sizes = {self._core_dims[axis]: self.fit.sizes[self._core_dims[axis]] for axis in axes}
        return Given(xr.Variable((), 1.0).set_dims(sizes), axes)

    def samples(self) -> tuple[Given, Given]:
        """The observed values, and their weights."""
        return self.part("observed", "curve", "sample"), self.part(
            "value_weights", "curve", "sample"
        )

    def warn_of_timing(self) -> None:
        """If the fit's delays are a poor basis for an answer. A lazy fit warns as it computes."""
        for name, message in _DOUBTS.items():
            if fits.has(self.fit, name) and (grades := fits.part(self.fit, name)).chunks is None:
                batch = tuple((str(dim), grades[dim].values) for dim in grades.dims)
                Names(self.layout.names, batch).warn(message, np.flatnonzero(grades < DOUBTFUL))

    def ask(
        self,
        call: str,
        question: Callable[..., Mapping[str, Any]],
        answers: Mapping[str, Answer],
        labels: Mapping[str, xr.Variable],
        *given: Given,
    ) -> xr.Dataset:
        """`question` gets a `Registered` and the `given` arrays; what it leaves out is NaN.

        All its arrays have a leading axis over slices. `labels` holds a coordinate for each of its
        own axes. The attributes name the `call` and the dimensions, for plots.
        """
        layout, shape = self.layout, [self.fit.sizes[dim] for dim in self.dims]
        labels = {"bound": xr.Variable(free_name("bound", layout), ["lower", "upper"]), **labels}
        dims = self._core_dims | {axis: one.dims[0] for axis, one in labels.items()}
        sizes = {
            "curve": len(layout.names),
            "grid": len(self.grid),
            "sample": layout.times.shape[-1],
        }
        sizes |= {axis: one.size for axis, one in labels.items()}
        inputs = [
            Given(xr.Variable(self.dims, np.arange(prod(shape)).reshape(shape)), ()),
            self.part("warps", "curve", "sample"),
            self.part("aligned", "curve", "grid"),
            self.part("structural_mean", "grid"),
            *given,
        ]
        period = fits.period_of(self.fit.attrs, layout.axis)
        shared = self.grid, layout.times.values, layout.axis.scale, period, self.weights
        shapes = {name: {axis: sizes[axis] for axis in one.axes} for name, one in answers.items()}
        used = {axis for answer in answers.values() for axis in answer.axes} & labels.keys()
        results = blockwise(
            partial(_on_block, question, _Shared(*shared), [one.axes for one in inputs], shapes),
            [(one.variable, [dims.get(axis, axis) for axis in one.axes]) for one in inputs],
            [[dims[axis] for axis in one.axes] for one in answers.values()],
            {dims[axis]: sizes[axis] for axis in used},
        )
        results = results if len(answers) > 1 else [results]
        variables = {
            free_name(name, layout): self._labelled(result, answer).transpose(
                dims["bound"], ..., missing_dims="ignore"
            )
            for (name, answer), result in zip(answers.items(), results, strict=True)
        }
        left = {dim for variable in variables.values() for dim in variable.dims}
        like = fits.part(self.fit, "aligned") if layout.grid_dim in left else layout.data
        coords = surviving_coords(like, left)
        added = {dims[axis]: labels[axis] for axis in used}
        kept = coords.to_dataset().drop_vars(added, errors="ignore").coords
        roles = {"curve": layout.curve_dim, "time": layout.time_name}
        roles |= {axis: dims[axis] for axis in used}
        attrs: dict[str, Any] = {"xwarp_answer": call} | {
            f"{role}_dim": str(dim) for role, dim in sorted(roles.items())
        }
        attrs["confidence"] = float(self.fit.attrs["confidence"])
        dates = [name for name, answer in answers.items() if answer.quantity == "time"]
        found = xr.Dataset(variables, kept, attrs).assign_coords(added)
        found = fits.with_savable_gaps(found, layout, dates, fits.holds_durations(self.fit))
        return cf.with_links(found, layout.data)

    @property
    def _core_dims(self) -> dict[str, Hashable]:
        layout = self.layout
        return {"curve": layout.curve_dim, "sample": layout.sample_dim, "grid": layout.grid_dim}

    def _labelled(self, result: xr.Variable, answer: Answer) -> xr.Variable:
        layout, attrs = self.layout, {"long_name": answer.long_name}
        if not answer.by_channel and layout.channel_dim is not None:
            result = result.isel({layout.channel_dim: 0})
        if answer.quantity == "time":
            return time_variable(xr.Variable(result.dims, result.data, attrs), layout)
        (span, time_units), (of_values, of_time) = layout.axis.measure, _POWERS[answer.quantity]
        attrs |= combined((units_of(layout.data), of_values), (time_units, of_time))
        return xr.Variable(result.dims, result.data * span**of_time, attrs)


class _Shared(NamedTuple):
    """By all slices."""

    grid: Floats  # in the fit's order
    times: Floats
    scale: Callable[[Any], Floats]
    period: float
    weights: Floats


def _on_block(
    question: Callable[..., Mapping[str, Any]],
    shared: _Shared,
    axes: list[tuple[str, ...]],
    shapes: Mapping[str, Mapping[str, int]],
    *arrays: Any,
) -> Any:
    """Ask in tiles of slices, with the grid in ascending order."""
    order = np.argsort(shared.grid)
    cores = [one.shape[one.ndim - len(own) :] for one, own in zip(arrays, axes, strict=True)]
    batch = arrays[0].shape or (1,)
    inputs = [np.broadcast_to(one, batch + core) for one, core in zip(arrays, cores, strict=True)]
    results = {name: np.full((*batch, *sizes.values()), np.nan) for name, sizes in shapes.items()}

    def ask(tile: Any) -> None:
        where = tuple(tile.T)
        positions, warps, aligned, mean, *rest = (
            one[where][..., order] if "grid" in own else one[where]
            for one, own in zip(inputs, axes, strict=True)
        )
        curves = shared.scale(warps), aligned.astype(float), mean.astype(float)
        fit = Registered(positions, shared.grid[order], shared.times, *curves, *shared[3:])
        for name, found in question(fit, *rest).items():
            results[name][where] = (
                found[..., np.argsort(order)] if "grid" in shapes[name] else found
            )

    filled = np.argwhere(~np.isnan(inputs[3]).all(axis=-1))
    size = max(_TILE_VALUES // prod(cores[1]), 1)
    with gathered(), one_core_blas():
        run_all(ask, [filled[start : start + size] for start in range(0, len(filled), size)])
    found = [one.reshape(arrays[0].shape + one.shape[len(batch) :]) for one in results.values()]
    return tuple(found) if len(found) > 1 else found[0]
