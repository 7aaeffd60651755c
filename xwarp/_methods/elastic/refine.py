"""Minimise each curve's deviance from a given start, by reweighted Gauss–Newton steps."""

from math import pi
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from xwarp._methods.elastic import constants, priors, samples
from xwarp._methods.elastic.equations import add_samples, set_leverages
from xwarp._methods.elastic.model import Parameters
from xwarp._methods.elastic.objective import Objective, of_slice
from xwarp._methods.elastic.priors import Penalised
from xwarp._methods.elastic.samples import Fit, Innovations
from xwarp._numerics.curves import Curves
from xwarp._numerics.grain import mark_ties
from xwarp._numerics.kernel import helper, inlined, kernel
from xwarp._numerics.skyline import factorise, invert, solve
from xwarp._tasks.threads import run_all, runs
from xwarp._typing import Flags, Floats, Ints

_TIED, _FROZEN = 1e14, 1e30  # precisions: of an end that is known, and of a node that may not move


class Start(NamedTuple):
    """A row for each curve."""

    nodes: Floats
    tied: Flags  # (row, end)
    steps: Ints  # at most; with none, the nodes stay as they are
    # A rough start would look like an unusual warp, and so be left rough. Over so many steps, the
    # prior's heavy tail is therefore let in only gradually.
    easing: int = 0


class Solution(NamedTuple):
    """A row for each curve. Past its last sample, all is 0."""

    unknowns: Floats
    node_variance: Floats
    misfit: Floats  # −2 log density of its innovations
    complexity: Floats  # what the priors and Laplace's approximation add to that
    penalty_scale: Floats  # κ
    noise_scales: Floats  # (row, channel) s
    fit: Fit
    rough: Penalised
    terms: Penalised
    # As (row, channel, sample).
    carried: Floats  # ρ
    least: Floats  # variance of a value that repeats
    leverage: Floats  # the share of its innovation that the fit takes up
    fit_variance: Floats

    @classmethod
    def blank(cls, model: Parameters, objective: Objective, curves: Curves) -> "Solution":
        rows, channels, length = curves.values.shape
        return cls(
            np.zeros((rows, objective.system.slots.shape[1])),
            np.zeros((rows, model.nodes)),
            *np.zeros((3, rows)),
            np.full((rows, channels), np.inf),  # type: ignore[call-arg]
            Fit.blank(rows, channels, length),
            Penalised(*np.zeros((3, rows, 3, model.nodes - 1))),
            Penalised(*np.zeros((3, rows, objective.terms.precisions.shape[1]))),
            *np.zeros((4, rows, channels, length)),
        )

    def deviance(self, inflation: Floats) -> Floats:
        """−2 log of each curve's evidence."""
        return self.misfit / inflation + self.complexity


class _Data(NamedTuple):
    """A row for each curve; times and weights may have one for all."""

    times: Floats
    values: Floats
    weights: Floats
    counts: Ints
    owners: Ints
    steps: Ints
    expected_ends: Floats
    end_precisions: Floats


class _Laws(NamedTuple):
    """A row for each slice."""

    noise: Floats  # tail, inflation, degrees of freedom of the fit, correlation time
    rounding: Floats
    warps: Floats  # tail, degrees of freedom, least penalty scale
    roughness: Floats  # precision of each order
    size_tail: Floats
    clock: Floats
    period: float
    max_shift: float


class _Work(NamedTuple):
    matrix: Floats
    descent: Floats
    before: Floats
    squares: Floats
    block: Floats
    below: Ints
    precision: Floats
    weight: Floats


def refine(
    model: Parameters, objective: Objective, curves: Curves, owners: Ints, start: Start
) -> Solution:
    """The curves are in standard units."""
    found, (channels, length) = Solution.blank(model, objective, curves), curves.values.shape[1:]
    found.unknowns[:, : model.nodes] = start.nodes
    expected = np.where(start.tied, start.nodes[:, [0, -1]], model.bounds.times[owners])
    precisions = np.where(
        start.tied, _TIED, 1 / np.maximum(model.bounds.spreads**2, 1 / _TIED)[owners]
    )
    if model.period:
        expected[:, 1], precisions[:, 1] = model.period, _TIED
    weights = (
        np.ones((1, channels, length)) if curves.value_weights is None else curves.value_weights
    )
    arrays: tuple[Any, ...] = (
        curves.times,
        curves.values,
        weights,
        curves.counts,
        owners,
        start.steps,
    )
    data, laws = _Data(*map(np.ascontiguousarray, (*arrays, expected, precisions))), _laws(model)

    def refine_some(rows: slice) -> None:
        size = found.unknowns.shape[1]
        work = _Work(
            np.empty(objective.system.envelope.size + 2 * model.nodes),
            *np.empty((2, size)),
            np.empty(length),  # type: ignore[call-arg]
            np.empty((5, 5)),
            np.empty(size, np.intp),
            *np.empty((2, channels, length)),
        )
        _refine(data, objective, laws, start.easing, (rows.start, rows.stop), work, found)

    run_all(refine_some, runs(len(curves), channels * length))
    _add_constants(model, objective, curves.counts, owners, start.steps > 0, found)
    return found


