"""The objective of one curve, laid out for the kernels.

A curve's unknowns are its nodes, its heights at all anchors, and a tilt, an offset and a gain for
each channel. Its priors are a table of *terms*, each the square of a mix of up to four unknowns:

| terms | for |
| --- | --- |
| 3 for each cell between nodes | the log-speed, and its first and second difference |
| 2 | the start and the end |
| 1 for each other unknown | heights less offset and gain; tilts; offsets at the pivot; gains |
"""

from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic.parameters import Parameters
from xwarp._numerics.skyline import Envelope
from xwarp._numerics.spline import knot_values
from xwarp._typing import Floats, Ints

# A leg that rises less than this, in standard units, is moved as a whole and not stretched.
_FLAT = 1e-3


class Template(NamedTuple):
    """A leg runs between two anchors. A curve's leg is the template's, stretched to its heights."""

    coefficients: Floats  # (channel, cells + 3)
    noise: Floats  # (channel, cells + 1)
    rounding: Floats  # (channel,)
    legs: Ints  # (channel, cells) the anchor at which each cell's leg starts
    middles: Floats  # (anchor,) the level halfway along the leg that starts there
    per_rise: Floats  # (anchor,)
    origin: float  # the template time of the first knot
    length: float  # from the first knot to the last
    known_from: float
    known_to: float


class Terms(NamedTuple):
    """The warp's terms are not linear, and have only their precisions here."""

    columns: Ints  # (linear term, 3) unknowns
    sizes: Ints  # (linear term,) how many of the three count
    mixes: Floats  # (linear term, 3)
    precisions: Floats  # (term,); those of the ends are set for each curve


class Constants(NamedTuple):
    nodes: int
    correlation_time: float
    tail: float
    overcount: float
    freedom: float
    warp_freedom: float
    warp_tail: float
    least_factor: float
    height_tail: float
    period: float
    start: float
    end: float
    max_shift: float


class Objective(NamedTuple):
    template: Template
    terms: Terms
    constants: Constants
    slots: Ints  # (unknown,) the row of each in the normal equations
    envelope: Envelope

    @classmethod
    def of(cls, model: Parameters) -> "Objective":
        channels, knots = np.nonzero(model.heights)
        levels = knot_values(model.template)[channels, knots]
        template = _template(model, channels, levels)
        terms = _terms(model, channels, knots, levels)
        constants = Constants(
            int(model.nodes),
            *(float(getattr(model, name)) for name in Constants._fields[1:]),
        )
        return cls(template, terms, constants, *_arrange(model, channels, knots))


def _template(model: Parameters, channels: Ints, levels: Floats) -> Template:
    counts = np.bincount(channels)
    firsts = np.cumsum(counts) - counts
    passed = np.cumsum(model.heights[:, :-1] > 0, axis=1) - 1
    legs = firsts[:, None] + np.minimum(np.maximum(passed, 0), counts[:, None] - 2)
    rises = np.concatenate([levels[1:], [0]]) - levels
    return Template(
        np.array(model.template, order="C"),
        np.array(model.noise, order="C"),
        np.array(model.rounding),
        legs,
        levels + rises / 2,
        rises / np.maximum(rises**2, _FLAT**2),
        float(model.knots[0]),
        float(model.knots[-1] - model.knots[0]),
        float(model.known_from),
        float(model.known_to),
    )


def _terms(model: Parameters, channels: Ints, knots: Ints, levels: Floats) -> Terms:
    nodes, anchors, count = model.nodes, len(channels), len(model.template)
    cells, total = nodes - 1, 2 + anchors + 3 * count
    columns, mixes = np.zeros((total, 3), np.intp), np.zeros((total, 3))
    sizes, mixes[:, 0] = np.ones(total, np.intp), 1
    columns[1, 0], columns[2:, 0] = cells, np.arange(nodes, nodes + total - 2)
    if model.period:  # the end follows the start
        sizes[1], mixes[1, 1] = 2, -1

    heights = slice(2, 2 + anchors)
    columns[heights, 1] = nodes + anchors + count + channels
    columns[heights, 2] = columns[heights, 1] + count
    sizes[heights], mixes[heights, 1], mixes[heights, 2] = 3, -1, -levels

    offsets = slice(total - 2 * count, total - count)
    columns[offsets, 1:] = columns[offsets, :1] + [count, -count]
    sizes[offsets], mixes[offsets, 1] = 3, model.pivot_level
    mixes[offsets, 2] = model.pivot_time - 0.5

    of_warp = (model.penalties * (1 / cells, cells, float(cells) ** 3)).repeat(cells)
    variances = [np.ones(2), model.heights[channels, knots], model.tilt, model.offset, model.gain]
    return Terms(columns, sizes, mixes, np.concatenate([of_warp, 1 / np.concatenate(variances)]))


def _arrange(model: Parameters, channels: Ints, knots: Ints) -> tuple[Ints, Envelope]:
    """Order the unknowns so that the cost is linear in time, or else in the channels."""
    nodes, anchors, count = model.nodes, len(channels), len(model.template)
    each, anchor = np.arange(3 * count) % count, np.arange(anchors)
    opens = channels.searchsorted(channels) == anchor
    left = channels.searchsorted(channels, "right") - anchor  # anchors, from this one on
    previous = anchor - ~opens
    size = nodes + anchors + 3 * count
    by_time_cost = size * (5 * count + 3) ** 2
    if by_time_cost < (size - nodes * 2 // 3) * (nodes + 4) ** 2:
        # Each anchor follows the nodes of its two legs, and the wide unknowns come last.
        cell = np.minimum(np.maximum(model.knots[knots] * (nodes - 1), 0), nodes - 2)
        lowest = np.where(opens[previous], 0, cell[previous] - 1e-6).astype(np.intp)
        highest = np.where(left <= 2, nodes, cell[anchor + (left > 1)] + 1e-6) // 1
        keys = np.concatenate([np.arange(nodes), highest + 1.5, np.full(3 * count, np.inf)])
        earliest = np.concatenate([np.maximum(np.arange(nodes) - 3, 0), lowest, 0 * each])
        if model.period:
            earliest[nodes - 1] = 0
    else:
        # One channel after another, and then the nodes.
        keys = np.concatenate([np.full(nodes, np.inf), channels, each])
        earliest = nodes + np.concatenate([np.zeros(nodes, int), previous, anchor[opens][each]])
    slots = np.empty(size, np.intp)
    slots[np.argsort(keys, kind="stable")] = np.arange(size)
    first = np.empty(size, np.intp)
    first[slots] = slots[earliest]
    return slots, Envelope.of(first)
