"""Minimise each curve's deviance from a given start."""

from math import pi
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.gauss_newton import FROZEN, TIED, Data, Laws, Work, minimise
from xwarp._methods.elastic.model import Parameters
from xwarp._methods.elastic.objective import Objective
from xwarp._methods.elastic.solution import Solution
from xwarp._numerics.batches import mapped
from xwarp._numerics.curves import Curves
from xwarp._tasks.threads import run_all, runs
from xwarp._typing import Flags, Floats, Ints

_JUST_PAST = 1e-10


class Start(NamedTuple):
    """A row for each curve."""

    nodes: Floats
    tied: Flags  # (row, end)
    steps: Ints  # at most; with none, the nodes stay as they are
    # A rough start would look like an unusual warp, and so be left rough. Over so many steps, the
    # prior's heavy tail is therefore let in only gradually.
    easing: int = 0
    negligible_gain: float = 0.0  # a step that promises less is not taken


def refine(
    model: Parameters, objective: Objective, curves: Curves, owners: Ints, start: Start
) -> Solution:
    """The curves are in standard units."""
    _, channels, samples = curves.values.shape
    solution = Solution.blank(model, objective, curves)
    solution.unknowns[:, : model.nodes] = start.nodes
    data = mapped(np.ascontiguousarray, _data(model, curves, owners, start))
    laws = mapped(np.ascontiguousarray, _laws(model))

    def refine_some(rows: slice) -> None:
        work = Work.blank(objective, model.nodes, channels, samples)
        run = rows.start, rows.stop
        minimise(data, objective, laws, start.easing, start.negligible_gain, run, work, solution)

    run_all(refine_some, runs(len(curves), channels * samples))
    _add_constants(model, objective, curves.counts, owners, start.steps > 0, solution)
    return solution


def _data(model: Parameters, curves: Curves, owners: Ints, start: Start) -> Data:
    expected_ends = np.where(start.tied, start.nodes[:, [0, -1]], model.bounds.times[owners])
    loose_precisions = 1 / np.maximum(model.bounds.spreads**2, 1 / TIED)
    end_precisions = np.where(start.tied, TIED, loose_precisions[owners])
    if model.period:  # the end is counted from the start
        expected_ends[:, 1] = model.period
        end_precisions[:, 1] = TIED
    weights = curves.value_weights
    return Data(
        # Unwarped samples fall on nodes. They count as just past them, however those are rounded.
        times=curves.times + _JUST_PAST * model.revised,
        values=curves.values,
        weights=np.ones((1, *curves.values.shape[1:])) if weights is None else weights,
        counts=curves.counts,
        owners=owners,
        steps=start.steps,
        expected_ends=expected_ends,
        end_precisions=end_precisions,
    )


def _laws(model: Parameters) -> Laws:
    cells = model.nodes - 1.0
    return Laws(
        noise_t_dof=model.noise.t_dof,
        inflation=model.noise.inflation,
        fitted_dof=model.noise.fitted_dof,
        correlation_time=model.noise.correlation_time,
        rounding=model.noise.rounding,
        warp_t_dof=model.warps.t_dof,
        warp_dof=model.warps.effective_dof,
        least_penalty_scale=constants.SUPPLE / model.warps.slowest_penalty,
        roughness_precisions=model.warps.penalties * (1 / cells, cells, cells**3),
        size_t_dof=model.sizes.t_dof,
        clock=model.clock,
        period=float(model.period),
        max_shift=float(model.max_shift),
        full_steps=constants.FULL_STEPS if model.revised else constants.MOST_STEPS,
    )


def _add_constants(
    model: Parameters, objective: Objective, counts: Ints, owners: Ints, moved: Flags, out: Solution
) -> None:
    """The densities' normalising constants, without which models could not be compared."""
    t_dof = model.noise.t_dof
    channels = model.levels.shape[1]
    of_a_sample = np.log(t_dof * pi) + 2 * (gammaln(t_dof / 2) - gammaln((t_dof + 1) / 2))
    out.misfit[:] += of_a_sample[owners] * channels * counts

    of_a_term = np.log1p(1 / model.sizes.t_dof)
    of_sizes = (of_a_term[:, None] + np.log(objective.terms.precisions[:, 2:])).sum(axis=1)
    of_warp = np.log(model.mode_penalties.sum(axis=1)).sum(axis=1) + 2 * of_a_term
    of_nodes = np.where(moved, of_warp[owners], model.nodes * np.log(FROZEN))
    out.complexity[:] -= of_sizes[owners] + of_nodes
