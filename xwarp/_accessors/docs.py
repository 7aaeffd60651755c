"""Parameter descriptions that several calls share."""

from collections.abc import Callable
from typing import Any, TypeVar

Method = TypeVar("Method", bound=Callable[..., Any])

_SHARED_DOCS = {
    "options": """method : str, default "auto"
            ``"auto"`` takes ``"linear"``, the paper's closed form, for whole monotone curves and
            ``"elastic"`` for all others. ``"nearest"`` is the paper to the letter.
            ``"analytic"``, ``"shift"`` and ``"landmark"`` are the classical methods.
        smooth : "auto", None, bandwidth or list of bandwidths, default "auto"
            Gaussian smoothing by which noisy curves are matched, in the units of time. With
            dates, give a duration such as ``"5D"``. The raw values are what is aligned.
        rescale : bool, default True
            Match monotone curves by the share of their own rise, or else by raw level.
        stiffness : "auto" or float, default "auto"
            For ``"elastic"``: 1 lets a curve's speed drift about e-fold, 10 by about 10%.
        landmarks : xarray.DataArray, optional
            For ``"landmark"``: the times of each curve's landmarks; NaN if it lacks one.
            For ``"shift"``: one mark, to which each curve is moved.
        ends : {"auto", "fixed", "free"}, or a pair of those for the start and the end
            Whether the curves' first and last samples correspond, or each curve is a stretch of
            the process that may start and stop anywhere. ``"auto"`` learns how far each end moves.
        period : number or duration, optional
            The curves are one cycle each, cut at any phase.
        max_shift : number or duration, optional
            No warp moves a time by more than this.
        weights : str or xarray.DataArray, optional
            Each curve's relative weight in the clock, the mean and the bands, or the name of the
            coordinate that gives it. A curve of weight 0 is left out of those, and still aligned.
        subject : str or xarray.DataArray, optional
            Who each curve is from, or the name of the coordinate that tells. Each subject then
            counts once in the clock, the mean and the bands.
        value_weights : xarray.DataArray, optional
            Each value's relative precision, as from a quality flag. It is broadcast against the
            curves, and 0 means missing.
        curve_dim, time_dim : str, default "curve" and "time"
            If a 2-D array has one of them, the other follows. `time_dim` may name a
            ``(curve, sample)`` coordinate. Every other dimension is a batch dimension.
        channel_dim : str, optional
            A dimension whose channels share one warp per curve.""",
    "target": """of : {"structural_mean", "inverse_mean", "warps"}
            The estimate in question.
        levels : list of float, optional
            With ``of="inverse_mean"``, as in `inverse_mean`.""",
    "band": """confidence : float, default 0.95
            The probability with which a band should cover the truth.
        kind : {"pointwise", "asymptotic", "simultaneous"}
            At each point by Student's t; the same by the paper's normal quantile; or at all
            points at once, by a studentised bootstrap.
        seed : int, default 0
            For the bootstrap.""",
    "reference": """reference : xarray.Dataset or xarray.DataArray, optional
            A fit or a single curve, on whose clock these curves (even one) are put. A fit's
            stored model is used as it is, unless you pass other options than it was made with.""",
    "groups": """by : str
            The coordinate that gives each score's group, or the dimension along which a
            NaN-padded array holds the groups.
        dim : str, optional
            For a padded array with batch dimensions, the dimension within a group.""",
}


def documented(method: Method) -> Method:
    if method.__doc__:
        # Python 3.13 takes the indentation off docstrings.
        indent = "\n        " if "\n        Parameters" in method.__doc__ else "\n"
        shared = {key: text.replace("\n        ", indent) for key, text in _SHARED_DOCS.items()}
        method.__doc__ = method.__doc__ % shared
    return method
