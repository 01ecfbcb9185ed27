"""Proofs of positive definiteness, and with them that a descriptor model is dissipative."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from inxmor.arrays import EPS, Array, Matrix
from inxmor.parallel import in_parallel, product
from inxmor.solvers.factorization import Factorization
from inxmor.systems import System

_MARGIN = 1e-12  # of the diagonal; far above the factorisation's rounding, so a singular matrix cannot pass


@dataclass(frozen=True, eq=False)
class Definite:
    """The LDLᵀ factors of `matrix` less a margin. Quadratic forms in their inverse are therefore upper bounds."""

    matrix: Matrix
    factors: Factorization
    upper: Matrix  # DLᵀ

    def solve(self, block: Array) -> Array:
        return self.factors.solve(block)

    def whiten(self, block: Array) -> Array:
        """Z with ZᵀZ = blockᵀ M⁻¹ block. Unlike that product, it keeps the digits of short combinations."""
        return product(self._root, self.factors.lu.solve(block[self.factors.order]))

    def sketch(self, count: int) -> Array:
        """Random columns G for which ‖Gᵀx‖ estimates ‖whiten(x)‖."""
        draws = np.random.default_rng(0).standard_normal((self.matrix.shape[0], count)) / np.sqrt(count)
        columns = np.empty_like(draws)
        columns[self.factors.order] = self._root.T @ draws
        return self.solve(columns)

    @cached_property
    def _root(self) -> Matrix:
        scaled = sparse.diags_array(self.upper.diagonal() ** -0.5) @ self.upper
        return sparse.csr_array(scaled[:, self.factors.lu.perm_c])

    @property
    def least_eigenvalue(self) -> float:
        """A proven lower bound, close to the truth: inverse iteration proposes it and a factorisation checks it."""
        x = np.random.default_rng(0).standard_normal((self.matrix.shape[0], 1)) + 1
        for _ in range(8):
            x = self.solve(x / np.linalg.norm(x))
        identity = sparse.eye_array(len(x))
        for fraction in (0.9, 0.5, 0.1, 0.01):
            value = fraction / float(np.linalg.norm(x))
            if prove_definite(self.matrix - value * identity, self.factors.order):
                return value
        return _MARGIN / 2 * float(self.matrix.diagonal().min())


def prove_definite(matrix: Matrix, order: Array) -> Definite | None:
    """The proof for a real symmetric matrix, or None. By Sylvester's law the signs of the pivots decide."""
    diagonal = matrix.diagonal()
    if not (diagonal > 0).all():
        return None
    lowered = sparse.csr_array(matrix - sparse.diags_array(_MARGIN * diagonal))
    options: dict[str, Any] = {
        "diag_pivot_thresh": 0.0,
        "options": {"SymmetricMode": True},
        "relax": 4,
        "panel_size": 8,
    }
    try:
        lu = splu(sparse.csc_array(lowered[order][:, order]), permc_spec="NATURAL", **options)
    except RuntimeError:
        return None
    upper = lu.U
    if not np.array_equal(lu.perm_r, lu.perm_c) or not (upper.diagonal() > 0).all():
        return None
    return Definite(matrix, Factorization(lu, order, real=True, symmetric=True), upper)


def symmetric(matrix: Matrix) -> bool:
    """Real, and symmetric but for the rounding of its entries."""
    skew, root = sparse.coo_array(matrix - matrix.T), np.sqrt(abs(matrix.diagonal()))
    return not np.iscomplexobj(matrix) and bool((abs(skew.data) <= 16 * EPS * root[skew.row] * root[skew.col]).all())


@dataclass(frozen=True, eq=False)
class Dissipation:
    """The proof that the `mass` E and the `loss` X = −(A + Aᵀ)/2 are positive definite.

    The model is then stable, and ‖X^½ K(s)⁻¹ X^½‖ ≤ 1 in the closed right half-plane.
    """

    mass: Definite
    loss: Definite


def may_dissipate(system: System) -> bool:
    """The checks that cost no factorisation."""
    if system.kind != "descriptor" or not system.real:
        return False
    E, A = (system.matrices[role] for role in "EA")
    return bool((E.diagonal() > 0).all() and (A.diagonal() < 0).all()) and symmetric(E)


def prove_dissipative(system: System, order: Array) -> Dissipation | None:
    E, A = (system.matrices[role] for role in "EA")
    mass, loss = in_parallel(lambda matrix: prove_definite(matrix, order), ((E + E.T) / 2, (A + A.T) / -2))
    return Dissipation(mass, loss) if mass and loss else None
