"""A name for a model's mathematical content. Digests are stored, so these bytes never change: see docs/models.md."""

import hashlib
import struct
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from inxmor.arrays import Array, Matrix
from inxmor.systems import Coefficient, System, TermSum

_CHUNK = 2**16


def digest(system: System) -> str:
    """The SHA-256 of the kind, coefficients, entries and weights, however they were stored."""
    return "sha256:" + _system(system).hex()


def _system(system: System) -> bytes:
    parts = [b"inxmor-model-1\0", system.kind.encode(), b"\0"]
    parts += [_sum(system.K), _sum(system.B), _sum(system.C), _matrix(_nonzeros(system.D))]
    parts += [_system(weight) if weight else bytes(32) for weight in (system.input_weight, system.output_weight)]
    return hashlib.sha256(b"".join(parts)).digest()


def _sum(terms: TermSum) -> bytes:
    pairs = ((term.coefficient, _nonzeros(term.matrix)) for term in terms)
    hashes = sorted(_coefficient(coefficient) + _matrix(matrix) for coefficient, matrix in pairs if matrix.nnz)
    return hashlib.sha256(struct.pack("<2q", *terms.shape) + b"".join(hashes)).digest()


def _coefficient(f: Coefficient) -> bytes:
    top, bottom = (np.trim_zeros(np.array(polynomial), "f") for polynomial in (f.numerator, f.denominator))
    return _hash([np.array([len(top), len(bottom)])], [np.array([f.power, f.delay]), top, bottom])


def _nonzeros(matrix: Matrix) -> Matrix:
    rows = sparse.csr_array(matrix)
    if not (rows.has_canonical_format and rows.data.all()):
        rows = rows.copy()
        rows.sum_duplicates()
        rows.eliminate_zeros()
    return rows


def _matrix(rows: Matrix) -> bytes:
    imaginary = [rows.data.imag] if np.iscomplexobj(rows) and rows.data.imag.any() else []
    return _hash([np.array(rows.shape), rows.indptr, rows.indices], [rows.data.real, *imaginary])


def _hash(integers: Sequence[Array], reals: Sequence[Array]) -> bytes:
    state = hashlib.sha256()
    for arrays, dtype in ((integers, "<i8"), (reals, "<f8")):
        for values in arrays:
            for start in range(0, len(values), _CHUNK):
                state.update((values[start : start + _CHUNK] + 0).astype(dtype, copy=False).data)  # −0.0 + 0 is 0.0
    return state.digest()
