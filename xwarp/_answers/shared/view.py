"""A fit as answers see it: `ask` is their way in, and `labelled` their way out."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xwarp._answers.shared.outputs import Output, described
from xwarp._answers.shared.tiles import Question, Tiles
from xwarp._fit.doubts import DOUBTFUL
from xwarp._labels import fits, results, selections
from xwarp._labels.facts import Fact, Facts, Weighting
from xwarp._labels.layout import Layout
from xwarp._labels.results import free_name
from xwarp._labels.variables import blockwise
from xwarp._messages import Names
from xwarp._methods.request import Request
from xwarp._typing import Floats

_DOUBTS = {
    "warped": "The fit applied no warps{where}, so any difference in timing shows as one in size. "
    "Fit the curves again.",
    "reliability": "The fit's timing is unreliable{where}. Its delays are shrunk towards 0, so "
    "differences in timing are understated, and may show as ones in size.",
    "converged": "The fit's learning did not converge{where}, so its delays are uncertain.",
}


class Input(NamedTuple):
    """What a question needs besides the fit. Its other dimensions are among the fit's."""

    variable: xr.Variable
    axes: tuple[str, ...]  # as those of an `Output`


@dataclass(frozen=True)
class FitView:
    """Each channel counts as a slice, which shares its warps with the other channels."""

    fit: xr.Dataset
    layout: Layout
    is_one_curve: bool  # if so, the user's fit has no dimension for curves, and nor has the answer

    @classmethod
    def of(cls, fit: xr.Dataset, fewest: int = 1) -> "FitView":
        """Of a fit that is `fits.current`, and has at least so many curves."""
        curve_dim = fit.attrs["curve_dim"]
        is_one_curve = curve_dim not in fit.dims
        if is_one_curve:
            fit = selections.with_curve_dim(fit)
        layout = fits.layout_of(fit)
        if len(layout.names) < fewest:
            raise ValueError(
                f"This needs a fit of at least {fewest} curves along '{curve_dim}', and got "
                f"{len(layout.names)}. Use the whole fit, and select afterwards."
            )
        return cls(fit, layout, is_one_curve)

    @cached_property
    def grid(self) -> Floats:
        """The scaled structural times, in the fit's order."""
        return self.layout.axis.scale(self.fit[self.layout.time_name])

    @cached_property
    def slice_dims(self) -> list[Hashable]:
        dims = *self.layout.batch_dims, self.layout.channel_dim
        return [dim for dim in dims if dim is not None]

    @cached_property
    def names(self) -> Names:
        """For warnings about the slices at a question's `positions`."""
        labels = tuple((str(dim), self.fit[dim].values) for dim in self.slice_dims)
        return Names(self.layout.names, labels)

    @cached_property
    def facts(self) -> Facts:
        return fits.facts_of(self.fit)

    @cached_property
    def weighting(self) -> Weighting:
        return self.facts.weighting()

    def sampling(self, subject: Fact | None = None) -> Weighting:
        """The weighting for an answer that rests on how clusters differ."""
        weighting = self.facts.weighting(subject)
        weighting.check_spread()
        return weighting

    def request(self, kind: str) -> Request:
        """For bands at the fit's own confidence."""
        confidence = float(self.fit.attrs["confidence"])
        seed = int(self.fit.attrs["seed"])
        return Request(frozenset(), np.sort(self.grid), kind=kind, confidence=confidence, seed=seed)

    def part(self, name: str, *axes: str) -> Input:
        return Input(fits.part(self.fit, name).variable, axes)

    def coordinate(self, name: str, labels: Any) -> xr.Variable:
        """For a new dimension, whose name gives way to the user's."""
        return xr.Variable(free_name(name, self.layout), labels)

    def from_grid_of(self, other: "FitView", variable: xr.Variable) -> xr.Variable:
        """A variable of a fit with the same structural times, in the order that they have here."""
        ranks = self.grid.argsort().argsort()
        return variable.isel({other.layout.grid_dim: other.grid.argsort()[ranks]})

    def warn_of_timing(self) -> None:
        """If the fit's delays are a poor basis for an answer. A lazy fit warns as it computes."""
        for name, message in _DOUBTS.items():
            if not fits.has(self.fit, name):
                continue
            grades = fits.part(self.fit, name)
            if grades.chunks is None:
                labels = tuple((str(dim), grades[dim].values) for dim in grades.dims)
                Names(self.layout.names, labels).warn(message, np.flatnonzero(grades < DOUBTFUL))

    def ask(
        self,
        question: Question,
        outputs: Mapping[str, Output],
        *,
        inputs: Mapping[str, Input] | None = None,
        coords: Mapping[str, xr.Variable] | None = None,
    ) -> dict[str, xr.Variable]:
        """Call ``question(registered, **inputs)`` on all slices, lazily if the fit is lazy.

        Its arrays have a leading axis over slices, and their times are scaled and ascend. It gives
        the `outputs` by name. `coords` has the labels of any axes of their own.
        """
        coords = self._with_bounds(coords)
        inputs = self._registered_inputs() | dict(inputs or {})
        dims = self._core_dims | {axis: labels.dims[0] for axis, labels in coords.items()}
        used = {axis for output in outputs.values() for axis in output.axes}
        sizes = {axis: self.fit.sizes[dim] for axis, dim in self._core_dims.items()}
        sizes |= {axis: labels.size for axis, labels in coords.items()}
        tiles = Tiles(
            question=question,
            input_axes={name: given.axes for name, given in inputs.items()},
            output_axes={name: output.axes for name, output in outputs.items()},
            sizes=sizes,
            grid=self.grid,
            times=None if "times" in inputs else self.layout.times.values,
            scale=self.layout.axis.scale,
            period=fits.period_of(self.fit.attrs, self.layout.axis),
            weights=self.weighting.weights,
        )
        found = blockwise(
            tiles.ask_block,
            [
                (variable, [dims.get(axis, axis) for axis in axes])
                for variable, axes in inputs.values()
            ],
            [[dims[axis] for axis in output.axes] for output in outputs.values()],
            {dims[axis]: sizes[axis] for axis in used & coords.keys()},
        )
        variables = {}
        for name, plain in zip(outputs, found if len(outputs) > 1 else [found], strict=True):
            bounds_first = plain.transpose(dims["bound"], ..., missing_dims="ignore")
            variables[name] = described(bounds_first, outputs[name], self.layout)
        times = {name: variables[name] for name in outputs if outputs[name].quantity == "time"}
        return variables | fits.savable(times, self.layout, fits.holds_durations(self.fit))

    def labelled(
        self,
        call: str,
        variables: Mapping[str, xr.Variable],
        coords: Mapping[str, xr.Variable] | None = None,
        **attrs: Any,
    ) -> xr.Dataset:
        """The answer. Its attributes name the `call` and the dimensions, for `Answer` to read."""
        layout = self.layout
        dims = {dim for variable in variables.values() for dim in variable.dims}
        coords = self._with_bounds(coords)
        coords = {axis: labels for axis, labels in coords.items() if labels.dims[0] in dims}
        roles = {"curve": layout.curve_dim, "time": layout.time_name}
        roles |= {axis: labels.dims[0] for axis, labels in coords.items()}
        usual = {
            "xwarp_answer": call,
            **{f"{role}_dim": str(dim) for role, dim in sorted(roles.items())},
            "confidence": float(self.fit.attrs["confidence"]),
        }
        answer = results.dataset(
            {free_name(name, layout): variable for name, variable in variables.items()},
            like=fits.part(self.fit, "aligned") if layout.grid_dim in dims else layout.data,
            coords={labels.dims[0]: labels for labels in coords.values()},
            attrs=usual | attrs,
        )
        return self.as_selected(answer)

    def as_selected(self, answer: xr.Dataset) -> xr.Dataset:
        if not self.is_one_curve:
            return answer
        return answer.isel({self.layout.curve_dim: 0}, missing_dims="ignore")

    @property
    def _core_dims(self) -> dict[str, Hashable]:
        layout = self.layout
        return {"curve": layout.curve_dim, "sample": layout.sample_dim, "grid": layout.grid_dim}

    def _with_bounds(self, coords: Mapping[str, xr.Variable] | None) -> dict[str, xr.Variable]:
        return {"bound": self.coordinate("bound", ["lower", "upper"]), **(coords or {})}

    def _registered_inputs(self) -> dict[str, Input]:
        """By the names of the fields of `Registered`."""
        shape = [self.fit.sizes[dim] for dim in self.slice_dims]
        positions = xr.Variable(self.slice_dims, np.arange(prod(shape)).reshape(shape))
        inputs = {
            "positions": Input(positions, ()),
            "observed": Input(self.layout.data.variable, ("curve", "sample")),
            "warps": self.part("warps", "curve", "sample"),
            "aligned": self.part("aligned", "curve", "grid"),
            "mean": self.part("structural_mean", "grid"),
        }
        if self.layout.times_vary_by_slice:
            inputs["times"] = Input(self.layout.times, ("curve", "sample"))
        if self.layout.value_weights is not None:
            inputs["value_weights"] = Input(self.layout.value_weights, ("curve", "sample"))
        return inputs
