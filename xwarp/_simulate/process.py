"""The paper's warping process (its section 4.1)."""

from xwarp._numerics.kernel import kernel
from xwarp._typing import Floats


@kernel
def bend(times: Floats, pivots: Floats, targets: Floats) -> None:
    """Compose, in place, the two-piece linear maps that each take a pivot U to its target V."""
    for step in range(len(pivots)):
        pivot = pivots[step]
        target = targets[step]
        before = target / pivot
        after = (1 - target) / (1 - pivot)
        for j in range(len(times)):
            time = times[j]
            times[j] = before * time if time <= pivot else 1 - after * (1 - time)
