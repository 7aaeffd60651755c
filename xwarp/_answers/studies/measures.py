"""One variable of events or peaks, as numbers to test; and the way back to a labelled answer."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.stats import false_discovery_control

from xwarp._answers.shared.answer import Answer
from xwarp._labels import results
from xwarp._labels.durations import in_unit, ratio, unit_of
from xwarp._labels.facts import Fact, Weighting
from xwarp._labels.matching import same_labels
from xwarp._labels.plain import as_text, with_plain_numbers
from xwarp._labels.units import units_of
from xwarp._labels.variables import blockwise, converted, is_in_memory
from xwarp._messages import listed, spelled, warn
from xwarp._typing import Floats

KINDS = {"events": "event", "peaks": "peak"}
_TIMES = ("time", "start", "end")


@dataclass(frozen=True)
class Measure:
    answer: Answer
    kind: str  # "event" or "peak"
    source: xr.DataArray
    values: xr.Variable  # NaN for curves that do not count
    unit: str | None
    weighting: Weighting
    since: Any

    @classmethod
    def of(
        cls,
        dataset: xr.Dataset,
        of: str | None,
        since: Any,
        subject: Fact | None,
        fewest: int,
        worst: int,
    ) -> "Measure":
        """Curves count up to the `worst` status."""
        answer = Answer.of(dataset)
        kind = KINDS[dataset.attrs["xwarp_answer"]]
        curve_dim = answer.dim("curve")
        if dataset.sizes.get(curve_dim, 0) < fewest:
            raise ValueError(
                f"This needs the {kind}s of {fewest} curves along '{curve_dim}'. If that was "
                f"renamed, rename the fit instead, and ask for the {kind}s again."
            )
        weighting = answer.facts.weighting(subject)
        weighting.check_spread()
        name = _variable(answer, kind, of)
        source = answer[name]
        shrinkage = answer[f"{kind}_shrinkage"]
        is_a_time = name.removeprefix(f"{kind}_") in _TIMES
        unit = units_of(source)
        values = source.variable
        if is_a_time or source.dtype.kind in "mMO":
            unit = unit_of(shrinkage)
            values = in_unit(values, unit)
        if is_a_time:  # or differences in timing would be shrunk too
            values = values + in_unit(shrinkage.variable, unit)
        has_weight = xr.Variable([curve_dim], weighting.weights > 0)
        values = values.where((answer[f"{kind}_status"].variable <= worst) & has_weight)
        if since is not None:
            values = _counted_from(since, answer.labels(kind), values)
        return cls(answer, kind, source, values, unit, weighting, since)

    @property
    def noun(self) -> str:
        what = str(self.source.name).removeprefix("warp_").replace("_", "'s ", 1).replace("_", " ")
        return f"the {what}" + ("" if self.since is None else f" since {spelled(self.since)}")

    @property
    def units(self) -> dict[str, str]:
        return {"units": self.unit} if self.unit else {}

    def varying(self, fact: Fact) -> xr.DataArray | None:
        """The fact, if it differs between slices as well as between curves."""
        dataset = self.answer.dataset
        is_named = isinstance(fact, Hashable) and fact in dataset.variables
        given = dataset[fact] if is_named else fact
        if not isinstance(given, xr.DataArray) or given.ndim < 2:
            return None
        if self.answer.dim("curve") not in given.dims or set(given.dims) - set(self.values.dims):
            raise ValueError(
                f"{given.name or 'A covariate'} must run along the curves and some of "
                f"{self.values.dims}, not along {given.dims}."
            )
        if given.dtype.kind not in "iuf":
            raise TypeError("A covariate that differs between slices must hold numbers.")
        return same_labels(with_plain_numbers(given), dataset, given.dims, "covariate")

    def per_slice(
        self,
        function: Callable[..., tuple[Floats, ...]],
        inputs: list[tuple[xr.Variable, list[Hashable]]],
        outputs: list[dict[Hashable, int]],
    ) -> list[xr.Variable]:
        """Call a function of (row, curve) values and other inputs, lazily if those are lazy.

        A row is one event of one slice. Each output has a row axis, and the dimensions named.
        """

        def on_block(values: Floats, *others: Floats) -> tuple[Floats, ...]:
            leading = values.shape[:-1]
            rows = [values.reshape(-1, values.shape[-1])]
            for array, (_, dims) in zip(others, inputs, strict=True):
                core = array.shape[array.ndim - len(dims) :]
                rows.append(np.broadcast_to(array, leading + core).reshape(-1, *core))
            return tuple(array.reshape(leading + array.shape[1:]) for array in function(*rows))

        sizes = {dim: size for output in outputs for dim, size in output.items()}
        everything = [(self.values, [self.answer.dim("curve")]), *inputs]
        found = blockwise(on_block, everything, [list(output) for output in outputs], sizes)
        bound_dim = self.answer.dim("bound")
        return [variable.transpose(bound_dim, ..., missing_dims="ignore") for variable in found]

    def restored(self, numbers: xr.Variable, long_name: str) -> xr.Variable:
        """In the variable's own type. Dates of other calendars are numbers with CF's units."""
        kind = "f" if self.since is not None else self.source.dtype.kind
        if kind in "mM":
            durations = converted(numbers * ratio(self.unit, "s"), _as_durations)
            origin = np.datetime64(0, "us") if kind == "M" else np.timedelta64(0, "us")
            return named(xr.Variable(numbers.dims, durations) + origin, long_name)
        if kind == "O":
            calendar = self.source.attrs.get("since_calendar") or self.source.dt.calendar
            return named(
                numbers, long_name, units=f"{self.unit} since 2000-01-01", calendar=calendar
            )
        is_counted = self.since is None and " since " in (units_of(self.source) or "")
        own = {
            key: self.source.attrs[key] for key in self.source.attrs.keys() & {"units", "calendar"}
        }
        return named(numbers, long_name, **(own if is_counted else self.units))

    def labelled(
        self,
        call: str,
        variables: dict[str, xr.Variable],
        coords: Mapping[str, xr.Variable] | None = None,
        **attrs: str,
    ) -> xr.Dataset:
        """`coords` are those of its own dimensions, by their roles."""
        answer = self.answer
        curves = answer.dataset.sizes[answer.dim("curve")]
        left_out = self.values.isnull().sum([answer.dim("curve")])
        _tell_of(left_out, curves, self.kind)
        variables["left_out"] = named(left_out, "number of curves that their status left out")
        coords = {"bound": xr.Variable([answer.dim("bound")], ["lower", "upper"]), **(coords or {})}
        recorded = {
            "xwarp_answer": f"event_{call}",
            "event_dim": answer.dim(self.kind),
            "curve_dim": answer.dim("curve"),
            **{f"{role}_dim": str(labels.dims[0]) for role, labels in coords.items()},
            "confidence": float(answer.attrs["confidence"]),
            **({} if self.since is None else {"since": spelled(self.since)}),
            **attrs,
        }
        by_dim = {labels.dims[0]: labels for labels in coords.values()}
        return results.dataset(variables, like=self.source, coords=by_dim, attrs=recorded)


def named(variable: xr.Variable, long_name: str, **attrs: str) -> xr.Variable:
    return xr.Variable(variable.dims, variable.data, {"long_name": long_name, **attrs})


def qvalues(pvalues: xr.Variable, apart: Hashable | None = None) -> xr.Variable:
    """The least false discovery rate at which each counts (Benjamini and Hochberg).

    The p-values at each position along `apart` are a family of their own.
    """

    def of_one_family(pvalues: Floats) -> Floats:
        pvalues = np.asarray(pvalues)
        known = ~np.isnan(pvalues)
        qvalues = np.full(pvalues.shape, np.nan)
        if known.any():
            qvalues[known] = false_discovery_control(pvalues[known])
        return qvalues

    together = [dim for dim in pvalues.dims if dim != apart]
    found = blockwise(of_one_family, [(pvalues, together)], [together], one_by_one=True)
    return named(found.transpose(*pvalues.dims), "false discovery rate")


def _variable(answer: Answer, kind: str, of: str | None) -> str:
    choices = [
        str(name).removeprefix("warp_")
        for name, variable in answer.dataset.data_vars.items()
        if answer.dim("curve") in variable.dims
        and {*variable.dims} <= {*answer[f"{kind}_status"].dims}
        and not str(name).endswith(("_status", "_shrinkage"))
    ]
    for name in (f"{kind}_time",) if of is None else (of, f"{kind}_{of}"):
        if name in choices:
            return name
    raise ValueError(f"of= must be one of {listed(choices, 20)}, not {of!r}.")


def _counted_from(since: Any, events: xr.DataArray, values: xr.Variable) -> xr.Variable:
    labels = np.ravel(as_text(events.variable))
    is_origin = labels == (spelled(since) if isinstance(since, bytes) else since)
    if events.name not in values.dims or not np.any(is_origin):
        raise ValueError(f"since= must name one of several events: {listed(labels)}.")
    origin = values.isel({events.name: is_origin.argmax()})
    return (values - origin).where(xr.Variable([events.name], ~is_origin))


def _as_durations(seconds: Floats) -> Any:
    return np.round(seconds * 1e6).astype("m8[us]")


def _tell_of(left_out: xr.Variable, curves: int, kind: str) -> None:
    if not is_in_memory(left_out):
        return
    counts = left_out.values[left_out.values < curves]  # the others are masked, or lack the event
    if counts.any():
        warn(
            f"Left out {counts.sum():,} of {curves * counts.size:,} times for their status. "
            f"See the answer's 'left_out', and '{kind}_status'."
        )
