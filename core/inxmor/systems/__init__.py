"""Linear systems H(s) = C(s) K(s)⁻¹ B(s) + D, with K, B and C as sums of terms."""

from inxmor.systems.kinds import delay, descriptor, general, second_order, weighted
from inxmor.systems.system import Kind, Outline, System
from inxmor.systems.terms import Coefficient, Term, TermSum

__all__ = [
    "Coefficient",
    "Kind",
    "Outline",
    "System",
    "Term",
    "TermSum",
    "delay",
    "descriptor",
    "general",
    "second_order",
    "weighted",
]