def _laws(model: Parameters) -> _Laws:
    noise, warps, cells = model.noise, model.warps, model.nodes - 1.0
    return _Laws(
        np.column_stack([noise.tail, noise.inflation, noise.fitted, noise.correlation_time]),
        np.ascontiguousarray(noise.rounding),
        np.column_stack([warps.tail, warps.freedom, constants.SUPPLE / warps.slowest_penalty]),
        np.ascontiguousarray(warps.penalties * (1 / cells, cells, cells**3)),
        np.ascontiguousarray(model.sizes.tail),
        np.ascontiguousarray(model.clock),
        float(model.period),
        float(model.max_shift),
    )


def _add_constants(
    model: Parameters, objective: Objective, counts: Ints, owners: Ints, moved: Flags, out: Solution
) -> None:
    """The densities' normalising constants, without which models could not be compared."""
    tail, at_centre = model.noise.tail, np.log1p(1 / model.sizes.tail)
    student = np.log(tail * pi) + 2 * (gammaln(tail / 2) - gammaln((tail + 1) / 2))
    out.misfit[:] += student[owners] * model.levels.shape[1] * counts
    of_sizes = (at_centre[:, None] + np.log(objective.terms.precisions[:, 2:])).sum(axis=1)
    of_warp = np.log(model.mode_penalties.sum(axis=1)).sum(axis=1) + 2 * at_centre
    of_nodes = np.where(moved, of_warp[owners], model.nodes * np.log(_FROZEN))
    out.complexity[:] -= of_sizes[owners] + of_nodes


@kernel
def _refine(
    data: _Data,
    objectives: Objective,
    laws: _Laws,
    easing: int,
    rows: tuple[int, int],
    work: _Work,
    out: Solution,
) -> None:
    matrix, descent, before = work.matrix, work.descent, work.before
    for row in range(rows[0], rows[1]):
        k, count, steps = data.owners[row], data.counts[row], data.steps[row]
        objective, unknowns, scales = (
            of_slice(objectives, k),
            out.unknowns[row],
            out.noise_scales[row],
        )
        _, terms, system = objective
        time, value = data.times[row % len(data.times), :count], data.values[row]
        nodes, of_ends = unknowns[: laws.clock.shape[1]], data.end_precisions[row]
        noise_law = laws.noise[k, 0], laws.noise[k, 1], laws.noise[k, 2]
        warp_law = laws.warps[k, 0], laws.warps[k, 1], laws.warps[k, 2]
        fit, rough = samples.fit_of_row(out.fit, row), priors.penalised_of_row(out.rough, row)
        state = priors.penalised_of_row(out.terms, row)
        innovations = Innovations(out.carried[row], work.precision, out.least[row], work.weight)
        weights = data.weights[row % len(data.weights)]
        samples.set_correlation(time, weights, laws.noise[k, 3], innovations)
        for c in range(len(value)):
            mark_ties(value[c, :count], laws.rounding[k, c], innovations.least[c])
        curve = time, value, data.expected_ends[row], laws.period
        _evaluate(curve, unknowns, nodes, objective, fit, rough, state)

        # The first step fits the sizes alone. After the last, the system is only measured.
        step, settled = 0, False
        while True:
            frozen, last = step == 0 or steps == 0, settled or step > max(steps, 1)
            eased = 1.0 if last or step >= easing else step / easing
            samples.reweigh(fit, count, noise_law, scales, work.squares, innovations)
            scale, unusual = priors.reweigh_roughness(rough, laws.roughness[k], warp_law, eased)
            unusual += priors.reweigh_terms(state, terms.precisions, of_ends, laws.size_tail[k])
            for term in range(2, len(terms.precisions) if step == 0 else 0):
                state.precision[term] *= constants.FIRST_LOOSENING

            matrix[: system.envelope.base[-1] + len(descent)] = descent[:] = 0.0
            priors.add_roughness(nodes, rough, system, matrix, descent)
            priors.add_terms(terms, state, system, matrix, descent)
            add_samples(fit, count, innovations, len(nodes), system, matrix, descent)
            for slot in system.slots[: len(nodes) if frozen else 0]:
                matrix[system.envelope.base[slot] + slot], descent[slot] = _FROZEN, 0.0
            log_determinant = factorise(matrix, system.envelope)
            if last:
                break
            solve(matrix, system.envelope, descent)

            # Move along the descent, with the weights held, as far as that helps.
            cost = samples.weighted_squares(fit.residual, count, innovations)
            cost, length, gain = cost + priors.penalty(rough, state), 1.0, 0.0
            for attempt in range(5 if _remember(unknowns, descent, before) else 0):
                for i in range(len(unknowns)):
                    unknowns[i] = before[i] + length * descent[np.uintp(system.slots[i])]
                if length:
                    _keep_in_bounds(nodes, before, of_ends, laws.clock[k], laws)
                    _keep_increasing(nodes, before, matrix)  # the factor has been used
                _evaluate(curve, unknowns, nodes, objective, fit, rough, state)
                gain = cost - samples.weighted_squares(fit.residual, count, innovations)
                gain -= priors.penalty(rough, state)
                if gain >= 0:
                    break
                length, gain = length / 3 if attempt < 3 else 0.0, 0.0
            settled = step > 0 and (eased == 1 or scale > 0.5) and gain < constants.SMALL_GAIN
            step += 1

        out.misfit[row], of_scales = samples.deviance(fit, count, innovations, noise_law[0], scales)
        out.complexity[row], out.penalty_scale[row] = unusual + of_scales + log_determinant, scale
        if steps:
            moved = priors.change_of_variables(nodes, rough.value[0])
            out.complexity[row] += moved - np.log(of_ends[0] * of_ends[1])
        invert(matrix, system.envelope, work.below, descent)
        of_samples = out.leverage[row], out.fit_variance[row]
        set_leverages(fit, count, innovations, len(nodes), system, matrix, work.block, of_samples)
        priors.set_roughness_variances(nodes, system, matrix, rough.variance)
        priors.set_term_variances(terms, system, matrix, state.variance)
        for node, slot in enumerate(system.slots[: len(nodes)]):
            out.node_variance[row, node] = matrix[system.envelope.base[slot] + slot]


