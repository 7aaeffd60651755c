"""Learn an elastic model from a pilot sample, and check that it is better than no warps."""

import numpy as np

from xwarp._core.curves import Curves
from xwarp._core.interpolate import interpolate
from xwarp._core.threads import stop_if_cancelled
from xwarp._methods.elastic.matching import Elastic, Units, closed_form, sketch, with_nodes
from xwarp._methods.elastic.model import Model, first_model, improve
from xwarp._methods.elastic.search import search
from xwarp._typing import Floats

_FIRST_STIFFNESS = 2.0
_SEARCH_ROUNDS, _TRIAL_ROUNDS, _FEWEST_ROUNDS, _MOST_ROUNDS = 2, 2, 3, 14
_SETTLED = 0.5  # gain in deviance per curve
_STEPS = 2
_CONVINCING = 8  # times less unexplained variance than without warps


def learn(
    pilot: Curves, bandwidth: float, stiffness: float | None
) -> tuple[Elastic | None, Floats]:
    """The matcher, or None if timing explains nothing, and each channel's long-run noise variance."""
    units = Units.of(pilot)
    curves = units.remove(pilot)
    bandwidth /= float(np.mean(pilot.ends - pilot.starts))
    samples, total = int(curves.counts.max()), int(curves.counts.sum())
    nodes, points = int(np.clip(samples / 2.5, 16, 96)), int(np.clip(samples / 1.5, 48, 256))
    sketches = sketch(curves, bandwidth, points)
    straight = np.tile(np.linspace(0, 1, nodes), (len(curves), 1))

    def iterate(model: Model, rounds: int, steps: int = _STEPS) -> Model:
        for _ in range(rounds):
            stop_if_cancelled()
            model = improve(model, curves, steps, learn_stiffness=stiffness is None)
        return model

    def better(first: Model, second: Model) -> Model:
        memory = np.sqrt(first.noise.memory * second.noise.memory)
        return first if first.deviance(total, memory) <= second.deviance(total, memory) else second

    start = stiffness or _FIRST_STIFFNESS
    unwarped = iterate(first_model(curves, straight, start), 1, steps=0)
    warped = iterate(
        first_model(curves, with_nodes(_searched_warps(sketches), nodes), start), _TRIAL_ROUNDS
    )
    # Where warps leave much unexplained, the search may have followed noise.
    doubtful = (unwarped.noise.log_variance - warped.noise.log_variance).max() < np.log(_CONVINCING)
    if doubtful:
        warped = better(warped, iterate(unwarped, _TRIAL_ROUNDS))
    for done in range(1, _MOST_ROUNDS + 1):
        before, warped = warped, iterate(warped, 1)
        gain = before.deviance(total, warped.noise.memory) - warped.deviance(
            total, warped.noise.memory
        )
        if done >= _FEWEST_ROUNDS and gain < _SETTLED * len(curves):
            break
    model = warped
    if doubtful and not stiffness:
        model = better(iterate(unwarped, 3, steps=0), warped)
    noise = model.noise.variance * model.noise.memory * units.scale**2
    if model is not warped:
        return None, noise
    template = _aligned(sketches, with_nodes(model.nodes, points)).mean(axis=0)
    return Elastic(
        units, model.template, model.prior, model.usual_cost, nodes, bandwidth, template
    ), noise


def _searched_warps(sketches: Floats) -> Floats:
    """Start from the closed form, then search each curve against the mean, in rounds."""
    even, nodes = np.linspace(0, 1, sketches.shape[2]), closed_form(sketches)
    for _ in range(_SEARCH_ROUNDS):
        centred = interpolate(even, nodes.mean(axis=0), nodes)
        nodes = search(sketches, _aligned(sketches, centred).mean(axis=0))
    return nodes


def _aligned(sketches: Floats, nodes: Floats) -> Floats:
    points = sketches.shape[2]
    rows = interpolate(nodes, np.linspace(0, 1, points), sketches.reshape(-1, points))
    return rows.reshape(sketches.shape)
