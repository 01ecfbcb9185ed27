"""The backward error of Theorem 4.1: the reduced model is an exact interpolant of K(s) − F.

F has rank at most 2r and is never formed. Both versions of it are products of thin blocks, whose norms
come from their triangular factors.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from inxmor.arrays import Array
from inxmor.parallel import in_parallel, inner
from inxmor.reduction.evidence import Evidence
from inxmor.solvers.interface import facing
from inxmor.systems import System


@dataclass(frozen=True, eq=False)
class Perturbation:
    """Relative residuals by side, and singular values of the least-norm F and of the paper's F₂ᵣ."""

    residuals: list[Array]
    least: Array
    oblique: Array
    reference: float  # at most ‖K(0)‖₂, which is ‖A‖₂ for a descriptor model

    @property
    def relative(self) -> float:
        return float(self.least[0] / self.reference)


def perturbation(system: System, evidence: Evidence) -> Perturbation:
    """F = R_b V⁺ + (R_c W⁺)ᵀ and F₂ᵣ = R_b (WᵀV)⁻¹Wᵀ + V (WᵀV)⁻¹R_cᵀ; one-sided reduction has no R_c."""
    system = evidence.subject(system)
    sides = [(evidence.right, evidence.V)] + ([(evidence.left, evidence.W)] if evidence.left else [])

    def factor(side: int) -> tuple[Array, Array, Array]:
        """Q and R T⁻¹, where the vectors are Q T, and the relative residuals."""
        points, vectors = sides[side]
        residuals, sizes = points.residuals(facing(system, side), vectors)
        Q, T = linalg.qr(points.real_span(vectors), mode="economic", check_finite=False)
        return Q, linalg.solve_triangular(T, points.real_span(residuals).T, trans="T", check_finite=False).T, sizes

    factors = in_parallel(factor, range(len(sides)))
    (Qv, Rb, _), (Qw, Rc, _) = factors[0], factors[-1]
    Rc = Rc if evidence.left else np.zeros_like(Rc)
    inverse = np.linalg.inv(inner(Qw, Qv))
    blocks = ((Rb, Qw.conj()), (Qv.conj(), Rc), (Rb @ inverse, Qv @ inverse), (Qw, Rc))
    triangles = in_parallel(lambda pair: np.linalg.qr(np.hstack(pair), mode="r"), blocks)
    least, oblique = (linalg.svdvals(triangles[k] @ np.transpose(triangles[k + 1])) for k in (0, 2))
    return Perturbation([sizes for _, _, sizes in factors], least, oblique, _reference(system, evidence))


def _reference(system: System, evidence: Evidence) -> float:
    """Power steps fall short of a norm, which is the safe side for a denominator."""
    K = system.as_sparse().K(0)
    if not np.isfinite(K.data).all() or not K.data.any():
        K = system.as_sparse().K(min(evidence.right.shifts, key=abs))
    x, size = np.random.default_rng(0).standard_normal(K.shape[0]), 0.0
    for _ in range(10):
        y = K @ (x / np.linalg.norm(x))
        size = float(np.linalg.norm(y))
        x = K.T @ (y.conj() / size)
        x = x.conj()
    return size
