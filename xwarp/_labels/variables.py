"""Small steps on xarray's plain Variables, which have dimensions but no coordinates."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

Dims = Sequence[Hashable]


def is_in_memory(variable: xr.Variable) -> bool:
    return isinstance(variable.data, np.ndarray) or variable.chunks is None  # the latter is slow


def converted(variable: xr.Variable, function: Callable[[Any], Any]) -> Any:
    """The variable's data after a function of each value; lazy if they are."""
    data = variable.data
    if is_in_memory(variable):
        return function(np.asarray(data))
    meta = function(np.zeros((0,) * data.ndim, data.dtype))
    return data.map_blocks(lambda block: function(np.asarray(block)), meta=meta)


def renamed(variable: xr.Variable, old: Hashable, new: Hashable) -> xr.Variable:
    dims = [new if dim == old else dim for dim in variable.dims]
    return xr.Variable(dims, variable.data, variable.attrs)


def blockwise(
    function: Callable[..., Any],
    inputs: Sequence[tuple[xr.Variable, Dims]],
    outputs: Sequence[Dims],
    sizes: Mapping[Hashable, int] | None = None,
    dtype: Any = float,
    one_by_one: bool = False,
) -> Any:
    """`xarray.apply_ufunc`, lazy if an input is. Each comes with the dimensions that go last.

    `sizes` are those of dimensions that only outputs have.
    """
    return xr.apply_ufunc(
        function,
        *(variable for variable, _ in inputs),
        input_core_dims=[dims for _, dims in inputs],
        output_core_dims=outputs,
        vectorize=one_by_one,
        keep_attrs=False,
        dask="parallelized",
        output_dtypes=[dtype] * len(outputs),
        dask_gufunc_kwargs={"allow_rechunk": True, "output_sizes": dict(sizes or {})},
    )
