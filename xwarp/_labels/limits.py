"""How large a table may be, or anything else that is padded to one."""

MOST_BYTES = 256 * 2**20
MOST_CELLS = 50_000_000


class TooLarge(ValueError):
    pass


def check_cell_count(count: int, what: str) -> None:
    check_size(count, MOST_CELLS, what, "cells")


def check_size(size: int, limit: int, what: str, unit: str) -> None:
    if size > limit:
        raise TooLarge(
            f"{what} {size:,} {unit}, which is too large: the limit for tables is {limit:,}. "
            "Use NetCDF for data of this size."
        )