@inlined
def _evaluate(
    curve: tuple[Floats, Floats, Floats, float],
    unknowns: Floats,
    nodes: Floats,
    objective: Objective,
    fit: Fit,
    rough: Penalised,
    state: Penalised,
) -> None:
    time, value, ends, period = curve
    samples.place_samples(time, nodes, period, fit.place)
    samples.compare(value, len(time), unknowns, len(nodes), objective.shape, fit)
    priors.set_roughness(nodes, rough.value)
    priors.set_terms(unknowns, objective.terms, ends, state.value)


@inlined
def _remember(unknowns: Floats, descent: Floats, before: Floats) -> bool:
    """Gives whether the descent is safe to take: NaN must not index memory."""
    total = 0.0
    for i in range(len(unknowns)):
        before[i] = unknowns[i]
        total += descent[i]
    return bool(np.isfinite(total))


@inlined
def _keep_in_bounds(
    nodes: Floats, before: Floats, of_ends: Floats, clock: Floats, laws: _Laws
) -> None:
    """Mend a step that would pass `max_shift`, or move a tied end."""
    for k in range(len(nodes)):
        low, high = clock[k] - laws.max_shift, clock[k] + laws.max_shift
        nodes[k] = min(max(nodes[k], min(low, before[k])), max(high, before[k]))
    if of_ends[0] == _TIED:
        nodes[0] = before[0]
    if of_ends[1] == _TIED:
        nodes[-1] = nodes[0] + laws.period if laws.period else before[len(nodes) - 1]


@helper
def _keep_increasing(nodes: Floats, before: Floats, scratch: Floats) -> None:
    """Mend a step where it would fold the warp, and leave it elsewhere.

    What is left after the narrowest allowed nodes are taken off must not fall.
    """
    last, ceilings, narrowest = len(nodes) - 1, scratch, scratch[len(nodes) :]
    slowest = constants.SLOWEST_SPEED / last * (before[last] - before[0])
    for k in range(last + 1):
        narrowest[k] = constants.KEPT_WIDTH * before[k] + slowest * k
    floor = low = nodes[0] - narrowest[0]
    ceiling = high = max(nodes[last] - narrowest[last], low)
    for k in range(last, -1, -1):
        ceilings[k] = ceiling = max(min(ceiling, nodes[k] - narrowest[k]), low)
    for k in range(1, last):
        floor = min(max(floor, nodes[k] - narrowest[k]), high)
        nodes[k] = (floor + ceilings[k]) / 2 + narrowest[k]
    nodes[last] = max(nodes[last], low + narrowest[last])
