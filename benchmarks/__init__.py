"""Measurements behind docs/benchmarks.md: `python -m benchmarks [PART ...]`."""
