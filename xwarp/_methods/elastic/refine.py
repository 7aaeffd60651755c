"""Minimise each curve's objective from a given start, by reweighted Gauss–Newton steps."""

from contextlib import AbstractContextManager
from math import lgamma, log, pi
from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import priors, samples
from xwarp._methods.elastic.equations import add_samples, set_leverages
from xwarp._methods.elastic.objective import Constants, Objective
from xwarp._methods.elastic.parameters import Parameters
from xwarp._methods.elastic.priors import (
    PRECISION,
    add_terms,
    change_of_variables,
    evaluate_terms,
    penalty,
    reweigh_terms,
    set_variances,
)
from xwarp._methods.elastic.samples import (
    CARRIED,
    ROUNDING,
    describe,
    deviance,
    reweigh,
    weighted_squares,
)
from xwarp._numerics.curves import Curves
from xwarp._numerics.grain import mark_ties
from xwarp._numerics.kernel import compiled_meanwhile, helper, kernel, pasted, take_ticket
from xwarp._numerics.skyline import factorise, invert, solve
from xwarp._threads import quotas, run_all, stop_if_cancelled
from xwarp._typing import Flags, Floats, Ints

_PINNED = 1e14  # the precision of an end that is known
_FROZEN = 1e30
_CONVERGED = 0.05  # gain in deviance
_FIRST_LOOSENING = 1e-2  # of the heights' prior, so that its heavy tail can be reached
_KEPT_WIDTH = 0.3  # of a cell between nodes, in one step
_SLOWEST = 0.01  # of a curve's mean speed


class Solution(NamedTuple):
    """A row for each curve."""

    unknowns: Floats  # the nodes first
    sizes: Floats  # (curve, channel) variance of its noise, over the sample's
    misfit: Floats  # −2 log density of its innovations
    complexity: Floats  # what the priors and Laplace's approximation add to that
    looseness: Floats  # the factor on its warp's penalties
    samples: Floats  # (curve, channel, field, sample); see `samples.py`
    terms: Floats  # (curve, field, term); see `priors.py`
    variance: Floats  # (curve, node)

    def deviance(self, overcount: float) -> Floats:
        return self.misfit / overcount + self.complexity


class _Work(NamedTuple):
    matrix: Floats
    descent: Floats
    before: Floats
    squares: Floats
    block: Floats
    below: Ints


def blank_solution(model: Parameters, objective: Objective, curves: Curves) -> Solution:
    rows, channels, length = curves.values.shape
    return Solution(
        np.zeros((rows, len(objective.slots))),
        np.full((rows, channels), np.inf),
        np.zeros(rows),
        np.zeros(rows),
        np.zeros(rows),
        np.full((rows, channels, samples.FIELDS, length), np.nan),
        np.zeros((rows, priors.TERM_FIELDS, len(objective.terms.precisions))),
        np.zeros((rows, model.nodes)),
    )


def refine(
    model: Parameters,
    objective: Objective,
    curves: Curves,
    nodes: Floats,
    pinned: Flags,
    steps: int,
    easing: int = 0,
) -> Solution:
    """With no steps, the nodes stay as they are. `pinned` is given as (curve, end).

    A rough start would look like an unusual warp, and so be left rough. Over the first `easing`
    steps, the prior's heavy tail is therefore let in only gradually.
    """
    found, terms = blank_solution(model, objective, curves), objective.terms
    found.unknowns[:, : model.nodes] = nodes
    expected = np.where(pinned, nodes[:, [0, -1]], [model.start, model.end])
    spreads = np.array([model.start_spread, model.end_spread])
    precisions = np.where(pinned, _PINNED, 1 / np.maximum(spreads**2, 1 / _PINNED))
    if model.period:
        expected[:, 1], precisions[:, 1] = model.period, _PINNED

    data = curves.times, curves.values, curves.counts, expected, precisions
    next_row = np.zeros(1, np.intp)  # a thread that starts late, or gets hard curves, takes fewer

    def refine_some(most: int) -> None:
        stop_if_cancelled()
        size = len(objective.slots)
        work = _Work(
            np.empty(objective.envelope.size),
            np.empty(size),
            np.empty(size),
            np.empty(curves.values.shape[2]),
            np.empty((5, 5)),
            np.empty(size, np.intp),
        )
        # The kernel writes into this, and other threads may share the objective.
        own = objective._replace(terms=terms._replace(precisions=terms.precisions.copy()))
        _refine(data, own, steps, easing, (next_row, most), work, found)

    run_all(refine_some, quotas(len(curves), curves.values[0].size))
    _add_constants(model, objective, curves.counts, steps > 0, found)
    return found


