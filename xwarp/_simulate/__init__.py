"""Samples whose true warps and mean are known."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xwarp._labels.options import check_choice
from xwarp._typing import Floats

Shape = Callable[[Floats], Floats]

_SHAPES: dict[str, list[Shape]] = {
    "f": [lambda t: np.sin(3 * np.pi * t) + 3 * np.pi * t],
    "g": [lambda t: np.sinc(6 * t)],
    "peaks": [
        lambda t: np.exp(-(((t - 0.28) / 0.11) ** 2)),
        lambda t: 0.8 * np.exp(-(((t - 0.68) / 0.14) ** 2)),
    ],
}
_TOP_SCORE = 20


def simulate(
    function: str | Shape | Sequence[Shape] = "f",
    *,
    curves: int = 30,
    samples: int = 101,
    warps: str | None = "paper",
    steps: int = 3000,
    epsilon: float = 0.005,
    spread: float = 0.4,
    amplitude: float = 0.0,
    noise: float = 0.0,
    boards: int = 13,
    candidates: int = 4000,
    seed: int | None = 0,
) -> xr.Dataset:
    """Simulate warped curves on [0, 1], or an examination, together with the truth.

    Parameters
    ----------
    function : {"f", "g", "peaks", "exam"}, callable or list of callables
        The common shape: the paper's f(t) = sin(3πt) + 3πt or g(t) = sin(6πt)/(6πt), two peaks,
        or a function of an array of times. The functions in a list are added up, and each varies
        in size on its own. ``"exam"`` gives scores instead of curves.
    curves, samples : int
        The number of curves (the paper's m) and of times (its n + 1).
    warps : {"paper", "smooth", None}
        The paper's process, whose speed is rough; four gentle waves; or no timing differences.
        In each case the expected warp is the identity.
    steps, epsilon
        N and ε of the paper's process.
    spread : float
        The size of smooth warps: about the standard deviation of their log-speed.
    amplitude : float
        The relative standard deviation of each function's size.
    noise : float
        The standard deviation of independent Gaussian errors.
    boards, candidates : int
        The size of the examination.
    seed : int or None
        The same seed gives the same sample.

    Returns
    -------
    xarray.Dataset
        ``observed`` curves; the ``structural_mean`` and ``warps`` under this sample's own mean
        warp, which estimates should match; and the ``population_mean`` and ``population_warps``,
        which bands should cover. An examination has ``score`` and true ``ability`` along
        ``candidate``, with a coordinate ``board``.

    Examples
    --------
    >>> import xwarp
    >>> xwarp.simulate("peaks", warps="smooth", amplitude=0.2, noise=0.05).observed.shape
    (30, 101)
    >>> int(xwarp.simulate("exam").score.max())
    20
    """
    rng = np.random.default_rng(seed)
    if isinstance(function, str):
        check_choice("function", function, [*_SHAPES, "exam"])
        if function == "exam":
            _at_least(2, boards=boards)
            _at_least(boards, candidates=candidates)
            return _examination(boards, candidates, rng)
    parts = (
        _SHAPES[function]
        if isinstance(function, str)
        else [function]
        if callable(function)
        else function
    )
    _at_least(1, curves=curves)
    _at_least(2, samples=samples)
    _at_least(0, steps=steps, spread=spread, amplitude=amplitude, noise=noise)

    from xwarp._numerics.interpolate import interpolate

    time = np.linspace(0, 1, samples)
    fine = np.linspace(0, 1, 1025)
    clocks = _clocks(np.tile(fine, (curves, 1)), warps, steps, epsilon, spread, rng)
    mean_clock = clocks.mean(axis=0)
    stages = interpolate(time, clocks, fine)
    sizes = 1 + amplitude * rng.normal(size=(len(parts), curves, 1))

    def shape(at: Floats, factors: Any) -> Floats:
        return np.sum(
            [
                size * np.broadcast_to(part(at), at.shape)
                for size, part in zip(factors, parts, strict=True)
            ],
            axis=0,
        )

    both = ("curve", "time")
    return xr.Dataset(
        {
            "observed": (both, shape(stages, sizes) + noise * rng.normal(size=stages.shape)),
            "structural_mean": (
                "time",
                shape(np.interp(time, mean_clock, fine), sizes.mean(axis=(1, 2))),
            ),
            "warps": (both, np.interp(stages, fine, mean_clock)),
            "population_mean": ("time", shape(time, np.ones(len(parts)))),
            "population_warps": (both, stages),
        },
        {"curve": np.arange(curves), "time": time},
        {"source": "Simulated by xwarp.simulate"},
    )


def _at_least(least: int, **given: float) -> None:
    for name, value in given.items():
        if not value >= least:
            raise ValueError(f"{name} is too small: it must be at least {least}.")


def _clocks(
    times: Floats,
    kind: str | None,
    steps: int,
    epsilon: float,
    spread: float,
    rng: np.random.Generator,
) -> Floats:
    """Each step leaves a time where it was on average, so the expected warp is the identity."""
    if kind is None:
        return times
    check_choice("warps", kind, ("paper", "smooth"))
    if kind == "smooth":
        for waves in (4, 3, 2, 1):
            size = np.tanh(spread * rng.normal(size=(len(times), 1)) / waves)
            times[:, 1:-1] += size * np.sin(waves * np.pi * times[:, 1:-1]) / (waves * np.pi)
        return times
    if not 0 <= epsilon <= 0.05:
        raise ValueError(f"epsilon must lie between 0 and 0.05, not {epsilon}.")
    from xwarp._simulate.process import bend

    pivots = rng.uniform(10 * epsilon, 1 - 10 * epsilon, steps)
    for row in times:
        bend(row[1:-1], pivots, pivots + rng.uniform(-epsilon, epsilon, steps))
    return times


def _examination(boards: int, candidates: int, rng: np.random.Generator) -> xr.Dataset:
    """Boards see equally able candidates, but differ in severity and in how widely they mark."""
    board = rng.permutation(candidates) % boards
    ability = rng.normal(size=candidates)
    severity = rng.normal(0, 0.25, boards)
    width = rng.lognormal(0, 0.15, boards)
    impression = 0.8 * width[board] * (ability + rng.normal(0, 0.2, candidates)) - severity[board]
    score = np.round((_TOP_SCORE + 1) / (1 + np.exp(-1.2 * impression)) - 0.5).clip(0, _TOP_SCORE)
    source = {"source": "Simulated by xwarp.simulate; not the data of Dupuy, Loubes and Maza"}
    return xr.Dataset(
        {
            "score": ("candidate", score.astype(int), {"long_name": "simulated score"} | source),
            "ability": ("candidate", ability, {"long_name": "true ability"}),
        },
        {"candidate": np.arange(candidates), "board": ("candidate", board + 1)},
        source,
    )
