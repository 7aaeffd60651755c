"""The variables of an answer: what each is, and so which type and units it gets."""

from typing import NamedTuple

import xarray as xr

from xwarp._labels.layout import Layout
from xwarp._labels.results import time_variable
from xwarp._labels.units import combined, units_of

# The powers of the values' unit and of time's.
_POWERS = {
    "number": (0, 0),
    "value": (1, 0),
    "square": (2, 0),
    "delay": (0, 1),
    "rate": (1, -1),
    "area": (1, 1),
}


class Output(NamedTuple):
    axes: tuple[str, ...]  # "curve", "grid", "sample", "bound", or the answer's own
    quantity: str  # "time" for an instant, "flag", "share", or a key of `_POWERS`
    long_name: str
    by_channel: bool = True  # what depends on the warps alone is the same for all channels
    per: str | None = None  # for a slope, the unit of its covariate


def described(plain: xr.Variable, output: Output, layout: Layout) -> xr.Variable:
    """From floats in scaled time."""
    if not output.by_channel and layout.channel_dim is not None:
        plain = plain.isel({layout.channel_dim: 0})
    attrs = {"long_name": output.long_name}
    if output.quantity == "time":
        return time_variable(xr.Variable(plain.dims, plain.data, attrs), layout)
    if output.quantity == "flag":
        return xr.Variable(plain.dims, plain.data == 1, attrs)
    if output.quantity == "share":
        return xr.Variable(plain.dims, plain.data, attrs | {"units": "1"})
    value_power, time_power = _POWERS[output.quantity]
    span, time_unit = layout.axis.measure
    units = combined((units_of(layout.data), value_power), (time_unit, time_power))
    attrs |= units_per(units.get("units"), output.per)
    return xr.Variable(plain.dims, plain.data * span**time_power, attrs)


def units_per(units: str | None, per: str | None) -> dict[str, str]:
    """The attribute of a slope. A covariate without units counts as a pure number.

    It has none if the covariate's are "?", which stands for unknown or mixed ones.
    """
    if per == "?":
        return {}
    return combined((units, 1), (per, -1 if per else 0))
