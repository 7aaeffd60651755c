"""Models that have learned nothing yet: the units, the resolution, and vague priors."""

import numpy as np

from xwarp._methods.elastic import resolution, units
from xwarp._methods.elastic.matching import Elastic
from xwarp._methods.elastic.parameters import UNKNOWN
from xwarp._methods.elastic.rhythm import without_rhythm
from xwarp._methods.elastic.search import slope_unit, slopes
from xwarp._numerics import lean
from xwarp._numerics.curves import Curves
from xwarp._numerics.grain import grain, rounding_variance
from xwarp._numerics.smoothing import noise_level, smooth
from xwarp._statistics.request import Request
from xwarp._typing import Floats

# A speed that drifts by about half over the span, and does so smoothly.
_PENALTIES = (1.0, 3.0, 0.03)
_WARP_TAIL = 10.0
_MISFIT = 0.02  # variance, in standard units, that a rough alignment leaves


def blank_model(
    curves: Curves,
    bandwidth: float,
    request: Request,
    free: bool,
    compression: tuple[Floats, Floats] | None = None,
    rhythm: float = 0.0,
) -> Elastic:
    """`compression` holds each channel's floor and knee, in the uncompressed standard units."""
    lowest, highest = units.limits(curves.values)
    capped = curves.values.clip(lowest[:, None], highest[:, None])
    floor, unit = centre_and_scale(capped)
    shift, knee = compression or (0, np.full(len(unit), np.inf))
    floor = floor + unit * shift
    values = units.compressed((capped - floor[:, None]) / unit[:, None], knee)
    centre, scale = centre_and_scale(values)
    standard = curves.with_values((values - centre[:, None]) / scale[:, None])
    standard = without_rhythm(standard, rhythm)

    start, end = float(curves.starts.mean()), float(curves.ends.mean())
    if free:
        start, end = float(curves.starts.min()), float(curves.ends.max())
    if request.period:
        end = start + request.period
    cells = resolution.cell_count(resolution.point_count(curves), bandwidth / (end - start))
    margin = resolution.margin_count(cells, free, bool(request.period))
    ones, knots = np.ones(len(scale)), cells + 2 * margin + 1
    penalties = (0, request.stiffness**2, 0) if request.stiffness else _PENALTIES
    rises = slopes(smooth(standard, bandwidth), np.linspace(start, end, cells + 1))
    (fine, blurred), coarse = slope_unit(rises), grain(standard.values)
    return Elastic(
        lowest=lowest,
        highest=highest,
        floor=floor,
        unit=unit,
        knee=knee,
        centre=centre,
        scale=scale,
        rhythm=rhythm,
        slope_unit=fine,
        blurred_slope_unit=blurred,
        template=np.zeros((len(scale), knots + 2)),
        margin=margin,
        heights=np.zeros((len(scale), knots)),
        tilt=0.05 * ones,
        offset=0.01 + np.var(lean.mean(standard.values, 2), axis=0),
        pivot_level=0 * ones,
        pivot_time=ones / 2,
        gain=0.04 * ones,
        noise=np.repeat(_MISFIT + noise_level(standard, coarse)[:, None] ** 2, knots, axis=1),
        rounding=rounding_variance(coarse),
        nodes=resolution.node_count(cells),
        speed_penalty=penalties[0],
        drift_penalty=penalties[1],
        bend_penalty=penalties[2],
        warp_tail=UNKNOWN if request.stiffness else _WARP_TAIL,
        start=start,
        end=end,
        free=free,
        may_cut=request.ends == "auto",
        start_spread=0.2 * request.period or 0.05 * (end - start),
        end_spread=0.05 * (end - start),
        bandwidth=bandwidth,
        period=request.period,
        max_shift=request.max_shift,
    )


def centre_and_scale(values: Floats) -> tuple[Floats, Floats]:
    """For each channel. The scale is that within curves."""
    means = lean.mean(values, 2, keepdims=True)
    scale = np.sqrt(lean.mean((values - means) ** 2, (0, 2)))
    return means.mean(axis=(0, 2)), np.where(scale > 1e-12 * np.abs(means).max(), scale, 1.0)
