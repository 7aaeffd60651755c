"""Small steps on xarray's plain Variables, which have dimensions but no coordinates."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import xarray as xr

Dims = Sequence[Hashable]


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
