"""Moving the instant response of a descriptor system's algebraic equations into D."""

from dataclasses import dataclass, replace

from inxmor.arrays import Array, Matrix
from inxmor.systems.system import System


@dataclass(frozen=True, eq=False)
class AlgebraicPart:
    """Null vectors of E: E·right = 0 (n × m) and leftᵀ·E = 0 (n × p).

    For any such Z and Y, H(s) = (C + YᵀA)(sE − A)⁻¹(B + AZ) + D + CZ + Yᵀ(B + AZ), on the same pencil.
    """

    right: Array
    left: Array

    def remove_from(self, system: System) -> System:
        A, B, C = (system.matrices[role] for role in "ABC")
        inputs = B + A @ self.right
        outputs = C + (A.T @ self.left).T
        return replace(
            system,
            B=system.B.holding([inputs]),
            C=system.C.holding([outputs]),
            D=system.D + C @ self.right + self.left.T @ inputs,
        )


def zero_lines(E: Matrix) -> tuple[Array, Array]:
    """Masks of the zero rows and zero columns: the algebraic equations and states."""
    return abs(E).sum(axis=1) == 0, abs(E).sum(axis=0) == 0
