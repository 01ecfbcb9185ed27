"""The modes of a surrogate, or of a model that is small or falls into small uncoupled parts."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from inxmor.arrays import Array
from inxmor.errors import NumericalError
from inxmor.reduction.modes import Modes
from inxmor.systems import System

_REGULAR = 1e-9  # the least reciprocal condition number at which E is inverted
_DEFECTIVE = 1e9  # a condition number of the eigenvectors that calls for a perturbation


def uncoupled_parts(system: System) -> list[Array]:
    matrices = system.matrices
    _, labels = csgraph.connected_components(abs(matrices["E"]) + abs(matrices["A"]), directed=False)
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def diagonalize(system: System) -> Modes:
    """Good enough to steer a search; no reported number rests on it."""
    E, A, B, C = (system.matrices[role] for role in "EABC")
    if not sparse.issparse(E):
        return Modes.arranged(*_dense(E, A, B, C))
    parts = uncoupled_parts(system)
    found = []
    for size in sorted({len(part) for part in parts}):
        index = np.array([part for part in parts if len(part) == size])
        rows, columns = (axis.ravel() for axis in np.broadcast_arrays(index[:, :, None], index[:, None, :]))
        Es, As = (np.asarray(matrix[rows, columns]).reshape(-1, size, size) for matrix in (E, A))
        Bs, Cs = B[index], C.T[index].transpose(0, 2, 1)
        if len(index) > 1 and (np.linalg.cond(Es) < 1 / _REGULAR).all():
            poles, X = np.linalg.eig(np.linalg.solve(Es, As))
            if (np.linalg.cond(X) < _DEFECTIVE).all():
                b, c = np.linalg.solve(Es @ X, Bs), (Cs @ X).transpose(0, 2, 1)
                found.append((poles.ravel(), b.reshape(index.size, -1), c.reshape(index.size, -1)))
                continue
        found += map(_dense, Es, As, Bs, Cs)
    return Modes.arranged(*map(np.concatenate, zip(*found, strict=True)))


def _dense(E: Array, A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    if _reciprocal_condition(E) < _REGULAR:
        return _finite_part(E, A, B, C)
    if all(abs(matrix - matrix.T).max() <= 1e-13 * abs(matrix).max() for matrix in (E, A)):
        try:
            poles, X = linalg.eigh(A, E, check_finite=False)
            return poles, X.T @ B, (C @ X).T
        except linalg.LinAlgError:  # E is not definite
            pass
    A, B = np.linalg.solve(E, A), np.linalg.solve(E, B)
    poles, X = np.linalg.eig(A)
    if _reciprocal_condition(X) < 1 / _DEFECTIVE:
        # Near a Jordan block, a tiny random change of A costs fewer digits than the eigenvectors would
        # (Davies, "Approximate diagonalization", 2007).
        sizes = np.sqrt(np.outer(abs(A).max(axis=1), abs(A).max(axis=0)))
        noise = np.random.default_rng(0).standard_normal(A.shape) / np.sqrt(len(A))
        poles, X = np.linalg.eig(A + 1e-10 * sizes * noise)
    try:
        return poles, np.linalg.solve(X, B), (C @ X).T
    except np.linalg.LinAlgError as error:
        raise NumericalError("The model has a repeated pole at 0, so it is not stable.") from error


def _finite_part(E: Array, A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    unit = np.linalg.norm(A) / (np.linalg.norm(E) or 1.0)
    (alpha, beta), Y, X = linalg.eig(A, unit * E, left=True, homogeneous_eigvals=True)
    finite = abs(beta) > 1e-11 * abs(alpha)
    Y, X = Y[:, finite].conj(), X[:, finite]
    pairing = Y.T @ E @ X
    scale = np.sqrt(abs(pairing.diagonal()))[:, None] + 1e-150
    b = np.linalg.lstsq(pairing / scale / scale.T, Y.T @ B / scale)[0] / scale
    return unit * alpha[finite] / beta[finite].real, b, (C @ X).T


def _reciprocal_condition(matrix: Array) -> float:
    factorize, estimate = linalg.get_lapack_funcs(("getrf", "gecon"), (matrix,))
    lu, _, singular = factorize(matrix)
    return 0.0 if singular else float(estimate(lu, np.linalg.norm(matrix, 1))[0])
