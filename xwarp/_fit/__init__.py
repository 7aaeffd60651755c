"""The passes over a sample, in memory on threads or as a Dask graph."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from xwarp._fit.blocks import Sample
from xwarp._messages import gathered
from xwarp._methods.request import Request
from xwarp._tasks.blas import one_core_blas
from xwarp._tasks.progress import watching

if TYPE_CHECKING:
    from xwarp._fit.stored import Stored


def run(
    sample: Sample, request: Request, reference: "Sample | Stored | None" = None
) -> dict[str, Any]:
    """Arrays with the sample's batch axes, followed by those in `AXES`."""
    request = replace(request, single_precision=sample.values.dtype == "float32")
    # Imported here, since Numba and Dask are slow to load.
    if sample.lazy or (reference and reference.lazy):
        from xwarp._fit import lazy

        return lazy.estimate(sample, request, reference)
    from xwarp._fit import eager

    with gathered(), one_core_blas(), watching():
        results = eager.estimate(sample.block(), request, reference.block() if reference else None)
    batch = sample.values.shape[:-3]
    return {name: array.reshape((*batch, *array.shape[1:])) for name, array in results.items()}
