"""The Loewner structure of a reduced descriptor model (§6 of the paper).

A reduced model interpolates H̃ exactly, which is H after direct solves, and H with the backward error added
to A after inexact ones. So its own primitive vectors give the matrices of H̃, and no large solve is needed.
"""

import numpy as np

from inxmor.arrays import EPS, Array, real_if_possible
from inxmor.errors import InputError, NumericalError
from inxmor.reduction.result import Reduction
from inxmor.solvers.points import column_norms
from inxmor.systems import System, descriptor


def loewner_matrices(reduction: Reduction) -> tuple[Array, Array]:
    """The Loewner and shifted Loewner matrices, r × r, at a two-sided reduction's interpolation data.

    With G = H̃ − `reduction.model.D`, entry (i, j) is the divided difference of cᵢᵀG(s)bⱼ, and of s·cᵢᵀG(s)bⱼ,
    between the left point μᵢ and the right point σⱼ; a derivative where they meet. A repeated point stands
    for the next Taylor coefficient. They are computed as −WᵀEV and −WᵀAV (Theorem 6.1, Corollary 6.1), which
    keeps the digits that differences of close points would lose.
    """
    model, right, left = _plain_descriptor(reduction), reduction.evidence.right, reduction.evidence.left
    if left is None:
        raise InputError("The Loewner matrices need left interpolation data; reduce without `one_sided`.")
    E, A, _, _ = model.project(right.solve_dense(model), left.solve_dense(model.T)).quadruple
    return -E, -A


def shift_form(reduction: Reduction) -> System:
    """The reduced model in the form of Corollary 6.2: E = I, A = Σ − Q [b₁ … bᵣ], B = Q, C = [G(σ₁)b₁ … G(σᵣ)bᵣ].

    Σ = diag(σ₁, …, σᵣ), G is as in `loewner_matrices`, and Q = (WᵀEV)⁻¹WᵀB, so the full model's E need not
    be I. A repeated point makes a Jordan block of Σ, and its later directions are zero. The matrices are
    complex where the shifts are, and as ill-conditioned as the primitive vectors: simulate `reduction.model`.
    """
    model, points = _plain_descriptor(reduction), reduction.evidence.right
    E, _, B, C = model.quadruple
    vectors = points.solve_dense(model)
    images = E @ vectors
    lengths = column_norms(images)
    if not lengths.all() or np.linalg.cond(images / lengths) * EPS * len(points) > 1:
        raise NumericalError(
            "WᵀEV is singular to working precision, so the reduced model has no form with E = I at these shifts; "
            "use `reduction.model`, or fewer shifts that lie further apart."
        )
    Q = np.linalg.solve(images, B)
    shifts, directions = np.diag(points.shifts), points.directions.copy()
    for j, chain in enumerate(points.chains):
        if chain:
            shifts[chain[-1], j], directions[j] = 1, 0
    return descriptor(real_if_possible(shifts - Q @ directions.T), Q, C @ vectors, D=model.D)


def _plain_descriptor(reduction: Reduction) -> System:
    model = reduction.model
    if model.kind != "descriptor" or model.outline.weighted:
        what = "weighted" if model.kind == "descriptor" else model.kind
        raise InputError(f"The Loewner structure belongs to descriptor models without weights; this is a {what} model.")
    return model