def getting_ready(blank: Parameters, curves: Curves) -> AbstractContextManager[None]:
    """Wrap the work before the first `refine` in this, and its kernel is compiled meanwhile."""
    return compiled_meanwhile(_refine, _rehearse, blank, curves)


def _rehearse(blank: Parameters, curves: Curves) -> None:
    heights = np.zeros_like(blank.heights)
    heights[:, [0, -1]] = 1  # an objective needs two anchors in each channel
    model, first = blank.changed(heights=heights), curves.take(slice(1))
    refine(model, Objective.of(model), first, model.stages[None], np.ones((1, 2), bool), steps=0)


def _add_constants(
    model: Parameters, objective: Objective, counts: Ints, moved: bool, found: Solution
) -> None:
    """The densities' normalising constants, without which models could not be compared."""
    tail = model.tail
    student = log(tail * pi) + 2 * (lgamma(tail / 2) - lgamma((tail + 1) / 2))
    found.misfit[:] += student * len(model.template) * counts
    at_centre = log((model.height_tail + 1) / model.height_tail)
    of_sizes = (at_centre + np.log(objective.terms.precisions[3 * model.nodes - 1 :])).sum()
    of_warp = np.log(model.penalties @ model.spectrum).sum() + 2 * at_centre
    found.complexity[:] -= of_sizes + (of_warp if moved else model.nodes * log(_FROZEN))


@kernel
def _refine(
    data: tuple[Floats, Floats, Ints, Floats, Floats],
    objective: Objective,
    steps: int,
    easing: int,
    queue: tuple[Ints, int],
    work: _Work,
    out: Solution,
) -> None:
    times, values, counts, expected, precisions = data
    template, terms, constants, slots, envelope = objective
    nodes, matrix = constants.nodes, work.matrix
    next_row, most = queue
    for _ in range(most):
        row = take_ticket(next_row)
        if row >= len(values):
            break
        count, unknowns, sizes = counts[row], out.unknowns[row], out.sizes[row]
        time, value, ends = times[row % len(times), :count], values[row], expected[row]
        known, state = out.samples[row], out.terms[row]
        _set_carried(time, constants.correlation_time, known)
        for channel, rounding in enumerate(template.rounding):
            mark_ties(value[channel, :count], rounding, known[channel, ROUNDING])
        for end in range(2):
            terms.precisions[3 * (nodes - 1) + end] = precisions[row, end]
        describe(time, value, unknowns, template, constants, known)
        evaluate_terms(unknowns, nodes, terms, ends, state)

        # The first step fits the heights alone. After the last, the system is only measured.
        step, settled = 0, False
        while True:
            frozen = step == 0 or steps == 0
            reweigh(known, count, constants, sizes, work.squares)
            last = settled or step > max(steps, 1)
            eased = 1.0 if last or step >= easing else step / easing
            looseness, unusual = reweigh_terms(objective, state, eased)
            for term in range(3 * nodes - 1, len(terms.precisions) if step == 0 else 0):
                state[PRECISION, term] *= _FIRST_LOOSENING
            log_determinant = _set_up(objective, unknowns, known, count, state, frozen, work)
            if last:
                break
            solve(matrix, envelope, work.descent)
            gain = _line_search(time, value, ends, objective, unknowns, known, state, work)
            step, settled = (
                step + 1,
                step > 0 and (eased == 1 or looseness > 0.5) and gain < _CONVERGED,
            )

        out.misfit[row], of_sizes = deviance(known, count, constants.tail, sizes)
        out.complexity[row], out.looseness[row] = unusual + of_sizes + log_determinant, looseness
        if steps:
            of_ends = np.log(precisions[row, 0] * precisions[row, 1])
            out.complexity[row] += change_of_variables(unknowns, nodes, state) - of_ends
        invert(matrix, envelope, work.below, work.descent)
        set_leverages(known, count, objective, matrix, work.block)
        set_variances(objective, unknowns, matrix, state)
        for k in range(nodes):
            out.variance[row, k] = matrix[envelope.base[slots[k]] + slots[k]]


