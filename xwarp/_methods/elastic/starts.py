"""Warps from which to start refining.

A curve's *frame* is the times of its first and last node if it has no delay: its own ends where
those are tied, and the usual ones elsewhere.
"""

import numpy as np
from scipy.ndimage import convolve1d

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.model import Parameters
from xwarp._methods.elastic.search import search, sketch, slopes
from xwarp._methods.elastic.warps import continued, made_increasing
from xwarp._numerics.curves import Curves, pack_rows
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.missing import zero_if_missing
from xwarp._numerics.smoothing import smooth
from xwarp._typing import Flags, Floats, Ints

_END_TAIL = 4.0  # Student's degrees of freedom for the lengths of complete curves


def frames(model: Parameters, curves: Curves, owners: Ints, tied: Flags) -> Floats:
    return np.where(tied, np.hstack(curves.spans()), model.bounds.times[owners])


def within(frame: Floats, shares: Floats) -> Floats:
    return frame[:, :1] * (1 - shares) + frame[:, 1:] * shares


def sketches(model: Parameters, smoothed: Curves, owners: Ints, frame: Floats) -> Floats:
    """On the template's cells, as if the warps were straight."""
    at = within(frame, model.knots)
    if model.period:  # each sample is shown once, in the cycle that is most central
        at += model.period * np.round((smoothed.starts[:, None] - frame[:, :1]) / model.period)
    return sketch(slopes(smoothed, at), model.template.slope_units[owners])


def template_sketches(model: Parameters) -> Floats:
    """Blurred as the curves are."""
    blurred = smooth(pack_rows(model.knots, model.levels), model.bandwidth / model.span).values
    midpoints = (model.knots[1:] + model.knots[:-1]) / 2
    known = model.template.known[:, None]
    is_known = bool(model.period) | (midpoints > known[..., :1]) & (midpoints < known[..., 1:])
    return sketch(np.diff(blurred) * is_known, model.template.slope_units)


def places(
    model: Parameters, own: Floats, templates: Floats, owners: Ints, wary: bool = False
) -> Floats:
    """Where on its sketch each curve passes the template's knots, in template time.

    Among many peaks a search may stray, so a `wary` one keeps near the usual delays and bends less.
    """
    reach = constants.WARY_REACH * model.limits.usual_delay if wary else np.inf
    reach = np.minimum(reach, model.max_shift) / model.span * model.cells
    toll = constants.WARY_TOLL if wary else constants.TOLL
    found = search(own, templates, owners, toll, reach, model.revised)
    return (found - model.margin) / model.cells


def nodes_at(
    model: Parameters, curves: Curves, frame: Floats, tied: Flags, found: Floats
) -> Floats:
    """Turn `places` into nodes."""
    if model.period:
        return _cyclic_nodes(model, curves, frame, found)
    shares = interpolate(model.stages, model.knots, found)
    shares[:, [0, -1]] = np.where(tied, [0, 1], shares[:, [0, -1]])
    return made_increasing(within(frame, shares))


def searched(model: Parameters, smoothed: Curves, tied: Flags) -> Floats:
    """With no template yet: search against the most typical curve, and then against the mean."""
    slices = len(model)
    owners = model.owners(len(smoothed))
    frame = frames(model, smoothed, owners, tied)
    own = sketches(model, smoothed, owners, frame)
    _, features, cells = own.shape
    midpoints = (model.knots[1:] + model.knots[:-1]) / 2
    seen = ~np.isnan(own[:, 0])
    filled = zero_if_missing(own).reshape(slices, -1, features, cells)
    aligned, weights = _most_typical(filled, seen.reshape(slices, -1, cells))
    for _ in range(2):
        templates = _mean_sketches(model, aligned, weights)
        found = made_increasing(places(model, own, templates, owners, model.cells > constants.LONG))
        mean_places = found.reshape(slices, -1, cells + 1).mean(axis=1)
        on_mean_clock = interpolate(midpoints, mean_places, found)
        aligned = interpolate(on_mean_clock, midpoints, filled.reshape(-1, cells)).reshape(
            filled.shape
        )
        weights = interpolate(on_mean_clock, midpoints, seen).reshape(slices, -1, cells)
    nodes = nodes_at(model, smoothed, frame, tied, found)
    return _from_quietest_phase(model, templates, nodes) if model.period else nodes


