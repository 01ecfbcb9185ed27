"""How far a dissipative model can be from the surrogate of its shared space.

With the Galerkin residuals r_b(s) and r_c(s), H − H_N = r_cᵀK⁻¹r_b, and so on the imaginary axis
‖H − H_N‖ ≤ ‖X^(−½)r_c‖ ‖X^(−½)r_b‖. With M = E_N⁻¹A_N and b = E_N⁻¹B_N, each factor is a transfer function of
the surrogate's order: r_b(s) = (EUM − AU)(s − M)⁻¹b + d, where d = EUb − B.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from inxmor.arrays import Array
from inxmor.certificates.intervals.decomposition import decompose
from inxmor.certificates.intervals.dissipation import Dissipation
from inxmor.certificates.intervals.forms import Form
from inxmor.certificates.intervals.peak import peak_gain
from inxmor.parallel import in_parallel, inner, product, triangle
from inxmor.solvers.interface import facing
from inxmor.solvers.workspace import Workspace

_BLOCK = 16  # columns in one solve
_SKETCH = 12


@dataclass(frozen=True)
class _Factor:
    """The norms of X^(−½)(r − d), and those of X^(−½)d and E^(−½)d."""

    h2: float
    hinf: float
    constant: float = 0.0
    constant_by_mass: float = 0.0


class Remainder:
    def __init__(self, workspace: Workspace, proof: Dissipation) -> None:
        """Adds E⁻¹B and E⁻¹Cᵀ to the space, which leaves d at rounding level."""
        self.space, self.proof, system = workspace.space, proof, workspace.system
        # The proof is in the user's states, which differ from the workspace's by this congruence.
        self._units = (workspace.scaling.left if workspace.scaling else np.ones(system.states))[:, None]
        limits = proof.mass.solve(np.hstack([system.B(0), system.T.B(0)]) / self._units) / self._units
        for _ in range(2):  # the second pass takes up what the first dropped as nearly dependent
            self.space.extend(limits)
        sketch = proof.loss.sketch(_SKETCH) / self._units
        self._sketches = [np.hstack([product(M, sketch) for M in other.quadruple[:2]]) for other in (system.T, system)]

    def guess(self) -> Array:
        """What `bounded` would add to the slack, roughly and at a small part of its cost."""

        def outputs(side: int, M: Array) -> Array:
            seen = inner(self._sketches[side], self.space.basis)
            return np.asarray(seen[:_SKETCH] @ M - seen[_SKETCH:])

        return _product(*(_Factor(*norms) for norms in self._norms(outputs)))

    def bounded(self) -> Form:
        """The surrogate, with a slack that covers its distance from the full model."""
        factors = [_Factor(*norms, *self._constants(side)) for side, norms in enumerate(self._norms(self._whitened))]
        return decompose(*self.space.surrogate.quadruple).widened(_product(*factors))

    def _norms(self, outputs: Callable[[int, Array], Array]) -> list[tuple[float, float]]:
        """Of both factors. `outputs` gives a small matrix with the norms of X^(−½)(EUM − AU)."""
        models: list[tuple[Array, Array, Array, Array]] = []
        for side in (0, 1):
            E, A, B, _ = facing(self.space.surrogate, side).quadruple
            shared = side and self.space.system.symmetric
            models.append((E, A, B, models[0][3] if shared else outputs(side, np.linalg.solve(E, A))))
        return in_parallel(_bounded_norms, models)

    def _whitened(self, side: int, M: Array) -> Array:
        (E, A, _, _), space = facing(self.space.system, side).quadruple, self.space
        whitened = np.empty(space.basis.shape)

        def fill(first: int) -> None:
            block = slice(first, first + _BLOCK)
            residual = product(E, space.lift(M[:, block])) - product(A, space.basis[:, block])
            whitened[:, block] = self.proof.loss.whiten(residual / self._units)

        in_parallel(fill, range(0, space.size, _BLOCK))
        return triangle(whitened)

    def _constants(self, side: int) -> list[float]:
        (E, _, B, _), small = facing(self.space.system, side).quadruple, facing(self.space.surrogate, side).quadruple
        d = (product(E, self.space.lift(np.linalg.solve(small[0], small[2]))) - B) / self._units
        return [float(np.sqrt(abs(np.vdot(d, matrix.solve(d))))) for matrix in (self.proof.loss, self.proof.mass)]


def _bounded_norms(model: tuple[Array, Array, Array, Array]) -> tuple[float, float]:
    form = decompose(*model, enough=0.01)
    if not form.stable:
        return np.inf, np.inf
    return form.h2 + form.slack[0], peak_gain(form, real=True, width=0.1)[1] + form.slack[1]


def _product(right: _Factor, left: _Factor) -> Array:
    """The (H2, H∞) bounds. The constants meet through ‖dᵀK⁻¹X^½‖₂² = tr(dᵀE⁻¹d) / 2."""
    h2 = min(
        one.h2 * (other.hinf + other.constant)
        + one.constant * other.h2
        + one.constant_by_mass * other.constant / 2**0.5
        for one, other in ((right, left), (left, right))
    )
    return np.array([h2, (right.hinf + right.constant) * (left.hinf + left.constant)])
