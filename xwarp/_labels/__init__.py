"""Labels off and labels on: all that stands between xarray objects and plain arrays."""
