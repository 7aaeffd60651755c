"""The names under which fits store their models. Saved files depend on them, so none may change.

Each stands beside the field of the model that it fills, which may be renamed at will. Dots lead
into records, and a number picks along an array's last axis.
"""

from math import inf
from typing import Literal, NamedTuple

# A method is stored as its position here.
METHOD_CODES = ("auto", "linear", "elastic", "nearest", "analytic", "shift", "landmark")


class Entry(NamedTuple):
    field: str
    axes: tuple[str, ...] = ()  # the last may be padded with NaN
    time: Literal["instant", "duration"] | None = None  # so that it follows the scale of time
    default: float | None = None  # for fits of earlier formats, which lack it


def _duration(field: str) -> Entry:
    return Entry(field, time="duration")


def _instant(field: str) -> Entry:
    return Entry(field, time="instant")


def _by_channel(field: str) -> Entry:
    return Entry(field, ("channel",))


def _curve(field: str) -> Entry:
    return Entry(field, ("channel", "point"))


COMMON = {
    "bandwidth": _duration("bandwidth"),
    "period": _duration("period"),
    "max_shift": _duration("max_shift"),
    "detail": Entry("detail"),
}

ENTRIES = {
    "linear": {
        "levels": Entry("levels", ("node",)),
        "first_value": _by_channel("first_value"),
        "last_value": _by_channel("last_value"),
        "offset_spread": _by_channel("offset_spread"),
        "gain_spread": _by_channel("gain_spread"),
        "shortest": _by_channel("shortest"),
        "relative": Entry("relative"),
        "monotone": Entry("monotone"),
    },
    "elastic": {
        "lowest": _by_channel("units.lowest"),
        "highest": _by_channel("units.highest"),
        "floor": _by_channel("units.floor"),
        "unit": _by_channel("units.unit"),
        "knee": _by_channel("units.knee"),
        "centre": _by_channel("units.centre"),
        "scale": _by_channel("units.scale"),
        "rhythm": _duration("units.rhythm"),
        "glitch": Entry("units.glitch", default=inf),
        "value_weight": Entry("units.weight", default=0),
        "template": _curve("template.coefficients"),
        "known_from": Entry("template.known.0"),
        "known_to": Entry("template.known.1"),
        "slope_unit": _by_channel("template.slope_units.0"),
        "blurred_slope_unit": _by_channel("template.slope_units.1"),
        "heights": _curve("sizes.heights"),
        "tilt": _by_channel("sizes.tilt"),
        "offset": _by_channel("sizes.offset"),
        "gain": _by_channel("sizes.gain"),
        "pivot_level": _by_channel("sizes.pivot_level"),
        "pivot_time": _by_channel("sizes.pivot_time"),
        "height_tail": Entry("sizes.t_dof"),
        "noise": _curve("noise.variance"),
        "rounding": _by_channel("noise.rounding"),
        "correlation_time": _duration("noise.correlation_time"),
        "tail": Entry("noise.t_dof"),
        "overcount": Entry("noise.inflation"),
        "freedom": Entry("noise.fitted_dof"),
        "speed_penalty": Entry("warps.penalties.0"),
        "drift_penalty": Entry("warps.penalties.1"),
        "bend_penalty": Entry("warps.penalties.2"),
        "warp_freedom": Entry("warps.effective_dof"),
        "warp_tail": Entry("warps.t_dof"),
        "total_delay": _duration("warps.total_delay"),
        "start": _instant("bounds.times.0"),
        "end": _instant("bounds.times.1"),
        "start_spread": _duration("bounds.spreads.0"),
        "end_spread": _duration("bounds.spreads.1"),
        "start_tied": Entry("bounds.tied.0", default=0),
        "end_tied": Entry("bounds.tied.1", default=0),
        "stray_noise": Entry("limits.stray_noise"),
        "odd_unlikeness": Entry("limits.odd_unlikeness"),
        "odd_looseness": Entry("limits.odd_penalty_scale"),
        "usual_delay": _duration("limits.usual_delay"),
        "far_delay": _duration("limits.far_delay"),
        "minority_delay": Entry("limits.minority_delay", time="duration", default=inf),
        "nodes": Entry("nodes"),
        "margin": Entry("margin"),
        "free": Entry("free"),
        "some_cut": Entry("some_cut"),
        "revised": Entry("revised", default=0),
        "warps_differ": Entry("warps_differ"),
    },
    "nearest": {
        "jumps": Entry("jumps", ("jump",)),
        "sums": Entry("sums", ("jump",)),
        "squares": Entry("squares", ("jump",)),
        "last_times": Entry("last_times", ("member",)),
        "checksums": Entry("checksums", ("member",)),
        "first_values": _by_channel("first_values"),
        "last_values": _by_channel("last_values"),
        "start": _instant("start"),
        "end": _instant("end"),
        "sign": Entry("sign"),
        "lowest": Entry("lowest"),
        "highest": Entry("highest"),
        "mean_bottom": Entry("mean_bottom"),
        "mean_top": Entry("mean_top"),
    },
    "analytic": {"template": _curve("template"), "monotone": Entry("monotone")},
    "shift": {
        "template": _curve("template"),
        "start": _instant("start"),
        "end": _instant("end"),
        "mark": Entry("mark", time="instant", default=inf),
    },
    "landmark": {"stages": Entry("stages", ("node",))},
}
