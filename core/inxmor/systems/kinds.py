"""Checked constructors for each kind of system. They copy what they are given."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from inxmor.arrays import Array, Matrix, real_if_possible
from inxmor.errors import InputError
from inxmor.systems.system import Kind, System
from inxmor.systems.terms import Coefficient, Term, TermSum

_ONE = Coefficient()
_S = Coefficient(power=1)


def descriptor(A: Matrix, B: Matrix, C: Matrix, *, E: Matrix = None, D: Matrix = None) -> System:
    """H(s) = C (sE − A)⁻¹ B + D. E defaults to the identity and may be singular."""
    return _assemble("descriptor", _pencil(E, A), [Term("B", _ONE, B)], [Term("C", _ONE, C)], D)


def second_order(
    M: Matrix,
    K: Matrix,
    B: Matrix,
    *,
    G: Matrix = None,
    C0: Matrix = None,
    C1: Matrix = None,
    D: Matrix = None,
) -> System:
    """H(s) = (sC₁ + C₀)(s²M + sG + K)⁻¹ B + D, with position outputs C₀ and velocity outputs C₁."""
    outputs = [term for term in (Term("C0", _ONE, C0), Term("C1", _S, C1)) if term.matrix is not None]
    if not outputs:
        raise InputError("A second-order model needs C0 (positions), C1 (velocities) or both.")
    terms = [Term("M", Coefficient(power=2), M), Term("G", _S, G), Term("K", _ONE, K)]
    return _assemble("second_order", terms, [Term("B", _ONE, B)], outputs, D)


def delay(
    A: Matrix,
    B: Matrix,
    C: Matrix,
    *,
    delayed: Sequence[tuple[float, Matrix]] = (),
    E: Matrix = None,
    D: Matrix = None,
    input_delay: float = 0.0,
    output_delay: float = 0.0,
) -> System:
    """H(s) = e^(−sτ_out) C (sE − A − Σ e^(−sτₖ)Aₖ)⁻¹ B e^(−sτ_in) + D, with `delayed` the pairs (τₖ, Aₖ)."""
    terms = _pencil(E, A) + [
        Term(f"A{k}", Coefficient(delay=lag, numerator=(-1.0,)), matrix) for k, (lag, matrix) in enumerate(delayed, 1)
    ]
    inputs = [Term("B", Coefficient(delay=input_delay), B)]
    return _assemble("delay", terms, inputs, [Term("C", Coefficient(delay=output_delay), C)], D)


def general(
    K: Sequence[tuple[Coefficient, Matrix]],
    B: Sequence[tuple[Coefficient, Matrix]],
    C: Sequence[tuple[Coefficient, Matrix]],
    *,
    D: Matrix = None,
) -> System:
    """H(s) = C(s) K(s)⁻¹ B(s) + D from (coefficient, matrix) pairs, which get the roles K0, K1, …, B0, …"""
    sums = []
    for letter, pairs in (("K", K), ("B", B), ("C", C)):
        if not pairs:
            raise InputError(f"{letter}(s) has no terms; give at least one.")
        sums.append([Term(f"{letter}{k}", *pair) for k, pair in enumerate(pairs)])
    return _assemble("general", sums[0], sums[1], sums[2], D)


def weighted(system: System, *, input_weight: System | None = None, output_weight: System | None = None) -> System:
    """W_out(s) H(s) W_in(s), for small descriptor systems as weights. Reduction leaves them as they are."""
    if system.outline.weighted:
        raise InputError("The model has weights already; give both weights in one call.")
    for name, weight in (("input_weight", input_weight), ("output_weight", output_weight)):
        if weight and (weight.kind != "descriptor" or weight.outline.weighted):
            raise InputError(f"{name} must be a plain state-space system.")
    if input_weight and input_weight.outputs != system.inputs:
        raise InputError(f"input_weight has {input_weight.outputs} outputs, but B has {system.inputs} columns.")
    if output_weight and output_weight.inputs != system.outputs:
        raise InputError(f"output_weight has {output_weight.inputs} inputs, but C has {system.outputs} rows.")
    return replace(
        system,
        input_weight=input_weight.as_dense() if input_weight else None,
        output_weight=output_weight.as_dense() if output_weight else None,
    )


def _pencil(E: Matrix, A: Matrix) -> list[Term]:
    return [Term("E", _S, E), Term("A", Coefficient(numerator=(-1.0,)), A)]


def _assemble(kind: Kind, K: list[Term], B: list[Term], C: list[Term], D: Matrix) -> System:
    K = _dynamics(K)
    B = [replace(term, matrix=_checked(term.role, term.matrix, vector=(-1, 1))) for term in B]
    C = [replace(term, matrix=_checked(term.role, term.matrix)) for term in C]
    n, m, p = K[-1].matrix.shape[0], B[0].matrix.shape[1], C[0].matrix.shape[0]
    for terms, shape in ((K[::-1], (n, n)), (B, (n, m)), (C, (p, n))):
        for term in terms:
            if term.matrix.shape != shape:
                raise InputError(
                    f"{term.role} is {_size(term.matrix)}, but it must be {shape[0]} x {shape[1]} "
                    f"to fit the {n} rows of {K[-1].role} and the other matrices."
                )
        if not any(term.matrix.nnz if sparse.issparse(term.matrix) else term.matrix.any() for term in terms):
            raise InputError(f"{' and '.join(term.role for term in terms)}: all entries are zero.")
    dynamics = TermSum(tuple(K))
    if any(sparse.issparse(term.matrix) for term in K):
        dynamics = dynamics.map(sparse.csr_array)
    inputs, outputs = TermSum(tuple(B)).map(_dense), TermSum(tuple(C)).map(_dense)
    return System(kind, dynamics, inputs, outputs, _feedthrough(D, p, m))


def _dynamics(terms: list[Term]) -> list[Term]:
    """The checked terms of K, with an absent E as the identity and an absent G as zero."""
    given = {t.role: _checked(t.role, t.matrix) for t in terms if t.matrix is not None or t.role not in ("E", "G")}
    role, last = list(given.items())[-1]
    if last.shape[0] != last.shape[1]:
        raise InputError(f"{role} is {_size(last)}, but it must be square.")
    defaults = {"E": sparse.eye_array(last.shape[0], format="csr"), "G": sparse.csr_array(last.shape)}
    for role in {term.role for term in terms} - given.keys():
        given[role] = defaults[role] if sparse.issparse(last) else defaults[role].toarray()
    return [replace(term, matrix=given[term.role]) for term in terms]


def _feedthrough(D: Matrix, p: int, m: int) -> Array:
    D = _checked("D", 0.0 if D is None else D, vector=(-1, 1) if m == 1 else (1, -1))
    if D.shape == (1, 1) and not abs(D).max():  # MATLAB's scalar 0 stands for a zero of any size
        return np.zeros((p, m))
    if D.shape != (p, m):
        raise InputError(f"D is {_size(D)}, but it must be {p} x {m} to fit C and B.")
    return _dense(D)


def _checked(role: str, given: Matrix, vector: tuple[int, int] = (1, -1)) -> Matrix:
    """A float64 or complex128 copy, two-dimensional, finite and in canonical form."""
    try:
        matrix = given if sparse.issparse(given) else np.asarray(given)
    except ValueError as error:
        raise InputError(f"{role} is not a matrix: its rows differ in length.") from error
    if matrix.dtype.kind not in "biufc":
        raise InputError(f"{role} is not a matrix of numbers.")
    if matrix.ndim < 2:
        matrix = matrix.reshape(vector)
    if matrix.ndim > 2 or 0 in matrix.shape:
        raise InputError(f"{role} is {_size(matrix)}, but it must be a matrix with at least one entry.")
    matrix = matrix.astype(complex if matrix.dtype.kind == "c" else float)
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        matrix.data = values = real_if_possible(matrix.data)
    else:
        matrix = values = real_if_possible(matrix)
    if not np.isfinite(values).all():
        entries = sparse.coo_array(matrix)
        k = int(np.argmin(np.isfinite(entries.data)))
        what = "a NaN" if np.isnan(entries.data[k]) else "an infinite entry"
        raise InputError(f"{role} has {what} at row {entries.row[k]}, column {entries.col[k]} (from 0).")
    return matrix


def _dense(matrix: Matrix) -> Array:
    return np.ascontiguousarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def _size(matrix: Matrix) -> str:
    return " x ".join(map(str, matrix.shape))
