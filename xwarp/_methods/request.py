"""What to estimate and how, in scaled time."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from xwarp._typing import Floats

TARGETS = ("structural_mean", "inverse_mean", "warps")
END_OPTIONS = ("auto", "fixed", "free")
ENDS = ("fixed", "free", "cyclic")
KINDS = ("pointwise", "asymptotic", "simultaneous")

# The axes of each result after the leading one, which runs over batch slices.
AXES = {
    "structural_mean": ("channel", "grid"),
    "structural_mean_variance": ("channel", "grid"),
    "structural_mean_band": ("bound", "channel", "grid"),
    "inverse_mean": ("channel", "level"),
    "inverse_mean_variance": ("channel", "level"),
    "inverse_mean_band": ("bound", "channel", "level"),
    "level": ("channel", "level"),
    "warps": ("curve", "sample"),
    "warps_variance": ("curve", "sample"),
    "warps_band": ("curve", "bound", "sample"),
    "aligned": ("curve", "channel", "grid"),
    "method": (),  # a position in the table of methods
    "bandwidth": (),
    "stiffness": (),
    "ends": (),  # a position in ENDS
    "warped": (),
    "reliability": (),
    "converged": (),
    "trust": ("curve",),
    "score": ("curve",),
    "own_error_variance": ("curve", "sample"),  # of a warp, given the clock
}
FIT = tuple(name for name in AXES if name != "score")


class Shelf(NamedTuple):
    """The arrays in which a fit stores its model."""

    axes: dict[str, tuple[str, ...]]  # of each array
    sizes: dict[str, int]  # of each axis but the channels'
    labels: dict[str, tuple[str, ...]]  # along the axes that hold parameters


@dataclass(frozen=True)
class Request:
    wanted: frozenset[str]  # keys of AXES, or of the shelf's
    grid: Floats  # ascending structural times
    method: str = "auto"
    bandwidths: tuple[float, ...] | None = None  # candidates; None leaves them to the data
    rescale: bool = True
    stiffness: float | None = None
    ends: tuple[str, str] = ("auto", "auto")  # of the start and the end
    period: float = 0.0
    max_shift: float = inf
    levels: Floats | None = None  # for the inverse mean; None for even steps of progress
    kind: str = "pointwise"
    confidence: float = 0.95
    seed: int = 0
    trials: float = 1.0  # the usual number of curves for each subject
    single_precision: bool = False  # of the input, and so of the aligned curves
    shelf: Shelf | None = None  # if the model is wanted

    def axes(self, name: str) -> tuple[str, ...]:
        return self.shelf.axes[name] if self.shelf and name not in AXES else AXES[name]

    def wants(self, *prefixes: str) -> bool:
        return any(name.startswith(prefixes) for name in self.wanted)

    def wants_spread(self, target: str) -> bool:
        return self.wants(f"{target}_variance", f"{target}_band")

    def dtype(self, name: str) -> str:
        return "float32" if name == "aligned" and self.single_precision else "float64"

    def shape(self, name: str, curves: int, channels: int, samples: int) -> tuple[int, ...]:
        sizes = {"curve": curves, "channel": channels, "sample": samples, "bound": 2}
        sizes["grid"] = len(self.grid)
        sizes["level"] = len(self.grid if self.levels is None else self.levels)
        sizes |= self.shelf.sizes if self.shelf else {}
        return tuple(sizes[axis] for axis in self.axes(name))
