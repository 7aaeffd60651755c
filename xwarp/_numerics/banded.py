"""Symmetric positive definite systems whose rows start near the diagonal.

Entry (i, j) of the lower triangle is stored at [i, i − j], and row i starts at column
`first[i]`. That covers a band with a few full rows beneath it, at linear cost.
"""

import numpy as np

from xwarp._numerics.kernel import helper
from xwarp._typing import Floats, Ints


@helper
def factorise(matrix: Floats, first: Ints) -> float:
    """Overwrite the matrix with its Cholesky factor, and return its log-determinant."""
    log_determinant = 0.0
    for i in range(len(first)):
        for j in range(first[i], i + 1):
            rest = matrix[i, i - j]
            for k in range(max(first[i], first[j]), j):
                rest -= matrix[i, np.uintp(i - k)] * matrix[j, np.uintp(j - k)]
            if j < i:
                matrix[i, i - j] = rest / matrix[j, 0]
            else:
                rest = max(rest, 1e-14 * matrix[i, 0])  # rounding can eat a whole pivot
                matrix[i, 0] = np.sqrt(rest)
                log_determinant += np.log(rest)
    return log_determinant


@helper
def solve(factor: Floats, first: Ints, vector: Floats) -> None:
    """Overwrite the right-hand side with the solution."""
    for i in range(len(first)):
        rest = vector[i]
        for j in range(first[i], i):
            rest -= factor[i, np.uintp(i - j)] * vector[np.uintp(j)]
        vector[i] = rest / factor[i, 0]
    for i in range(len(first) - 1, -1, -1):
        known = vector[i] = vector[i] / factor[i, 0]
        for j in range(first[i], i):
            vector[np.uintp(j)] -= factor[i, np.uintp(i - j)] * known


@helper
def invert_band(factor: Floats, out: Floats) -> None:
    """The inverse's entries within the band of a purely banded matrix (Takahashi's recursion)."""
    size, width = factor.shape
    for j in range(size - 1, -1, -1):
        stop = min(size, j + width)
        for i in range(stop - 1, j - 1, -1):
            rest = 1 / factor[j, 0] if i == j else 0.0
            for k in range(j + 1, stop):
                rest -= factor[k, k - j] * out[max(i, k), abs(i - k)]
            out[i, i - j] = rest / factor[j, 0]
