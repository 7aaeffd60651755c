"""Ask one question of each slice of a fit: labels off, a function of plain arrays, labels on."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from xwarp._labels import cf, fits
from xwarp._labels.layout import Layout
from xwarp._labels.results import free_name, surviving_coords, time_variable
from xwarp._labels.units import units_of
from xwarp._messages import warn
from xwarp._numerics.curves import pack_any
from xwarp._statistics.registered import Registered
from xwarp._statistics.request import Request
from xwarp._threads import one_core_blas
from xwarp._typing import Floats


class Answer(NamedTuple):
    """A variable of the result. Its `axes` are "curve", "grid", "bound" or a question's own."""

    axes: tuple[str, ...]
    quantity: Literal["value", "time", "delay", "number"]
    long_name: str
    by_channel: bool = True


@dataclass(frozen=True)
class Slices:
    """Channels are slices too, which share their warps."""

    fit: xr.Dataset
    layout: Layout

    @classmethod
    def of(cls, fit: xr.Dataset, fewest: int = 2) -> "Slices":
        layout = fits.layout_of(fit)
        if (count := fit.sizes.get(layout.curve_dim, 1)) < fewest:
            raise ValueError(
                f"This needs a fit of at least {fewest} curves, and got {count}. "
                "Use the whole fit, and select afterwards."
            )
        return cls(fit, layout)

    @cached_property
    def grid(self) -> Floats:
        return self.layout.axis.scale(self.fit[self.layout.time_name])

    def request(self, kind: str) -> Request:
        """For bands at the fit's own confidence."""
        confidence, seed = float(self.fit.attrs["confidence"]), int(self.fit.attrs["seed"])
        return Request(frozenset(), np.sort(self.grid), kind=kind, confidence=confidence, seed=seed)

    def fact(self, given: Hashable | xr.DataArray, option: str) -> xr.DataArray:
        """As `Layout.fact`; a name may also be that of a variable which was added to the fit."""
        if isinstance(given, str) and given in self.fit.data_vars:
            given = self.fit[given]
        return self.layout.fact(given, option)

    def warn_if_unwarped(self) -> None:
        if not fits.has(self.fit, "warped"):
            return
        warped = fits.part(self.fit, "warped")
        if warped.chunks is None and (count := int((warped == 0).sum())):
            where = f" in {count:,} of its {warped.size:,} slices" if warped.ndim else ""
            warn(
                f"The fit applied no warps{where}, so any difference in timing shows as one in "
                "size. To have warps all the same, fit with stiffness=, such as 5."
            )

    def ask(
        self,
        call: str,
        question: Callable[..., Mapping[str, Any]],
        answers: Mapping[str, Answer],
        labels: Mapping[str, xr.Variable],
        *by_sample: xr.Variable,
    ) -> xr.Dataset:
        """`question` gets a `Registered` and slices of `by_sample`; what it leaves out is NaN.

        `labels` holds a coordinate for each of the question's own axes. The attributes name the
        `call` and the dimensions, for plots.
        """
        layout, order = self.layout, np.argsort(self.grid)
        curve, sample, grid = layout.curve_dim, layout.sample_dim, layout.grid_dim
        labels = {"bound": xr.Variable(free_name("bound", layout), ["lower", "upper"]), **labels}
        dims = {"curve": curve, "grid": grid} | {axis: one.dims[0] for axis, one in labels.items()}
        sizes = {"curve": self.fit.sizes[curve], "grid": len(order)}
        sizes |= {axis: one.size for axis, one in labels.items()}
        period, times = fits.period_of(self.fit.attrs, layout.axis), layout.times.values
        weights = layout.weights(
            fits.part(self.fit, "weights") if fits.has(self.fit, "weights") else None
        )
        weights = np.ones(sizes["curve"]) if weights is None else weights
        ascending, unorder = self.grid[order], np.argsort(order)

        def on_slice(warps: Any, aligned: Floats, mean: Floats, *rest: Floats) -> Any:
            found: Mapping[str, Any] = {}
            if not np.isnan(mean).all():
                clocks = pack_any(layout.axis.scale(warps), times, warps.shape[:1])
                values = aligned[:, order].astype(float)
                registered = Registered(ascending, clocks, values, mean[order], period, weights)
                with one_core_blas():
                    found = question(registered, *rest)
            results = []
            for name, answer in answers.items():
                result = np.full([sizes[axis] for axis in answer.axes], found.get(name, np.nan))
                results.append(result[..., unorder] if "grid" in answer.axes else result)
            return tuple(results) if len(results) > 1 else results[0]

        used = {axis for answer in answers.values() for axis in answer.axes} & labels.keys()
        results = xr.apply_ufunc(
            on_slice,
            *(fits.part(self.fit, one).variable for one in ("warps", "aligned", "structural_mean")),
            *by_sample,
            input_core_dims=[[curve, sample], [curve, grid], [grid]]
            + [[curve, sample]] * len(by_sample),
            output_core_dims=[[dims[axis] for axis in one.axes] for one in answers.values()],
            vectorize=True,
            keep_attrs=False,
            dask="parallelized",
            output_dtypes=[float] * len(answers),
            dask_gufunc_kwargs={
                "allow_rechunk": True,
                "output_sizes": {dims[axis]: sizes[axis] for axis in used},
            },
        )
        results = results if len(answers) > 1 else [results]
        variables = {
            free_name(name, layout): self._labelled(result, answer).transpose(
                dims["bound"], ..., missing_dims="ignore"
            )
            for (name, answer), result in zip(answers.items(), results, strict=True)
        }
        left = {dim for variable in variables.values() for dim in variable.dims}
        coords = surviving_coords(fits.part(self.fit, "aligned"), left)
        added = {dims[axis]: labels[axis] for axis in used}
        kept = coords.to_dataset().drop_vars(added, errors="ignore").coords
        roles = {"curve": curve, "time": layout.time_name} | {axis: dims[axis] for axis in used}
        attrs = {"xwarp_answer": call} | {
            f"{role}_dim": str(dim) for role, dim in sorted(roles.items())
        }
        dates = [name for name, answer in answers.items() if answer.quantity == "time"]
        found = xr.Dataset(variables, kept, attrs).assign_coords(added)
        found = fits.with_savable_gaps(found, layout, dates, fits.holds_durations(self.fit))
        return cf.with_links(found, layout.data)

    def _labelled(self, result: xr.Variable, answer: Answer) -> xr.Variable:
        layout = self.layout
        if not answer.by_channel and layout.channel_dim is not None:
            result = result.isel({layout.channel_dim: 0})
        span, time_units = layout.axis.measure
        units = {"value": units_of(layout.data), "delay": time_units}.get(answer.quantity)
        attrs = {"long_name": answer.long_name} | ({"units": units} if units else {})
        if answer.quantity == "time":
            return time_variable(xr.Variable(result.dims, result.data, attrs), layout)
        return xr.Variable(
            result.dims, result.data * (span if answer.quantity == "delay" else 1), attrs
        )
