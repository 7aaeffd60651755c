"""One linear model at each structural time, for groups, trends and regressions alike.

    y(t) = X·β(t) + error(t)

Curves belong to *clusters*, such as subjects. Clusters are independent, but their errors may be of
any size, and alike in any way within a cluster.

| step | module |
| --- | --- |
| weigh the curves, and solve the model for those that were seen | `design` |
| test whether some columns of X matter, by flipping the signs of whole clusters | `bootstrap` |
| estimate combinations of β, with bands that hold at all times | `effects` |
"""

from typing import NamedTuple

from xwarp._answers.shared.responses import Response
from xwarp._answers.studies.linear import bootstrap, effects
from xwarp._answers.studies.linear.design import Basis, Design, Part
from xwarp._typing import Floats

__all__ = ["Basis", "Design", "Model"]


class Model(NamedTuple):
    response: Response
    parts: list[Part]

    @classmethod
    def of(cls, design: Design, response: Response) -> "Model":
        return cls(response, design.parts(response))

    def test(self, reduction: Floats, seed: int) -> bootstrap.Tested:
        """Against the smaller model whose matrix is X times `reduction`."""
        return bootstrap.test(self.response, self.parts, reduction, seed)

    def estimate(self, contrasts: Floats, confidence: float, jointly: int = 1) -> effects.Effect:
        """`contrasts` weigh the coefficients. So many bands and p-values are to hold `jointly`."""
        return effects.estimate(self.response, self.parts, contrasts, confidence, jointly)

    def at_one_time(
        self, contrasts: Floats, confidence: float, jointly: int = 1
    ) -> effects.Interval:
        """As `estimate`, for a response that has only one."""
        return effects.at_one_time(self.response, self.parts, contrasts, confidence, jointly)
