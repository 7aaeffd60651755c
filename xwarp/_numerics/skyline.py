"""Symmetric positive definite systems whose rows start near the diagonal.

Row i of the lower triangle runs from column `first[i]` to the diagonal, and entry (i, j) is stored
at `base[i] + j` of a flat array. That covers a band, and a band with some long rows, at linear
cost. Jennings, A compact storage scheme for the solution of symmetric linear equations (1966).
"""

from typing import NamedTuple

import numpy as np

from xwarp._numerics.kernel import helper
from xwarp._typing import Floats, Ints


class Envelope(NamedTuple):
    first: Ints
    base: Ints

    @classmethod
    def of(cls, first: Ints) -> "Envelope":
        """Of one matrix, or of several along a leading axis."""
        rows = np.arange(first.shape[-1])
        return cls(first, np.cumsum(rows - first + 1, axis=-1) - rows - 1)

    @property
    def size(self) -> int:
        return int(self.base[..., -1].max()) + self.base.shape[-1]


@helper
def entry(base: Ints, i: int, j: int) -> np.uintp:
    """Where (i, j) or its mirror image is stored."""
    return np.uintp(base[np.uintp(max(i, j))] + min(i, j))


@helper
def factorise(matrix: Floats, envelope: Envelope, unscaled: Floats) -> float:
    """Overwrite the matrix with L and 1/D of L·D·Lᵀ, and return its log-determinant.

    `unscaled` is scratch space, for a row of L·D.
    """
    first, base = envelope
    log_determinant = 0.0
    product = 1.0
    for i in range(len(first)):
        start = first[i]
        row = base[i]
        pivot = diagonal = matrix[np.uintp(row + i)]
        for j in range(start, i):
            other = base[np.uintp(j)]
            rest = matrix[np.uintp(row + j)]
            for k in range(max(start, first[np.uintp(j)]), j):
                rest -= unscaled[np.uintp(k)] * matrix[np.uintp(other + k)]
            factor = rest * matrix[np.uintp(other + j)]
            unscaled[np.uintp(j)] = rest
            matrix[np.uintp(row + j)] = factor
            pivot -= rest * factor
        if not pivot > 1e-15 * diagonal:  # rounding has eaten it, so this unknown is held
            pivot = 1e-6 * diagonal
        matrix[np.uintp(row + i)] = 1 / pivot
        product *= pivot
        if not 1e-200 < product < 1e200:  # logarithms are slow, so few are taken
            log_determinant = log_determinant + np.log(product)
            product = 1.0
    return log_determinant + np.log(product)


@helper
def solve(factor: Floats, envelope: Envelope, vector: Floats) -> float:
    """Overwrite the right-hand side with the solution, and return the product of the two."""
    first, base = envelope
    for i in range(len(first)):
        rest = vector[i]
        row = base[i]
        for j in range(first[i], i):
            rest -= factor[np.uintp(row + j)] * vector[np.uintp(j)]
        vector[i] = rest
    product = 0.0
    for i in range(len(first)):
        scaled = vector[i] * factor[np.uintp(base[i] + i)]
        product += scaled * vector[i]
        vector[i] = scaled
    for i in range(len(first) - 1, -1, -1):
        known = vector[np.uintp(i)]
        row = base[np.uintp(i)]
        for j in range(first[np.uintp(i)], i):
            vector[np.uintp(j)] -= factor[np.uintp(row + j)] * known
    return product


@helper
def invert(factor: Floats, envelope: Envelope, below: Ints, column: Floats) -> None:
    """Overwrite the factor with the inverse's entries in the envelope (Takahashi's recursion).

    `below` and `column` are scratch space, for the rows that reach a column and their entries.
    """
    first, base = envelope
    count = 0
    for j in range(len(first) - 1, -1, -1):
        kept = 0
        for a in range(count):
            i = np.uintp(below[a])
            if first[i] <= j:
                below[kept] = i
                column[kept] = factor[np.uintp(base[i] + j)]
                kept += 1
        diagonal = factor[np.uintp(base[j] + j)]
        for a in range(kept):
            row = base[np.uintp(below[a])]
            rest = 0.0
            for b in range(a):
                rest -= column[b] * factor[np.uintp(base[np.uintp(below[b])] + below[a])]
            for b in range(a, kept):
                rest -= column[np.uintp(b)] * factor[np.uintp(row + below[np.uintp(b)])]
            factor[np.uintp(row + j)] = rest
            diagonal -= column[a] * rest
        factor[np.uintp(base[j] + j)] = diagonal
        below[kept] = j
        count = kept + 1
