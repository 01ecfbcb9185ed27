"""Threads for the sparse and tall products and the factorisations, all of which release the GIL.

BLAS is held to one thread meanwhile: its own threads slow the many small dense operations, and would
compete with ours. Work is cut into pieces by size alone, so results do not depend on the thread count.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from scipy import linalg, sparse
from threadpoolctl import ThreadpoolController

from inxmor.arrays import Array, Matrix

Item = TypeVar("Item")
Result = TypeVar("Result")

_ROWS = 8192  # a piece of a tall block this high stays in cache
_local = threading.local()


@cache
def _blas() -> Any:
    linalg.norm(0.0)  # SciPy's own BLAS must be loaded to be found
    return ThreadpoolController()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def threads(count: int | None = None) -> Iterator[None]:
    """Let the enclosed computation use `count` threads, by default one per core. The outermost use decides."""
    if getattr(_local, "pool", None):
        yield
        return
    with _blas().limit(limits=1, user_api="blas"), ThreadPoolExecutor(count or cores()) as pool:
        _local.pool = pool
        try:
            yield
        finally:
            _local.pool = None


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`work` on every item, in order; in turn where no threads are open, or when called from one of them."""
    pool, queue = getattr(_local, "pool", None), list(items)
    return list((pool.map if pool and len(queue) > 1 else map)(work, queue))


def _pieces(rows: int) -> list[slice]:
    count = min(16, 2 * (rows // (2 * _ROWS))) or 1
    return [slice(rows * k // count, rows * (k + 1) // count) for k in range(count)]


def product(left: Matrix, right: Array) -> Array:
    """left @ right for a tall `left`, sparse or dense, in real arithmetic where `left` is real."""
    if np.iscomplexobj(right) and not np.iscomplexobj(left):
        return product(left, np.ascontiguousarray(right).view(right.real.dtype)).view(right.dtype)
    pieces = _pieces(left.shape[0])
    if len(pieces) == 1 or (sparse.issparse(left) and left.format != "csr"):
        return np.ascontiguousarray(left @ right)
    right = np.ascontiguousarray(right)
    result = np.empty((left.shape[0], right.shape[1]), np.result_type(left.dtype, right))

    def fill(rows: slice) -> None:
        if sparse.issparse(left):
            result[rows] = _row_view(left, rows) @ right
        else:
            np.matmul(left[rows], right, out=result[rows])

    in_parallel(fill, pieces)
    return result


def inner(left: Array, right: Array) -> Array:
    """leftᵀ @ right for two tall blocks."""
    return np.asarray(sum(in_parallel(lambda rows: left[rows].T @ right[rows], _pieces(len(left)))))


def triangle(block: Array) -> Array:
    """R of the QR factorisation of a tall block."""
    pieces = in_parallel(lambda rows: np.linalg.qr(block[rows], mode="r"), _pieces(len(block)))
    return np.asarray(np.linalg.qr(np.vstack(pieces), mode="r"))


def _row_view(matrix: Matrix, rows: slice) -> Matrix:
    """Rows of a CSR matrix without the copy that slicing, or the constructor, makes."""
    first, last = matrix.indptr[rows.start], matrix.indptr[rows.stop]
    view = sparse.csr_array((rows.stop - rows.start, matrix.shape[1]), dtype=matrix.dtype)
    view.data, view.indices = matrix.data[first:last], matrix.indices[first:last]
    view.indptr = matrix.indptr[rows.start : rows.stop + 1] - first
    return view
