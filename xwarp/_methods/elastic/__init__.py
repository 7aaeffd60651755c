"""Warps found under a model of how curves differ in timing, in size and by noise.

| step | modules |
| --- | --- |
| what is assumed | `model` states the equations and the parameters, and `constants` all else |
| one curve's objective | `objective` lays it out; `samples`, `priors` and `equations` evaluate it |
| its minimum | `refine` finds one from a start, and `multistart` the best of several `starts` |
| learning | `learning` is the schedule, and `update` one round of it |
| using | `matching` applies the model to any curve |

Everything works on many batch slices at once. Parameters have a leading axis over the slices, and
curves are rows, each with the number of the slice that *owns* it.
"""

from xwarp._methods.elastic.learning import learn_together
from xwarp._methods.elastic.matching import Elastic

__all__ = ["Elastic", "learn_together"]
