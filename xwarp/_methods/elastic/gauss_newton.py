"""The kernel that minimises one curve's deviance after another, by reweighted Gauss–Newton steps.

Each step weighs the samples and the priors as their Student laws do, solves the normal equations
with those weights held, and moves along the solution as far as that helps. As the weights move with
the warp, full steps could circle a minimum for ever, and enlarge any rounding error on the way. So
after the first few, steps shrink as 1/k.
"""

from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants, priors, samples
from xwarp._methods.elastic.constraints import Bounds, keep_in_bounds, keep_increasing
from xwarp._methods.elastic.equations import add_samples, set_leverages
from xwarp._methods.elastic.objective import Objective, of_slice
from xwarp._methods.elastic.priors import Penalised, WarpLaw
from xwarp._methods.elastic.samples import Fit, Innovations, NoiseLaw
from xwarp._methods.elastic.solution import Solution
from xwarp._numerics.grain import mark_ties
from xwarp._numerics.kernel import helper, kernel
from xwarp._numerics.skyline import factorise, invert, solve
from xwarp._typing import Floats, Ints

# Precisions.
TIED = 1e14  # of an end that is known
FROZEN = 1e30  # of a node that may not move
_TRIES = 4  # of a step, each a third as long as the last


class Data(NamedTuple):
    """A row for each curve; times and weights may have one for all."""

    times: Floats
    values: Floats
    weights: Floats
    counts: Ints
    owners: Ints
    steps: Ints
    expected_ends: Floats
    end_precisions: Floats


class Laws(NamedTuple):
    """A row for each slice. See `model.py`."""

    noise_t_dof: Floats
    inflation: Floats
    fitted_dof: Floats
    correlation_time: Floats
    rounding: Floats
    warp_t_dof: Floats
    warp_dof: Floats
    least_penalty_scale: Floats
    roughness_precisions: Floats
    size_t_dof: Floats
    clock: Floats
    period: float
    max_shift: float
    full_steps: int


class Work(NamedTuple):
    """Scratch space for one curve."""

    matrix: Floats  # of the normal equations, then its factor, and at last its inverse
    descent: Floats
    before: Floats  # the unknowns before a step
    squares: Floats
    block: Floats
    below: Ints
    precision: Floats
    weight: Floats

    @classmethod
    def blank(cls, objective: Objective, nodes: int, channels: int, samples: int) -> "Work":
        unknowns = objective.system.slots.shape[1]
        return cls(
            matrix=np.empty(objective.system.envelope.size + 2 * nodes),
            descent=np.empty(unknowns),
            before=np.empty(unknowns),
            squares=np.empty(samples),
            block=np.empty((5, 5)),
            below=np.empty(unknowns, np.intp),
            precision=np.empty((channels, samples)),
            weight=np.empty((channels, samples)),
        )


class _Curve(NamedTuple):
    """Views of one curve's data and solution."""

    times: Floats
    values: Floats
    expected_ends: Floats
    end_precisions: Floats
    unknowns: Floats
    nodes: Floats  # the first of the unknowns
    noise_scales: Floats
    fit: Fit
    innovations: Innovations
    roughness: Penalised
    terms: Penalised


@kernel
def minimise(
    data: Data,
    objectives: Objective,
    laws: Laws,
    easing: int,
    negligible_gain: float,
    rows: tuple[int, int],
    work: Work,
    out: Solution,
) -> None:
    for row in range(rows[0], rows[1]):
        k = data.owners[row]
        steps = data.steps[row]
        objective = of_slice(objectives, k)
        noise_law = NoiseLaw(laws.noise_t_dof[k], laws.inflation[k], laws.fitted_dof[k])
        warp_law = WarpLaw(laws.warp_t_dof[k], laws.warp_dof[k], laws.least_penalty_scale[k])
        precisions = objective.terms.precisions
        size_t_dof = laws.size_t_dof[k]
        curve = _curve_of_row(data, laws, work, out, row)
        count = len(curve.times)
        bounds = Bounds(
            clock=laws.clock[k],
            max_shift=laws.max_shift,
            period=laws.period,
            start_is_tied=curve.end_precisions[0] == TIED,
            end_is_tied=curve.end_precisions[1] == TIED,
        )
        _evaluate(curve, objective, laws.period)

        # The first step fits the sizes alone. After the last, the system is only measured.
        step = 0
        has_settled = False
        while True:
            is_last = has_settled or step > max(steps, 1)
            eased = 1.0 if is_last or step >= easing else step / easing
            samples.reweigh(
                curve.fit, count, noise_law, curve.noise_scales, work.squares, curve.innovations
            )
            penalty_scale, of_roughness = priors.reweigh_roughness(
                curve.roughness, laws.roughness_precisions[k], warp_law, eased
            )
            priors.reweigh_terms(curve.terms, precisions, curve.end_precisions, size_t_dof)
            if step == 0:
                for term in range(2, len(curve.terms.precision)):
                    curve.terms.precision[term] *= constants.FIRST_LOOSENING

            _set_equations(curve, objective, step == 0 or steps == 0, work)
            log_determinant = factorise(work.matrix, objective.system.envelope, work.before)
            if is_last:
                break
            promised_gain = solve(work.matrix, objective.system.envelope, work.descent)
            has_its_own_weights = step > 0 and (eased == 1 or penalty_scale == 1)
            if has_its_own_weights and promised_gain < negligible_gain:
                break
            damping = laws.full_steps / max(step, laws.full_steps)
            gain = _move(curve, objective, bounds, damping, work)
            is_eased = eased == 1 or penalty_scale > 0.5
            has_settled = step > 0 and is_eased and gain < constants.SMALL_GAIN
            step += 1

        misfit, of_noise_scales = samples.deviance(
            curve.fit, count, curve.innovations, noise_law.t_dof, curve.noise_scales
        )
        of_terms = priors.deviance_of_terms(
            curve.terms.value, precisions, curve.end_precisions, size_t_dof
        )
        out.misfit[row] = misfit
        out.penalty_scale[row] = penalty_scale
        out.complexity[row] = of_roughness + of_terms + of_noise_scales + log_determinant
        if steps:
            jacobian = priors.change_of_variables(curve.nodes, curve.roughness.value[0])
            of_ends = np.log(curve.end_precisions[0] * curve.end_precisions[1])
            out.complexity[row] += jacobian - of_ends
        _set_variances(curve, objective, work, out, row)


