"""Numerics on plain arrays, with time scaled to [0, 1]. Nothing here imports xarray."""
