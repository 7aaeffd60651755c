"""The passes over a sample, in memory on threads or as a Dask graph."""

from dataclasses import replace
from typing import Any

from xwarp._pipeline.blocks import Sample
from xwarp._statistics.request import Request


def run(sample: Sample, request: Request, reference: Sample | None = None) -> dict[str, Any]:
    """Arrays with the sample's batch axes, followed by those in `AXES`."""
    request = replace(request, single_precision=sample.values.dtype == "float32")
    # Imported here, since Numba and Dask are slow to load.
    if any(hasattr(some.values, "dask") for some in (sample, reference) if some):
        from xwarp._pipeline import lazy

        return lazy.estimate(sample, request, reference)
    from xwarp._pipeline import eager

    results = eager.estimate(sample.block(), request, reference.block() if reference else None)
    batch = sample.values.shape[:-3]
    return {name: array.reshape((*batch, *array.shape[1:])) for name, array in results.items()}