def _mean_sketches(model: Parameters, aligned: Floats, weights: Floats) -> Floats:
    """Faded where fewer than two curves were seen."""
    sums = aligned.sum(axis=1)
    counts = weights.sum(axis=1, keepdims=True)
    if model.period:
        sums = _folded(sums, model.cells)
        counts = _folded(counts, model.cells)
    return np.asarray(sums / np.maximum(counts, min(weights.shape[1], 2)))


def _from_quietest_phase(model: Parameters, templates: Floats, nodes: Floats) -> Floats:
    """The template starts where least happens, wherever the cycles were cut."""
    activity = (templates[..., model.margin : model.margin + model.cells] ** 2).sum(axis=1)
    nearby = convolve1d(activity, np.hanning(2 * (model.cells // 16) + 3), mode="wrap")
    seams = (nearby.argmin(axis=1)[:, None] + 0.5) / model.cells
    return interpolate(model.stages + seams, continued(model.stages, True), continued(nodes, True))


def unusual_ends(model: Parameters, curves: Curves, owners: Ints) -> tuple[Flags, Floats]:
    """Where a record may be cut off or run on, and a deviance against that being its true end.

    Both are given as (curve, end).
    """
    lacking = (np.hstack(curves.spans()) - model.bounds.times[owners]) * [1, -1]
    may_run_on = model.free and model.revised
    gaps = np.abs(lacking) if may_run_on else lacking
    is_off = gaps > 0.5 * model.span[owners, None] / model.cells
    squares = (is_off * gaps / model.bounds.spreads[owners]) ** 2
    return squares > 1, (_END_TAIL + 1) * np.log1p(squares / _END_TAIL)


def _most_typical(sketches: Floats, seen: Flags) -> tuple[Floats, Floats]:
    """Among a slice's longer curves, the one that is closest to its nearer half of the others.

    The next best fill its gaps, or the features there would be matched to others.
    """
    slices, count, _ = seen.shape
    flat = sketches.reshape(slices, count, -1)
    norms = (flat**2).sum(axis=2, keepdims=True)
    distances = np.sort(norms + norms.swapaxes(1, 2) - 2 * flat @ flat.swapaxes(1, 2))
    to_nearer_half = distances[..., : count // 2 + 1].sum(axis=2).round(6)
    lengths = seen.sum(axis=2)
    is_short = lengths < (1 - constants.CUT) * np.sort(lengths)[:, 3 * count // 4, None]
    order = np.lexsort([to_nearer_half, is_short])

    seen_in_order = np.take_along_axis(seen, order[..., None], axis=1)
    has_started = seen_in_order[:, 0].cumsum(axis=1) > 0
    has_not_ended = seen_in_order[:, 0, ::-1].cumsum(axis=1)[:, ::-1] > 0
    ranks = np.where(has_started & has_not_ended, seen_in_order.argmax(axis=1), 0)
    curve_of_each_cell = np.take_along_axis(order, ranks, axis=1)[:, None]
    weights = np.take_along_axis(seen, curve_of_each_cell, axis=1).astype(float)
    return np.take_along_axis(sketches, curve_of_each_cell[:, None], axis=1), weights


def _folded(values: Floats, cells: int) -> Floats:
    """Each cell gets the sum of all that are whole cycles away."""
    padded = np.pad(values, [(0, 0), (0, 0), (cells, cells)])
    return padded[..., : -2 * cells] + values + padded[..., 2 * cells :]


def _cyclic_nodes(model: Parameters, curves: Curves, frame: Floats, found: Floats) -> Floats:
    """The search shows the delays over the one cycle that was seen. They repeat."""
    turns = (curves.starts[:, None] - frame[:, :1]) / model.period
    seen = turns - np.round(turns) + model.stages
    stages = interpolate(seen, made_increasing(found), model.knots)
    stages -= (stages[:, -1:] - stages[:, :1] - 1) * (model.stages - 0.5)
    stages = continued(made_increasing(stages), True)
    shares = interpolate(model.stages, stages, continued(seen, True))
    shares -= np.round((shares - model.stages).mean(axis=1, keepdims=True))
    return frame[:, :1] + model.period * shares
