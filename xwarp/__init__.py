"""The structural mean of curves that run on different clocks.

Importing xwarp adds the ``.warp`` accessor to xarray's DataArrays and Datasets.
"""

from xwarp import _accessors, tutorial  # noqa: F401
from xwarp._analyses.simulate import simulate
from xwarp._config import set_options
from xwarp._tables import read_table
from xwarp._version import __version__

__all__ = ["__version__", "read_table", "set_options", "simulate", "tutorial"]
