"""Learn an elastic model from a pilot sample, and check that it is better than no warps."""

import numpy as np

from xwarp._core.curves import Curves, pack_rows
from xwarp._core.interpolate import interpolate
from xwarp._core.progress import crossing_times, monotonise
from xwarp._core.threads import stop_if_cancelled
from xwarp._methods.elastic.matching import Elastic, Units, sketch, with_nodes
from xwarp._methods.elastic.model import Model, first_model, improve
from xwarp._methods.elastic.search import search
from xwarp._typing import Floats

_FIRST_STIFFNESS = 2.0
_SEARCH_ROUNDS, _TRIAL_ROUNDS, _FINAL_ROUNDS = 2, 3, 4
_STEPS = 3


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
        memory = np.sqrt(first.memory * second.memory)
        return first if first.deviance(total, memory) <= second.deviance(total, memory) else second

    searched = with_nodes(_searched_warps(sketches), nodes)
    unwarped = iterate(first_model(curves, straight, stiffness or _FIRST_STIFFNESS), 1, steps=0)
    warped = better(
        iterate(first_model(curves, searched, stiffness or _FIRST_STIFFNESS), _TRIAL_ROUNDS),
        iterate(unwarped, _TRIAL_ROUNDS),
    )
    warped = iterate(warped, _FINAL_ROUNDS)
    model = warped if stiffness else better(iterate(unwarped, 3, steps=0), warped)
    noise = model.variance * model.memory * units.scale[:, 0] ** 2
    if model is not warped:
        return None, noise
    template = _aligned(sketches, with_nodes(model.nodes, points)).mean(axis=0)
    return Elastic(units, model.template, model.prior, nodes, bandwidth, template), noise


def _searched_warps(sketches: Floats) -> Floats:
    """Start from the closed form, then search each curve against the mean, in rounds."""
    points = sketches.shape[2]
    even = np.linspace(0, 1, points)
    curves = pack_rows(even, sketches)
    nodes = crossing_times(curves, monotonise(sketches), np.linspace(0, 1, 2 * points), True)
    nodes = np.where(np.isnan(nodes), np.linspace(0, 1, 2 * points), nodes)
    nodes[:, -1] = 1
    for _ in range(_SEARCH_ROUNDS):
        centred = interpolate(even, nodes.mean(axis=0), nodes)
        nodes = search(sketches, _aligned(sketches, centred).mean(axis=0))
    return nodes


def _aligned(sketches: Floats, nodes: Floats) -> Floats:
    points = sketches.shape[2]
    rows = interpolate(nodes, np.linspace(0, 1, points), sketches.reshape(-1, points))
    return rows.reshape(sketches.shape)
