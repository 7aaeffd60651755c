"""Curves that a fit has not seen: normal ranges, forecasts, scores and validation."""
