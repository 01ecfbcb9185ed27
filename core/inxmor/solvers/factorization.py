"""Sparse LU factorisations of K(σ) that share one fill-reducing ordering."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymetis
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spilu, splu

from inxmor.arrays import Array, Matrix
from inxmor.errors import NumericalError
from inxmor.solvers.points import format_point
from inxmor.systems import System, TermSum


@dataclass(frozen=True, eq=False)
class Factorization:
    """SuperLU's factors of a matrix whose rows and columns were both permuted by `order`."""

    lu: Any
    order: Array
    real: bool
    symmetric: bool

    @property
    def nbytes(self) -> int:
        return int(self.lu.nnz) * (12 if self.real else 20)

    def solve(self, rhs: Array, transpose: bool = False) -> Array:
        """K⁻¹ rhs, or K⁻ᵀ rhs, for a block of columns."""
        if self.real and np.iscomplexobj(rhs):
            return self.solve(np.ascontiguousarray(rhs).view(float), transpose).view(complex)
        # SuperLU's transposed solve takes one column at a time, so it is avoided where it can be.
        permuted = self.lu.solve(rhs[self.order], "T" if transpose and not self.symmetric else "N")
        solution = np.empty(permuted.shape, permuted.dtype)
        solution[self.order] = permuted
        return solution


class Factorizer:
    """Factorises K at any shift. Call `prepare` before using it from several threads."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._pivoting = False

    @cached_property
    def _graph(self) -> Matrix:
        sides = (self.system.K, self.system.T.K)
        first, *rest = {id(term.matrix): term.matrix for K in sides for term in K}.values()
        return sum((matrix.astype(bool) for matrix in rest), first.astype(bool))

    @property
    def pivoting(self) -> bool:
        """Whether rows are chosen for size alone, as matrices with zeros on the diagonal need."""
        return self._pivoting or not self._full_diagonal

    @cached_property
    def _full_diagonal(self) -> bool:
        return bool(self._graph.diagonal().all())

    def insist_on_pivoting(self) -> None:
        self._pivoting = True

    @cached_property
    def order(self) -> Array:
        """METIS's nested dissection of the pattern of K."""
        graph = self._graph.copy()
        graph.data[graph.indices == np.repeat(np.arange(graph.shape[0]), np.diff(graph.indptr))] = False
        graph.eliminate_zeros()
        if not graph.nnz:
            return np.arange(graph.shape[0])
        index = pymetis.zero_copy_dtype()
        adjacency = pymetis.CSRAdjacency(graph.indptr.astype(index), graph.indices.astype(index))
        return np.asarray(pymetis.nested_dissection(adjacency, options=pymetis.Options(niter=1))[0])

    @cached_property
    def _ordered(self) -> TermSum:
        return self.system.K.map(lambda matrix: sparse.csc_array(matrix[self.order][:, self.order]))

    def prepare(self) -> None:
        _ = self.system.symmetric, self.pivoting or self._ordered

    @cached_property
    def separator(self) -> float:
        """About how many states it takes to cut the model in two: the width of a breadth-first front.

        It predicts the cost of LU at a fraction of the cost of the ordering.
        """
        graph = self._graph
        end = csgraph.breadth_first_order(graph, int(np.diff(graph.indptr).argmax()), return_predecessors=False)[-1]
        order, parents = csgraph.breadth_first_order(graph, end)
        position = np.zeros(graph.shape[0], int)
        position[order] = np.arange(len(order))
        return float(np.median(position[order[1:]] - position[parents[order[1:]]])) if len(order) > 1 else 0.0

    @property
    def connects_ports(self) -> bool:
        """Whether some coupled part of the model has both an input and an output."""
        _, parts = csgraph.connected_components(self._graph, connection="strong")
        driven, seen = (
            parts[np.any([t.matrix.any(axis=1) for t in side.B], axis=0)] for side in (self.system, self.system.T)
        )
        return bool(np.isin(seen, driven).any())

    @property
    def work(self) -> float:
        """Roughly the cost of an LU, in products with K."""
        return self.separator**3 / int(self._graph.nnz)

    @property
    def predicted_entries(self) -> float:
        """Of L and U together under nested dissection: a term for planar meshes and one for solid ones."""
        n = self.system.states
        return float(min(n**2, 3 * n * np.log2(n + 1) + 22 * self.separator**2))

    def lu(self, shift: complex) -> Factorization:
        if self.pivoting:
            return self._factorize(splu, self.system.K, np.arange(self.system.states), shift)
        options = {"permc_spec": "NATURAL", "diag_pivot_thresh": 1e-3, "options": {"SymmetricMode": True}}
        return self._factorize(splu, self._ordered, self.order, shift, relax=4, panel_size=8, **options)

    def ilu(self, shift: complex) -> Factorization:
        options = {} if self.pivoting else {"diag_pivot_thresh": 1e-2, "drop_rule": "basic,area"}
        return self._factorize(spilu, self.system.K, np.arange(self.system.states), shift, drop_tol=1e-4, **options)

    def _factorize(self, method: Any, K: TermSum, order: Array, shift: complex, **options: Any) -> Factorization:
        matrix = sparse.csc_array(K(shift))
        if not np.isfinite(matrix.data).all():
            raise NumericalError(f"K(s) is not defined at the shift {format_point(shift)}; move that shift.")
        try:
            lu = method(matrix, **options)
        except RuntimeError as error:
            if method is spilu:
                raise NumericalError(
                    f"The incomplete LU of K(s) broke down at the shift {format_point(shift)}; "
                    "use the preconditioner `lu`."
                ) from error
            raise PoleError(shift) from error
        return Factorization(lu, order, not np.iscomplexobj(matrix), self.system.symmetric and method is splu)


class PoleError(NumericalError):
    def __init__(self, shift: complex) -> None:
        super().__init__(shift)
        self.shift = shift

    def __str__(self) -> str:
        return (
            f"The shift {format_point(self.shift)} is a pole of the model: K(s) is singular there. Move that shift; "
            "if every shift fails, the model's equations do not determine its states."
        )
