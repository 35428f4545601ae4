"""Linear systems that are given as a list of their entries."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack, lu_solve
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from .._checks import Array, Indices

# On the collocation's matrices, a sparse solver wins only with more rows than the
# first of these, and fewer entries in each than the second.
_LARGE, _SPARSE = 600, 120


class Entries(NamedTuple):
    """The entries of a matrix. Those in the same place add up."""

    rows: Indices
    columns: Indices
    values: Array


def joined(groups: Iterable[tuple[ArrayLike, ArrayLike, ArrayLike]]) -> Entries:
    """Return one list from groups of rows, columns and values, which may broadcast."""
    parts = zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
    return Entries(*(np.concatenate(part, axis=None) for part in parts))


def dense(entries: Entries, height: int, width: int) -> Array:
    """Return the matrix as an array."""
    rows, columns, values = entries
    sums = np.bincount(rows * width + columns, values, height * width)
    return sums.astype(float, copy=False).reshape(height, width)


def times(entries: Entries, x: Array) -> Array:
    """Return the product of a square matrix and a vector."""
    terms = entries.values * x[entries.columns]
    return np.bincount(entries.rows, terms, x.size).astype(float, copy=False)


def solver(entries: Entries, size: int) -> Callable[[Array], Array]:
    """Factorise a square matrix A, and return b -> x with A x = b.

    If A is singular, x is not finite.
    """
    rows, columns, values = entries
    if size > _LARGE and values.size < _SPARSE * size and np.isfinite(values).all():
        try:
            return splu(csc_array((values, (rows, columns)), (size, size))).solve
        except RuntimeError:
            return lambda b: b * np.nan
    # Unlike `lu_factor`, this does not warn. LAPACK wants the transpose's layout.
    factors = lapack.dgetrf(dense(entries, size, size).T, overwrite_a=True)[:2]
    return partial(lu_solve, factors, trans=1, check_finite=False)
