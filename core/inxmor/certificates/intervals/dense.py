"""The form of a whole model that is small, or falls into small parts, or has few dynamic states."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from inxmor.arrays import Array, Matrix
from inxmor.certificates.intervals.decomposition import decompose
from inxmor.certificates.intervals.forms import Form, gains, total
from inxmor.reduction.diagonalize import dense_parts
from inxmor.systems import System, descriptor
from inxmor.systems.scaling import balance

_MOST_MODES = 20_000


def dense_form(system: System, largest_part: int, *, enough: float = 1e-7) -> Form | None:
    """For a descriptor model with regular E, or of index 1 with zero rows and columns in E. Otherwise None."""
    system = system.as_sparse()
    scaling = balance(system)
    system = scaling.apply(system) if scaling else system
    E, A, B, C = system.quadruple
    rows, columns = (np.asarray(abs(E).sum(axis=axis)) == 0 for axis in (1, 0))
    dynamic = system.states - int(rows.sum())
    if rows.sum() != columns.sum() or not 0 < dynamic <= (largest_part if rows.any() else _MOST_MODES):
        return None
    if system.states * dynamic > 10**8 and rows.any():
        return None
    try:
        constant = system.D
        if rows.any():
            A, B, C, instant = _eliminated(A, B, C, rows, columns)
            E, constant = E[~rows][:, ~columns], constant + instant
        parts = dense_parts(E, A, B, C, largest_part)
        if not parts:
            return None
        form = replace(total([decompose(*part, enough=enough) for part in parts]), constant=constant)
    except (RuntimeError, np.linalg.LinAlgError):  # a higher index, or a singular E of another shape
        return None
    return _checked_against_solves(system, form) if form.stable and rows.any() else form


def _eliminated(A: Matrix, B: Array, C: Array, rows: Array, columns: Array) -> tuple[Matrix, Array, Array, Array]:
    """The Schur complement of the algebraic block in [A B; C 0]."""
    whole = sparse.block_array([[A, sparse.csr_array(B)], [sparse.csr_array(C), None]], format="csr")
    rows, columns = np.pad(rows, (0, len(C))), np.pad(columns, (0, B.shape[1]))
    lu = splu(sparse.csc_array(whole[rows][:, columns]))
    rest = whole[~rows][:, ~columns].toarray() - whole[~rows][:, columns] @ lu.solve(whole[rows][:, ~columns].toarray())
    n = len(rest) - len(C)
    return sparse.csr_array(rest[:n, :n]), rest[:n, n:], rest[n:, :n], rest[n:, n:]


def _checked_against_solves(system: System, form: Form) -> Form:
    """The slack does not see rounding in the elimination, so widen it by a measured discrepancy."""
    frequencies = abs(form.poles[np.argsort(-form.dominance)[:8]])
    misses = gains(system.response(1j * frequencies) - form.values(frequencies))
    return form.widened(10 * np.array([(misses * frequencies**0.5).max(), misses.max()]))


def first_order(system: System) -> System | None:
    """A descriptor model with the same poles, where K(s) is a polynomial. Its inputs and outputs mean nothing."""
    degrees = [term.coefficient.degree for term in system.K]
    if None in degrees or not (degree := max(d or 0 for d in degrees)):
        return None
    K, n = system.as_sparse().K, system.states
    shift = sparse.eye_array((degree - 1) * n, degree * n, k=n) if degree > 1 else sparse.csr_array((0, n))
    A = sparse.vstack([shift, -sparse.hstack([K(0, k) for k in range(degree)])])
    E = sparse.block_diag([sparse.eye_array((degree - 1) * n), K(0, degree)])
    return descriptor(A, np.ones(degree * n), np.ones(degree * n), E=E)
