"""Answers as tidy tables. Durations are numbers, in the units that their figures use."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xwarp._answers.shared.answer import Answer
from xwarp._answers.shared.statuses import STATUSES
from xwarp._labels.durations import as_numbers
from xwarp._labels.plain import as_text, holds_bytes
from xwarp._labels.units import units_of
from xwarp._numerics.runs import runs

# The variables that are columns, for answers that have a row for each of their values.
_COLUMNS = {
    "events": [f"event_{name}" for name in ("time", "value", "rate", "integral", "date", "status")],
    "peaks": [
        f"peak_{name}"
        for name in ("time", "start", "end", "duration", "height", "area", "date", "status")
    ],
    "event_compare": ["difference", "difference_pvalue", "pvalue", "qvalue", "left_out"],
    "event_regress": ["effect", "pvalue", "qvalue", "left_out"],
    "event_trend": ["slope", "pvalue", "qvalue", "left_out"],
}
_EFFECTS = {"compare": "difference", "regress": "effect", "trend": "slope"}
_OF_A_STRETCH = ["response", "start", "end", "largest_at", "effect", "lower", "upper", "units"]


def table(dataset: xr.Dataset) -> pd.DataFrame:
    call = dataset.attrs.get("xwarp_answer")
    answer = Answer.of(dataset)
    if call in _COLUMNS:
        return _of_values(answer, _COLUMNS[call])
    if call in _EFFECTS:
        return _of_stretches(Answer(answer.dataset.compute()), _EFFECTS[call])
    raise ValueError(
        "table() is for the answers of events, peaks, compare, regress and trend. For others, "
        "choose variables and use xarray's to_dataframe()."
    )


def _of_values(answer: Answer, names: list[str]) -> pd.DataFrame:
    columns = {}
    for name in (name for name in names if name in answer):
        data = answer.readable(name)
        if name.endswith("_status"):
            data = data.copy(data=np.array(STATUSES)[data.values])
        unit = f" [{units_of(data)}]" if units_of(data) else ""
        columns[name + unit] = data
        if f"{name}_band" in answer:
            band = answer.readable(f"{name}_band", like=name)
            for side in "lower", "upper":
                columns[f"{name}_{side}{unit}"] = band.sel({answer.dim("bound"): side}, drop=True)
    dims = next(iter(columns.values())).dims
    frame = _frame(xr.Dataset(columns), dims)
    if "since" in answer.attrs:
        frame = frame[frame[answer.dim("event")].astype(str) != answer.attrs["since"]]
    return frame.reset_index(drop=True)


def _frame(values: xr.Dataset, dims: tuple[Hashable, ...]) -> pd.DataFrame:
    """With the labels first."""
    coords = values.coords.variables.items()
    values = values.assign_coords({name: as_text(one) for name, one in coords if holds_bytes(one)})
    frame = values.expand_dims("_row").to_dataframe(["_row", *dims]).reset_index()
    labels = dict.fromkeys([*dims, *values.coords])
    return frame[[*labels, *values.data_vars]]


def _of_stretches(answer: Answer, stem: str) -> pd.DataFrame:
    time = answer.labels("time")
    labels = [dim for dim in answer[f"amplitude_{stem}"].dims if dim != time.dims[0]]
    labels += [name for name in ("contrast", "warp_contrast") if name in answer.dataset.coords][-1:]
    rows = [
        row for response in ("timing", "amplitude") for row in _stretches(answer, response, stem)
    ]
    frame = pd.DataFrame(rows, columns=[*labels, *_OF_A_STRETCH, "pvalue"])
    unit = units_of(as_numbers(time))
    return frame.rename(columns={name: f"{name} [{unit}]" for name in _OF_A_STRETCH[1:4] if unit})


def _stretches(answer: Answer, response: str, stem: str) -> Iterator[dict[Hashable, Any]]:
    time = as_numbers(answer.labels("time"))
    along = time.dims[0]
    name = f"{response}_{stem}"
    effects = answer.readable(name).sortby(time).transpose(..., along)
    lower, upper = (
        answer.readable(f"{name}_band")
        .sortby(time)
        .transpose(answer.dim("bound"), *effects.dims)
        .values
    )
    pvalues = answer[f"{name}_pvalue" if stem == "difference" else f"{response}_pvalue"]
    is_significant = answer.significant(response).sortby(time).transpose(*effects.dims).values
    times = np.sort(time.values)
    for index in np.ndindex(effects.shape[:-1]):
        own = effects[index]
        place = dict(zip(effects.dims[:-1], index, strict=True))
        labels = dict(place)
        labels |= {
            key: as_text(one.variable).values[()] for key, one in own.coords.items() if not one.ndim
        }
        for first, stop in runs(is_significant[index] & own.notnull().values):
            largest = first + np.abs(own.values[first:stop]).argmax()
            yield labels | {
                "response": response,
                "start": times[first],
                "end": times[stop - 1],
                "largest_at": times[largest],
                "effect": own.values[largest],
                "lower": lower[index][largest],
                "upper": upper[index][largest],
                "units": units_of(effects) or "",
                "pvalue": pvalues.isel(place).item(),
            }