@helper
def _curve_of_row(data: Data, laws: Laws, work: Work, out: Solution, row: int) -> _Curve:
    k = data.owners[row]
    times = data.times[row % len(data.times), : data.counts[row]]
    values = data.values[row]
    weights = data.weights[row % len(data.weights)]
    innovations = Innovations(
        out.correlation[row], work.precision, out.least_square[row], work.weight
    )
    samples.set_correlation(times, weights, laws.correlation_time[k], innovations)
    for c in range(len(values)):
        mark_ties(values[c, : len(times)], laws.rounding[k, c], innovations.least_square[c])
    return _Curve(
        times=times,
        values=values,
        expected_ends=data.expected_ends[row],
        end_precisions=data.end_precisions[row],
        unknowns=out.unknowns[row],
        nodes=out.unknowns[row, : laws.clock.shape[1]],
        noise_scales=out.noise_scales[row],
        fit=samples.fit_of_row(out.fit, row),
        innovations=innovations,
        roughness=priors.penalised_of_row(out.roughness, row),
        terms=priors.penalised_of_row(out.terms, row),
    )


@helper
def _evaluate(curve: _Curve, objective: Objective, period: float) -> None:
    """The residuals, the roughness and the terms, from the unknowns."""
    count = len(curve.times)
    samples.place_samples(curve.times, curve.nodes, period, curve.fit.place)
    samples.compare(
        curve.values, count, curve.unknowns, len(curve.nodes), objective.shape, curve.fit
    )
    priors.set_roughness(curve.nodes, curve.roughness.value)
    priors.set_terms(curve.unknowns, objective.terms, curve.expected_ends, curve.terms.value)


@helper
def _set_equations(curve: _Curve, objective: Objective, freezes_nodes: bool, work: Work) -> None:
    system = objective.system
    base = system.envelope.base
    matrix = work.matrix
    descent = work.descent
    nodes = len(curve.nodes)
    matrix[: base[-1] + len(descent)] = 0.0
    descent[:] = 0.0
    priors.add_roughness(curve.nodes, curve.roughness, system, matrix, descent)
    priors.add_terms(objective.terms, curve.terms, system, matrix, descent)
    add_samples(curve.fit, len(curve.times), curve.innovations, nodes, system, matrix, descent)
    for node in range(nodes if freezes_nodes else 0):
        slot = system.slots[node]
        matrix[base[slot] + slot] = FROZEN
        descent[slot] = 0.0


@helper
def _move(curve: _Curve, objective: Objective, bounds: Bounds, damping: float, work: Work) -> float:
    """Along the descent, by the first length that does no harm. Gives the gain.

    If no try helps, a last one of length 0 puts the curve back. A descent that is not finite gets
    no try at all.
    """
    total = 0.0
    for i in range(len(curve.unknowns)):
        work.before[i] = curve.unknowns[i]
        total += work.descent[i]
    is_finite = np.isfinite(total)  # NaN must not index memory
    cost = _cost(curve)
    gain = -1.0 if is_finite else 0.0
    tries = 0
    while not gain >= 0 and tries <= _TRIES:
        length = damping / 3.0**tries if tries < _TRIES else 0.0
        for i in range(len(curve.unknowns)):
            change = work.descent[np.uintp(objective.system.slots[i])]
            curve.unknowns[i] = work.before[i] + length * change
        if length:
            keep_in_bounds(curve.nodes, work.before, bounds)
            keep_increasing(curve.nodes, work.before, work.matrix)  # the factor has been used
        _evaluate(curve, objective, bounds.period)
        gain = cost - _cost(curve)
        tries += 1
    return gain if gain >= 0 else 0.0


@helper
def _cost(curve: _Curve) -> float:
    """The deviance with its weights held."""
    of_samples = samples.weighted_squares(curve.fit.residual, len(curve.times), curve.innovations)
    return of_samples + priors.penalty(curve.roughness, curve.terms)


@helper
def _set_variances(
    curve: _Curve, objective: Objective, work: Work, out: Solution, row: int
) -> None:
    """From the inverse of the normal equations, which have been factorised."""
    system = objective.system
    nodes = len(curve.nodes)
    inverse = work.matrix
    invert(inverse, system.envelope, work.below, work.descent)
    of_samples = out.leverage[row], out.fit_variance[row]
    set_leverages(
        curve.fit,
        len(curve.times),
        curve.innovations,
        nodes,
        system,
        inverse,
        work.block,
        of_samples,
    )
    priors.set_roughness_variances(curve.nodes, system, inverse, curve.roughness.variance)
    priors.set_term_variances(objective.terms, system, inverse, curve.terms.variance)
    for node in range(nodes):
        slot = system.slots[node]
        out.node_variance[row, node] = inverse[system.envelope.base[slot] + slot]
