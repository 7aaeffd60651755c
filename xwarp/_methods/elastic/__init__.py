"""Warps found under a model of how curves differ in timing, in size and by noise.

| step | modules |
| --- | --- |
| what is assumed | `model` states the equations and the parameters, and `constants` all else |
| one curve's objective | `objective` lays it out; `samples`, `priors` and `equations` evaluate it |
| its minimum | `refine` finds one by `gauss_newton`; `multistart` the best of several `starts` |
| learning | `learning` is the schedule, and `update` one round of it |
| a round's parts | `template`, `noise`, `sizes`, `stiffness`, `ends` and `trust` |
| using | `matching` applies the model to any curve |

Everything works on many batch slices at once. Parameters have a leading axis over the slices, and
curves are rows, each with the number of the slice that *owns* it. A *stage* is a template time.
"""

from xwarp._methods.elastic.learning import learn_together
from xwarp._methods.elastic.matching import Elastic

__all__ = ["Elastic", "learn_together"]
