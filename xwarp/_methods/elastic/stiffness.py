"""Learn how much curves differ in timing: the three penalties on a warp's roughness.

Each is set to its degrees of freedom over the roughness that was found (for overlapping penalties,
Wood and Fasiolo, 2017). Solutions and weights are given as (slice, curve, ...).
"""

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.model import GAUSSIAN, Parameters, Warps
from xwarp._methods.elastic.over_curves import median, weighted_mean
from xwarp._methods.elastic.solution import Solution
from xwarp._typing import Floats

_PENALTY_RANGE = (0.1, 1e5)  # on the slowest change of speed
_SMOOTHEST = 100  # cells between nodes, over which bending may be penalised before rounding bites


def learn_warps(
    model: Parameters, found: Solution, weights: Floats, stiffness_is_set: bool
) -> Warps:
    old = model.warps
    roughness = found.roughness
    dof = _dof_of_penalties(model, found, weights)
    found_variance = found.unknowns[..., : model.nodes].var(axis=1).mean(axis=1)
    posterior_variance = weighted_mean(weights, found.node_variance.mean(axis=2))
    total_delay = np.sqrt(np.maximum(found_variance + posterior_variance, 0))
    measured = old._replace(effective_dof=dof.sum(axis=1), total_delay=total_delay)
    if stiffness_is_set:
        return measured

    squares = (roughness.precision * roughness.value**2).sum(axis=3)
    squares = np.minimum(squares, constants.ROUGHEST * median(squares)[:, None])
    count = weights.shape[1]
    factors = _factors(model, dof * (1 - 1 / count), weighted_mean(weights, squares) + 1e-12, count)
    new = measured._replace(penalties=old.penalties * factors)
    into_range = new.slowest_penalty.clip(*_PENALTY_RANGE) / new.slowest_penalty
    # The first round only smooths the start's rough warps, which say nothing of stiffness.
    is_first_round = old.effective_dof[:, None] >= GAUSSIAN
    penalties = np.where(is_first_round, old.penalties, new.penalties * into_range[:, None])
    return new._replace(penalties=penalties)


def _dof_of_penalties(model: Parameters, found: Solution, weights: Floats) -> Floats:
    """Of a usual warp: each penalty's share of the cosines, less what the prior decides."""
    modes = model.mode_penalties
    shares = (modes / modes.sum(axis=1, keepdims=True)).sum(axis=2)
    by_the_prior = (found.roughness.precision * found.roughness.variance).sum(axis=3)
    return np.asarray(np.maximum(shares - weighted_mean(weights, by_the_prior), 1e-6))


def _factors(model: Parameters, dof: Floats, squares: Floats, count: int) -> Floats:
    """On each penalty, as one factor for all and a change in their balance."""
    old = model.warps
    total_dof = dof.sum(axis=1)
    total_squares = squares.sum(axis=1)
    prior_dof = constants.WARP_PRIOR / count
    prior_square = np.minimum(
        old.slowest_penalty / constants.PRIOR_STIFFNESS**2, constants.MOST_PULL
    )
    overall = (total_dof + prior_dof) / (total_squares + prior_dof * prior_square)
    # Only stiffening is hastened: looser warps would build features from noise, and feed on those.
    overall = np.maximum(overall, overall**constants.OVERRELAXATION)
    overall = overall.clip(1 / constants.FASTEST_CHANGE, constants.FASTEST_CHANGE)

    # The penalties can nearly stand in for each other, so their balance would shift too slowly.
    relative = dof / squares * (total_squares / total_dof)[:, None]
    balance = (relative**3).clip(0.5, 2)
    least_drift = balance[:, 2] * old.penalties[:, 2] * ((model.nodes - 1) / _SMOOTHEST) ** 2
    balance[:, 1] = np.maximum(balance[:, 1], least_drift / old.penalties[:, 1])
    scale = overall * total_squares / (balance * squares).sum(axis=1)
    return np.asarray(balance * scale[:, None])
