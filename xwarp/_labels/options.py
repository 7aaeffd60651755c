"""The estimators' options: what they may be, and how a fit records them."""

import difflib
import numbers
from collections.abc import Collection, Hashable, Mapping
from typing import Any, TypedDict, cast

import numpy as np
import xarray as xr

from xwarp._labels.time import TimeAxis
from xwarp._methods import METHODS
from xwarp._methods.request import END_OPTIONS, KINDS, Request
from xwarp._typing import Floats
from xwarp._wording import Message, Option

FORMAT = 4
DIMENSION_OPTIONS = ("curve_dim", "time_dim", "channel_dim")


class Options(TypedDict, total=False):
    method: str
    smooth: Any
    rescale: bool
    stiffness: float | str
    landmarks: xr.DataArray | None
    ends: str | tuple[str, str]
    period: Any
    max_shift: Any
    weights: Hashable | xr.DataArray | None
    subject: Hashable | xr.DataArray | None
    value_weights: xr.DataArray | None
    curve_dim: Hashable
    time_dim: Hashable
    channel_dim: Hashable | None


def check_names(options: Options) -> None:
    for name in options.keys() - Options.__annotations__.keys():
        raise TypeError(f"Unknown option {name!r}. {_choices(name, Options.__annotations__)}")


def check_choice(option: str, value: object, allowed: Collection[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(
            Message("Unknown {option}. ", option=Option(option, repr(value)))
            + _choices(value, allowed)
        )


def check_share(option: str, value: object) -> None:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
        raise ValueError(f"{option} must lie between 0 and 1, as 0.95 does, not {value!r}.")


def make_request(
    wanted: Collection[str], options: Options, axis: TimeAxis, grid: Floats, **extra: Any
) -> Request:
    """`extra` may hold `levels`, `kind`, `confidence` and `seed`."""
    if extra.get("levels") is not None:
        extra["levels"] = _levels(extra["levels"])
    request = Request(
        frozenset(wanted),
        grid,
        _method(options),
        _bandwidths(options.get("smooth", "auto"), axis),
        bool(options.get("rescale", True)),
        _stiffness(options),
        ends_of(options),
        _positive_duration(options, "period", axis) or 0.0,
        _positive_duration(options, "max_shift", axis) or np.inf,
        **extra,
    )
    check_choice("kind", request.kind, KINDS)
    check_share("confidence", request.confidence)
    if not (isinstance(request.seed, numbers.Integral) and request.seed >= 0):
        raise ValueError(f"seed must be a whole number from 0 up, not {request.seed!r}.")
    return request


def to_attributes(options: Options, request: Request, axis: TimeAxis) -> dict[str, Any]:
    """NetCDF has neither booleans nor None. Bandwidths are in seconds if time has a calendar."""
    smooth: Any = "auto" if request.bandwidths is None else "none"
    if request.bandwidths is not None and any(request.bandwidths):
        smooth = np.squeeze(np.array(request.bandwidths) * axis.span)[()]
    lengths = {"period": request.period, "max_shift": request.max_shift}
    return {
        "method": options.get("method", "auto"),
        "smooth": smooth,
        "rescale": int(request.rescale),
        "stiffness": request.stiffness or "auto",
        "ends": " ".join(dict.fromkeys(request.ends)),
        **{
            name: axis.duration_text(length)
            for name, length in lengths.items()
            if 0 < length < np.inf
        },
        "kind": request.kind,
        "confidence": request.confidence,
        "seed": request.seed,
    }


def from_attributes(attrs: Mapping[str, Any], axis: TimeAxis, smooth_unit: str) -> Options:
    smooth = attrs["smooth"]
    if isinstance(smooth, str):
        smooth = None if smooth == "none" else smooth
    elif not axis.numeric:
        smooth = [axis.read_duration(f"{number} {smooth_unit}") for number in np.atleast_1d(smooth)]
    recorded = {name: attrs[name] for name in ("method", "stiffness", "ends") if name in attrs}
    if " " in recorded.get("ends", ""):
        recorded["ends"] = tuple(recorded["ends"].split())
    recorded |= {
        name: axis.read_duration(attrs[name]) for name in attrs.keys() & {"period", "max_shift"}
    }
    return cast(Options, recorded | {"smooth": smooth, "rescale": bool(attrs["rescale"])})


def ends_of(options: Options) -> tuple[str, str]:
    """The option for the start, and for the end."""
    given = options.get("ends", "auto")
    start, end = given if isinstance(given, tuple | list) and len(given) == 2 else (given, given)
    for kind in start, end:
        check_choice("ends", kind, END_OPTIONS)
    return cast(tuple[str, str], (start, end))


def weighing_in(options: Options) -> list[str]:
    """Those of the options which make some curves count more than others."""
    return [name for name in ("weights", "subject") if options.get(name) is not None]


def dimensions_in(options: Mapping[str, Any]) -> Options:
    return cast(Options, {name: options[name] for name in DIMENSION_OPTIONS if name in options})


def check_fit(fit: xr.Dataset, *needed: str) -> None:
    if "xwarp_format" not in fit.attrs:
        raise ValueError(
            "This Dataset is not an xwarp fit: it has no 'xwarp_format' attribute. "
            "Make one from a variable, with ds[name].warp.fit()."
        )
    if fit.attrs["xwarp_format"] > FORMAT:
        raise ValueError(
            f"This fit is in format {fit.attrs['xwarp_format']}, from a newer xwarp "
            f"({fit.attrs.get('xwarp_version', 'unknown version')}); this one reads up to "
            f"format {FORMAT}. Upgrade xwarp."
        )
    for name in set(needed) - set(fit.variables):
        raise ValueError(f"This fit has lost its variable '{name}'. Use the whole fit.")


def _choices(given: object, allowed: Collection[str]) -> str:
    close = difflib.get_close_matches(str(given), allowed, 1)
    return (
        f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(map(repr, allowed))}."
    )


def _method(options: Options) -> str:
    """Options that belong to one method select it, and are refused with any other."""
    method = options.get("method", "auto")
    rescale = options.get("rescale", True)
    check_choice("method", method, METHODS)
    if not isinstance(rescale, bool | np.bool_):
        raise TypeError(f"rescale must be True or False, not {rescale!r}.")
    ends = ends_of(options)
    if options.get("period") is not None and "fixed" in ends:
        raise ValueError(
            "Cycles have no ends that could be fixed. " + Message("Drop {period=} or {ends=}.")
        )
    given = {
        "period=": options.get("period") is not None,
        "ends='free'": "free" in ends,
        "ends=(start, end)": "free" in ends and ends[0] != ends[1],
        "landmarks=": options.get("landmarks") is not None,
        "stiffness=": _stiffness(options) is not None,
        "rescale=False": not rescale,
    }
    for option in filter(given.get, given):
        owners = [name for name, entry in METHODS.items() if option in entry.takes]
        owners.sort(key=lambda name: name != "landmark")  # marks alone choose that method
        if method not in ("auto", *owners):
            name, _, value = option.partition("=")
            raise ValueError(
                Message(
                    "{option} is for {owner}, not {method}. Drop one of them.",
                    option=Option(name, value),
                    owner=Option("method", repr(owners[0])),
                    method=repr(method),
                )
            )
        method = owners[0] if method == "auto" else method
    for option in weighing_in(options) if not METHODS[method].weighs else ():
        raise ValueError(
            Message("{method=} weighs all curves alike. ", method=method)
            + Message("Drop it, or {option}.", option=Option(option))
        )
    if method == "landmark" and not given["landmarks="]:
        raise ValueError(
            Message(
                "{method=} needs {landmarks=}, a DataArray of each curve's times.", method=method
            )
        )
    return method


def _stiffness(options: Options) -> float | None:
    stiffness = options.get("stiffness", "auto")
    if stiffness is None or (isinstance(stiffness, str) and stiffness == "auto"):
        return None
    if not (isinstance(stiffness, numbers.Real) and 1e-3 <= stiffness <= 1e4):
        raise ValueError(
            f"stiffness must be 'auto' or a number from 0.001 to 10000, not {stiffness!r}."
        )
    return float(stiffness)


def _positive_duration(options: Options, name: str, axis: TimeAxis) -> float | None:
    if (given := options.get(name)) is None:
        return None
    if not (scaled := axis.scale_duration(given, name)) > 0 or (name == "period" and scaled > 1e6):
        raise ValueError(f"{name} must be a positive length of time, not {given!r}.")
    return scaled


def _bandwidths(smooth: Any, axis: TimeAxis) -> tuple[float, ...] | None:
    if smooth is None or smooth is False:
        return (0.0,)
    if isinstance(smooth, str) and smooth == "auto":
        return None
    if isinstance(smooth, xr.DataArray | np.ndarray):
        smooth = np.asarray(smooth).ravel()
    candidates = tuple(
        axis.scale_duration(width, "smooth")
        for width in (smooth if np.ndim(getattr(smooth, "magnitude", smooth)) else [smooth])
    )
    if not candidates or not all(0 <= candidate < np.inf for candidate in candidates):
        raise ValueError(
            f"smooth must be 'auto', None, a positive bandwidth or a list of them, not {smooth!r}."
        )
    return candidates


def _levels(levels: Any) -> Floats:
    array = np.atleast_1d(np.asarray(levels))
    if (
        array.dtype.kind not in "iuf"
        or array.ndim > 1
        or not array.size
        or not np.isfinite(array).all()
    ):
        raise ValueError(f"levels must be a list of finite numbers, not {levels!r}.")
    return array.astype(float)
