"""The `.warp` accessors: signatures and documentation. The work is done on the floors below."""

from xwarp._accessors import curves, fits  # noqa: F401
