"""Warps refined until features coincide, under a model of how curves differ in size.

Each curve is a template, with its peaks and troughs at heights of its own, read on a clock whose
log-speed drifts like a random walk, plus noise. `learning` estimates that model from the data;
`search` finds a rough warp among all warps, and `refine` makes it exact.
"""

from xwarp._methods.elastic.learning import learn

__all__ = ["learn"]
