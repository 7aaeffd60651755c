"""The structural mean of curves that run on different clocks.

Importing xwarp adds the ``.warp`` accessor to xarray's DataArrays and Datasets.
"""

from typing import TYPE_CHECKING

from xwarp import _accessors, tutorial  # noqa: F401
from xwarp._simulate import simulate
from xwarp._tasks.options import set_options
from xwarp._version import __version__

__all__ = ["__version__", "read_table", "set_options", "simulate", "tutorial"]

if TYPE_CHECKING:
    from xwarp._tables import read_table
else:

    def __getattr__(name: str) -> object:
        """The table reader would be a third of the import, so it waits until it is asked for."""
        if name == "sklearn":  # an extra, and so not in __all__
            import xwarp.sklearn

            return xwarp.sklearn
        if name != "read_table":
            raise AttributeError(f"module 'xwarp' has no attribute {name!r}")
        from xwarp._tables import read_table

        return read_table

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__} - {"TYPE_CHECKING"})
