"""Warps found under a model of how curves differ in timing, in size and by noise.

docs/methods.md states the model. `parameters` lists what is learned, and `objective` lays out one
curve's objective. `refine` minimises it from `starts` that `search` and `scan` suggest, and a
`contest` keeps the best. `learning` repeats that and the `update` of the parameters, for each
of the model's `forms`. `matching` applies the result to any curve.
"""

from xwarp._methods.elastic.forms import learn
from xwarp._methods.elastic.matching import Elastic

__all__ = ["Elastic", "learn"]
