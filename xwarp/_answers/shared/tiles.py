"""Put a question to a block of slices, a few at a time and on several threads."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xwarp._answers.shared.registered import Registered
from xwarp._messages import gathered
from xwarp._tasks.blas import one_core_blas
from xwarp._tasks.threads import run_all
from xwarp._typing import Floats, Ints

Question = Callable[..., Mapping[str, NDArray[Any]]]

_TILE_VALUES = 2**16


@dataclass(frozen=True)
class Tiles:
    """A question, with all that the slices have in common. The grid is the last axis, if any."""

    question: Question
    input_axes: dict[str, tuple[str, ...]]
    output_axes: dict[str, tuple[str, ...]]
    sizes: dict[str, int]  # of the outputs' axes
    grid: Floats  # in the fit's order
    times: Floats | None  # unless they differ between slices, and are an input
    scale: Callable[[Any], Floats]
    period: float
    weights: Floats

    def ask_block(self, *arrays: NDArray[Any]) -> Any:
        """For `xarray.apply_ufunc`. A slice that has no mean is not asked, and gives NaN."""
        given = dict(zip(self.input_axes, arrays, strict=True))
        batch_shape = given["positions"].shape
        indexable = batch_shape or (1,)
        inputs = {}
        for name, array in given.items():
            core_shape = array.shape[array.ndim - len(self.input_axes[name]) :]
            inputs[name] = np.broadcast_to(array, indexable + core_shape)
        outputs = {
            name: np.full((*indexable, *(self.sizes[axis] for axis in axes)), np.nan)
            for name, axes in self.output_axes.items()
        }

        def ask_tile(tile: Ints) -> None:
            slices = tuple(tile.T)
            found = self._ask({name: array[slices] for name, array in inputs.items()})
            for name, array in found.items():
                outputs[name][slices] = array

        with_mean = np.argwhere(~np.isnan(inputs["mean"]).all(axis=-1))
        size = max(_TILE_VALUES // (self.sizes["curve"] * self.sizes["sample"]), 1)
        tiles = [with_mean[start : start + size] for start in range(0, len(with_mean), size)]
        with gathered(), one_core_blas():
            run_all(ask_tile, tiles)
        found = [out.reshape(batch_shape + out.shape[len(indexable) :]) for out in outputs.values()]
        return tuple(found) if len(found) > 1 else found[0]

    def _ask(self, inputs: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        """The question sees the grid in ascending order."""
        order = np.argsort(self.grid)
        inputs = _reordered(inputs, self.input_axes, order)
        registered = Registered(
            positions=inputs.pop("positions"),
            grid=self.grid[order],
            times=inputs.pop("times") if self.times is None else self.times,
            observed=inputs.pop("observed").astype(float),
            value_weights=inputs.pop("value_weights", None),
            warps=self.scale(inputs.pop("warps")),
            aligned=inputs.pop("aligned").astype(float),
            mean=inputs.pop("mean").astype(float),
            period=self.period,
            weights=self.weights,
        )
        found = self.question(registered, **inputs)
        return _reordered(found, self.output_axes, np.argsort(order))


def _reordered(
    arrays: Mapping[str, NDArray[Any]], axes: Mapping[str, tuple[str, ...]], order: Ints
) -> dict[str, NDArray[Any]]:
    return {
        name: array[..., order] if "grid" in axes[name] else array for name, array in arrays.items()
    }
