"""No answer depends on how times, labels or missing values are written down."""

import re
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import xarray as xr
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from tests.answers.planted import DELAYS, SIZES, planted

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CURVES = planted(DELAYS[:12], SIZES[:12])[:, ::2].assign_attrs(units="N")
CLEAR = CURVES.copy(data=np.random.default_rng(0).random(CURVES.shape) > 0.05)
CLEAR[:, [0, -1]] = True
STEPS = np.arange(41)
SECONDS = {"s": 1, "seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
KINDS = ["numbers", "counts", "counts since", "dates", "durations", "cftime"]
OPENINGS = [None, {}, {"decode_timedelta": True}, {"decode_times": False}]


class Form(NamedTuple):
    kind: str = "numbers"
    unit: str = "seconds"  # of a step
    origin: int = 0  # in steps
    descends: bool = False
    opening: int = 0
    as_bytes: bool = False
    weighs_0: bool = False

    @property
    def span(self):
        return STEPS[-1] * SECONDS[self.unit]

    def times(self):
        steps, step = self.origin + STEPS, np.timedelta64(SECONDS[self.unit], "s")
        if self.kind in ("numbers", "counts", "counts since"):
            since = " since 2001-01-01" * (self.kind == "counts since")
            units = {} if self.kind == "numbers" else {"units": self.unit + since}
            return xr.Variable("time", steps * (1.0 if units else SECONDS[self.unit]), units)
        if self.kind == "cftime":
            first = xr.date_range("2001", periods=1, calendar="noleap", use_cftime=True)[0]
            return xr.Variable("time", first + (steps * step).astype(object))
        first = np.datetime64("2001") if self.kind == "dates" else 0 * step
        return xr.Variable("time", first + steps * step)

    def curves(self):
        text = "S" if self.as_bytes else str
        facts = {
            "curve": np.array([f"run {k}" for k in range(12)], text),
            "arm": ("curve", np.array(["left", "right"] * 6, text)),
            "age": ("curve", np.arange(12.0) ** 1.1),
        }
        order = slice(None, None, -1 if self.descends else 1)
        values, weights = (
            array.assign_coords(time=self.times(), **facts).isel(time=order)
            for array in (CURVES.where(CLEAR, -999 if self.weighs_0 else np.nan), 1.0 * CLEAR)
        )
        return values, weights if self.weighs_0 else None

    def reopened(self, result):
        if not self.opening:
            return result
        with tempfile.TemporaryDirectory() as folder:
            result.to_netcdf(path := Path(folder, "result.nc"))
            return xr.load_dataset(path, **OPENINGS[self.opening])


def answers(form):
    curves, weights = form.curves()
    fit = form.reopened(curves.warp.fit(value_weights=weights))
    events = fit.warp.events(at=["rise 50%", "peak", "fall to 0.3"])
    found = {
        "peaks": fit.warp.peaks(2).drop_vars("observed"),
        "events": events,
        "event trend": form.reopened(events).warp.trend(along="age"),
        "event compare": form.reopened(events).warp.compare(by="arm")[["difference", "pvalue"]],
        "compare": fit.warp.compare(by="arm"),
        "trend": fit.warp.trend(along="age"),
        "regress": fit.warp.regress("arm + age"),
        "tolerance": fit.warp.tolerance(coverage=0.8),
        "modes": fit.warp.modes(1),
        "diagnostics": fit.warp.diagnostics(),
        "validate": curves.warp.validate(value_weights=weights),
        "median": curves.warp.structural_median(value_weights=weights).to_dataset(name="median"),
    }
    reference = curves.warp.fit(value_weights=weights)
    some = curves.sortby("time")[:3, :30:2]
    given = {} if weights is None else {"value_weights": weights.sortby("time")[:3, :30:2]}
    new_fit = form.reopened(some.warp.fit(reference=reference, **given))
    return found | {
        "assess": some.warp.assess(reference=reference, coverage=0.8, **given),
        "predict": some.warp.predict(reference=reference, **given),
        "forecast": new_fit.warp.events(at="fall 10%", forecast=True),
    }


def in_plain_terms(variable, form):
    """With time in ascending order, and as a share of the span."""
    variable = variable.sortby("time") if "time" in variable.dims else variable
    values, units = variable.values, variable.attrs.get("units", "")
    unit = next((unit for unit in SECONDS if unit in units.replace("/", " ").split()), "s")
    name = str(variable.name)
    if name.endswith(("_time", "_start", "_end", "timing_range")) or re.search(
        "(time|start|end)_band", name
    ):
        if "since" in variable.attrs:
            return values / np.timedelta64(1, "s") / form.span
        if values.dtype.kind in "MO":
            new_year = Form("dates" if values.dtype.kind == "M" else "cftime").times().values[0]
            values = (values - new_year).astype("m8[us]")
        seconds = (
            values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values * SECONDS[unit]
        )
        return seconds / form.span - form.origin / STEPS[-1]
    delays = (
        "delay",
        "shrinkage",
        "integral",
        "area",
        "duration",
        "slope",
        "phase_distance",
        "timing_",
    )
    is_number = name.endswith(("pvalue", "percentile", "scores", "share", "outside"))
    has_time = any(word in name for word in delays) and not name.startswith("amplitude")
    has_time |= name == "difference"
    power = -1 if name == "event_rate" else int(has_time and not is_number)
    return values * (SECONDS[unit] / form.span) ** power


@cache
def usual():
    return answers(Form())


@settings(max_examples=6, phases=[Phase.explicit, Phase.generate])  # shrinking takes minutes
@given(
    st.builds(
        Form,
        st.sampled_from(KINDS),
        st.sampled_from(["seconds", "minutes", "hours", "days"]),
        st.integers(-500, 500),
        st.booleans(),
        st.integers(0, len(OPENINGS) - 1),
        st.booleans(),
        st.booleans(),
    )
)
@example(Form("counts since", "hours", 7, descends=True, opening=1, as_bytes=True, weighs_0=True))
@example(Form("dates", "days", opening=3))
@example(Form("counts", "minutes", opening=2))
def test_every_answer_is_the_same(form):
    for call, answer in answers(form).items():
        for name, expected in usual()[call].items():
            expected = in_plain_terms(expected, Form())
            tolerance = 0.02 if "value" in name else 1e-3 * np.nanmax(np.abs(expected), initial=0)
            found = in_plain_terms(answer[name], form)
            np.testing.assert_allclose(found, expected, atol=tolerance, err_msg=f"{call}: {name}")
