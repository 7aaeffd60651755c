"""Interpolation, splines, smoothing and sparse solves. Nothing here knows of registration."""
