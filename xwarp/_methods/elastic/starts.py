"""Warps from which to start refining."""

import numpy as np

from xwarp._methods.elastic.parameters import Parameters
from xwarp._methods.elastic.search import search, sketch, slopes
from xwarp._methods.elastic.warps import continued, made_increasing
from xwarp._numerics import lean
from xwarp._numerics.curves import Curves, pack_rows
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.smoothing import smooth
from xwarp._numerics.spline import knot_values
from xwarp._typing import Flags, Floats

_TOLL = 0.3
# Among many peaks a search may stray, so a wary one keeps near the usual delays and bends less.
_WARY_TOLL, _WARY_REACH = 4.0, 8.0
_SEARCH_ROUNDS = 3
_END_TAIL = 4.0  # Student's degrees of freedom for the lengths of complete curves


def straight(model: Parameters, curves: Curves, pinned: Flags) -> Floats:
    """Each curve runs evenly between its own ends where `pinned`, and the usual ones elsewhere."""
    return _between(_ends(model, curves, pinned), model.stages)


def scanned(model: Parameters, curves: Curves, pinned: Flags, shares: Floats) -> Floats:
    """Turn the scan's shares into nodes."""
    return _between(_ends(model, curves, pinned), shares)


def sketches(model: Parameters, smoothed: Curves, pinned: Flags) -> Floats:
    """On the template's cells, as if the warps were straight."""
    at = _between(_ends(model, smoothed, pinned), model.knots)
    if model.period:  # each sample is shown once, in the cycle that is most central
        at += model.period * np.round((smoothed.starts[:, None] - model.start) / model.period)
    return sketch(slopes(smoothed, at), model.slope_units)


def template_sketch(model: Parameters) -> Floats:
    """Blurred as the curves are."""
    levels = pack_rows(model.knots, knot_values(model.template)[None])
    blurred = smooth(levels, model.bandwidth / (model.end - model.start)).values[0]
    middles = (model.knots[1:] + model.knots[:-1]) / 2
    known = bool(model.period) | (middles > model.known_from) & (middles < model.known_to)
    return sketch(np.diff(blurred) * known, model.slope_units)


def places(model: Parameters, own: Floats, template: Floats, wary: bool = False) -> Floats:
    """Where on its sketch each curve passes the template's knots, in template time."""
    reach = min(_WARY_REACH * model.usual_delay if wary else np.inf, model.max_shift)
    reach = reach / (model.end - model.start) * model.cells
    return (
        search(own, template, _WARY_TOLL if wary else _TOLL, reach) - model.margin
    ) / model.cells


def nodes_at(model: Parameters, curves: Curves, pinned: Flags, found: Floats) -> Floats:
    """Turn `places` into nodes."""
    ends = _ends(model, curves, pinned)
    if model.period:
        return _cyclic_nodes(model, curves, found)
    shares = interpolate(model.stages, model.knots, found)
    shares[:, [0, -1]] = np.where(pinned, [0, 1], shares[:, [0, -1]])
    return made_increasing(_between(ends, shares))


def searched(model: Parameters, curves: Curves, pinned: Flags) -> Floats:
    """With no template yet: search against the most typical curve, and then against the mean."""
    own = sketches(model, smooth(curves, model.bandwidth), pinned)
    seen, own_filled = ~np.isnan(own[:, 0]), lean.filled(own)
    middles = (model.knots[1:] + model.knots[:-1]) / 2
    aligned, weights = _most_typical(own_filled, seen)
    for _ in range(_SEARCH_ROUNDS):
        if model.period:
            aligned, weights = _folded(aligned, model.cells), _folded(weights, model.cells)
        template = aligned.sum(axis=0) / np.maximum(weights.sum(axis=0), min(len(weights), 2))
        found = made_increasing(places(model, own, template))
        at = interpolate(middles, found.mean(axis=0), found)
        aligned = interpolate(at, middles, own_filled.reshape(-1, len(middles))).reshape(own.shape)
        weights = interpolate(at, middles, seen)
    nodes = nodes_at(model, curves, pinned, found)
    if model.period:
        # The template starts where least happens, wherever the cycles were cut.
        activity = (template[:, model.margin : model.margin + model.cells] ** 2).sum(axis=0)
        reach = model.cells // 16 + 1
        nearby = np.convolve(
            np.r_[activity[-reach:], activity, activity[:reach]], np.hanning(2 * reach + 1), "valid"
        )
        seam = (np.argmin(nearby) + 0.5) / model.cells
        nodes = interpolate(
            model.stages + seam, continued(model.stages, True), continued(nodes, True)
        )
    return nodes


def falls_short(model: Parameters, curves: Curves) -> tuple[Flags, Floats]:
    """Which ends may be cut off, as (curve, end), and a deviance against their being true."""
    lacking = (np.hstack(curves.spans()) - [model.start, model.end]) * [1, -1]
    short = lacking > 0.5 * (model.end - model.start) / model.cells
    squares = (short * lacking / [model.start_spread, model.end_spread]) ** 2
    return short & (squares > 1), (_END_TAIL + 1) * np.log1p(squares / _END_TAIL).sum(axis=1)


def _most_typical(sketches: Floats, seen: Flags) -> tuple[Floats, Floats]:
    """Among the longer curves, the one that is closest to its nearer half of the others.

    The next best fill its gaps, or the features there would be matched to others.
    """
    flat, lengths = sketches.reshape(len(sketches), -1), seen.sum(axis=1)
    products = flat @ flat.T
    distances = np.sort(products.diagonal() + products.diagonal()[:, None] - 2 * products, axis=1)
    is_short = lengths < 0.95 * np.sort(lengths)[3 * len(flat) // 4]
    order = np.lexsort([distances[:, : len(flat) // 2 + 1].sum(axis=1).round(6), is_short])
    best, cells = seen[order[0]], np.arange(seen.shape[1])
    in_span = best.cumsum() * best[::-1].cumsum()[::-1] > 0
    rows = order[seen[order].argmax(axis=0) * in_span]
    return sketches[rows, :, cells].T.copy()[None], seen[rows, cells].astype(float)[None]


def _folded(values: Floats, cells: int) -> Floats:
    """Each cell gets the sum of all that are whole cycles away."""
    padding = [(0, 0)] * (values.ndim - 1) + [(cells, cells)]
    padded = np.pad(values, padding)
    return padded[..., : -2 * cells] + values + padded[..., 2 * cells :]


def _cyclic_nodes(model: Parameters, curves: Curves, found: Floats) -> Floats:
    """The search shows the delays over the one cycle that was seen. They repeat."""
    turns = np.round((curves.starts[:, None] - model.start) / model.period)
    seen = (curves.starts[:, None] - model.start) / model.period - turns + model.stages
    stages = interpolate(seen, made_increasing(found), model.knots)
    stages -= (stages[:, -1:] - stages[:, :1] - 1) * (model.stages - 0.5)
    shares = interpolate(
        model.stages, continued(made_increasing(stages), True), continued(seen, True)
    )
    shares -= np.round((shares - model.stages).mean(axis=1, keepdims=True))
    return model.start + model.period * shares


def _ends(model: Parameters, curves: Curves, pinned: Flags) -> Floats:
    return np.where(pinned, np.hstack(curves.spans()), [model.start, model.end])


def _between(ends: Floats, shares: Floats) -> Floats:
    return ends[:, :1] * (1 - shares) + ends[:, 1:] * shares