@helper
def _set_carried(time: Floats, correlation_time: float, known: Floats) -> None:
    gap = carried = 0.0
    for j in range(len(time)):
        if j and abs(time[j] - time[j - 1] - gap) > 1e-9 * gap:
            gap = time[j] - time[j - 1]
            carried = min(np.exp(-gap / correlation_time), 0.999)
        for channel in range(len(known)):
            known[channel, CARRIED, j] = carried


@pasted
def _set_up(
    objective: Objective,
    unknowns: Floats,
    known: Floats,
    count: int,
    state: Floats,
    frozen: bool,
    work: _Work,
) -> float:
    """Build and factorise the normal equations. Gives their log-determinant."""
    matrix, descent, nodes = work.matrix, work.descent, objective.constants.nodes
    for i in range(len(matrix)):
        matrix[i] = 0.0
    for i in range(len(descent)):
        descent[i] = 0.0
    add_terms(objective, unknowns, state, matrix, descent)
    add_samples(known, count, objective, matrix, descent)
    for k in range(nodes if frozen else 0):
        slot = objective.slots[k]
        matrix[objective.envelope.base[slot] + slot], descent[slot] = _FROZEN, 0.0
    return factorise(matrix, objective.envelope)


@pasted
def _line_search(
    time: Floats,
    value: Floats,
    ends: Floats,
    objective: Objective,
    unknowns: Floats,
    known: Floats,
    state: Floats,
    work: _Work,
) -> float:
    """Move along the descent, with the weights held, as far as that helps. Gives the gain."""
    template, terms, constants, slots, _ = objective
    nodes, before = constants.nodes, work.before
    cost, length = weighted_squares(known, len(time)) + penalty(state), 1.0
    for i in range(len(slots)):
        before[i] = unknowns[i]
        if not np.isfinite(work.descent[slots[i]]):  # NaN must not index memory
            return 0.0
    for attempt in range(5):
        for i in range(len(slots)):
            unknowns[i] = before[i] + length * work.descent[slots[i]]
        if length:
            _keep_increasing(unknowns, before, terms.precisions[3 * nodes - 3 :], constants, work)
        describe(time, value, unknowns, template, constants, known)
        evaluate_terms(unknowns, nodes, terms, ends, state)
        gain = cost - weighted_squares(known, len(time)) - penalty(state)
        if gain >= 0:
            return gain
        length = length / 3 if attempt < 3 else 0.0
    return 0.0


@helper
def _keep_increasing(
    unknowns: Floats, before: Floats, of_ends: Floats, constants: Constants, work: _Work
) -> None:
    """Mend a step where it would fold the warp or pass `max_shift`, and leave it elsewhere."""
    last, step = constants.nodes - 1, (constants.end - constants.start) / (constants.nodes - 1)
    for k in range(last + 1):
        punctual = constants.start + k * step
        low, high = punctual - constants.max_shift, punctual + constants.max_shift
        unknowns[k] = min(max(unknowns[k], min(low, before[k])), max(high, before[k]))
    if of_ends[0] == _PINNED:
        unknowns[0] = before[0]
    if of_ends[1] == _PINNED:
        unknowns[last] = unknowns[0] + constants.period if constants.period else before[last]
    # What is left after the narrowest allowed nodes are taken off must not fall.
    ceilings, narrowest = work.matrix, work.matrix[last + 1 :]  # the factor has been used
    for k in range(last + 1):
        narrowest[k] = _KEPT_WIDTH * before[k] + _SLOWEST * k / last * (before[last] - before[0])
    floor = low = unknowns[0] - narrowest[0]
    ceiling = high = max(unknowns[last] - narrowest[last], low)
    for k in range(last, -1, -1):
        ceilings[k] = ceiling = max(min(ceiling, unknowns[k] - narrowest[k]), low)
    for k in range(1, last):
        floor = min(max(floor, unknowns[k] - narrowest[k]), high)
        unknowns[k] = (floor + ceilings[k]) / 2 + narrowest[k]
    unknowns[last] = max(unknowns[last], low + narrowest[last])
