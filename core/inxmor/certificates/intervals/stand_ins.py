"""Stand-ins for a large model, grown in the reduction's own space until they are good enough to judge by."""

from dataclasses import replace

import numpy as np

from inxmor.arrays import Array
from inxmor.certificates.intervals.dissipation import Dissipation
from inxmor.certificates.intervals.forms import Form, gains
from inxmor.certificates.intervals.remainder import Remainder
from inxmor.certificates.intervals.sampling import Sampled
from inxmor.parallel import in_parallel
from inxmor.reduction.coverage import Coverage, with_conjugates
from inxmor.reduction.diagonalize import diagonalize
from inxmor.reduction.exploration import Explorer, descend, probe
from inxmor.reduction.modes import Modes
from inxmor.solvers.points import Points
from inxmor.solvers.workspace import Workspace
from inxmor.systems import System
from inxmor.systems.poles import finite_poles

_PATIENCE = 6
_PROOF_SHARE = 4e-3  # of the error, that the remainder may add on each side
_ESTIMATE_SHARE = 0.02
_DIRECT_ENTRIES = 150_000  # in an LU that is cheap enough to repeat at every sample


class Prover:
    """A dissipative model's surrogate, with a proven remainder."""

    def __init__(self, workspace: Workspace, proof: Dissipation) -> None:
        self.workspace, self.remainder = workspace, Remainder(workspace, proof)
        self._form: Form | None = None
        self._random = np.random.default_rng(0)

    def prove(self, reduced: Modes | None, growth: int) -> tuple[Form, bool]:
        """Grow until the remainder is small beside the error of `reduced`. Returns whether it is."""
        space, system = self.workspace.space, self.workspace.system
        limit, mark, idle = space.size + growth, np.inf, 0
        while True:
            allowed = _PROOF_SHARE * _distances(diagonalize([space.surrogate.quadruple]).reflected(), reduced)
            if self._form and (self._form.slack <= allowed).all():
                return self._form, True
            grid, product = self.remainder.guess()
            density = product * np.sqrt(min(system.inputs, system.outputs) * grid / np.pi)
            excess = max(np.sqrt(np.trapezoid(density**2, np.log(grid))) / allowed[0], product.max() / allowed[1])
            mark, idle = (excess, 0) if excess < mark / 2 else (mark, idle + 1)
            if excess < 0.5 or idle > _PATIENCE or space.size >= limit:
                break
            sides = self._probes(grid, np.maximum(density / allowed[0], product / allowed[1]))
            if not probe(self.workspace, sides, exact=idle > 1, depth=1 + (excess > 3) + (excess > 30)):
                break
        self._form = self.remainder.bounded()
        self.workspace.journal.note(
            f"With {space.size} states the surrogate is within {self._form.slack[0]:.1e} in H2."
        )
        return self._form, bool((self._form.slack <= allowed).all())

    def _probes(self, grid: Array, excess: Array) -> list[Points]:
        """The worst frequencies that are well apart, each in a few random directions."""
        system, chosen = self.workspace.system, list[float]()
        for k in np.argsort(-excess):
            if (
                len(chosen) < 6
                and excess[k] > 0.02 * excess.max()
                and all(abs(np.log(grid[k] / w)) > 1.5 for w in chosen)
            ):
                chosen.append(grid[k])
        # At 80° a residual is much as on the axis, and a real preconditioner still serves.
        shifts = np.repeat(chosen, min(4, (max(system.inputs, system.outputs) + 1) // 2)) * np.exp(1j * np.radians(80))
        draws = (self._random.standard_normal((len(shifts), 2 * n)) for n in (system.inputs, system.outputs))
        return [with_conjugates(shifts, rows.view(complex), real=True) for rows in draws]


def estimated(explorer: Explorer, reduced: Modes | None, growth: int) -> Form:
    """The surrogate of a real descriptor model, with its last moves in place of a proven slack."""
    space, moves = explorer.workspace.space, []
    limit = space.size + growth
    while True:
        before = explorer.modes
        grew = explorer.refine()
        moves.append(_distances(explorer.modes, before))
        slack = 2 * np.max(moves[-2:], axis=0) if len(moves) > 1 else 5 * moves[0]
        settled = slack[0] <= 2 * _ESTIMATE_SHARE * _distances(explorer.modes, reduced)[0]
        if settled or not grew or space.size >= limit:
            return Form.diagonal(explorer.modes, slack)


def _distances(modes: Modes, other: Modes | None) -> Array:
    """Roughly the (H2, H∞) distance, or the norms where there is no other; never below rounding level."""

    def norms(of: Modes) -> Array:
        return np.array([of.norm, gains(Form.diagonal(of, np.zeros(2)).values(np.r_[0, abs(modes.poles)])).max()])

    return np.maximum(norms(modes.plus(other, (1, -1))), 1e-8 * norms(modes)) if other else norms(modes)


def sampled(workspace: Workspace, model: System, poles: Array, growth: int) -> Sampled:
    """Direct solves where they are cheap, and otherwise a surrogate. `poles` are known places of resonance."""
    system, band = workspace.system, descend(workspace)
    silent = np.zeros_like(system.D)
    full, budget, doubt = replace(system, D=silent), 3000, 0.0
    if system.states <= 60:
        full, budget = full.as_dense(), 8000
    elif system.states > _DIRECT_ENTRIES / 10 or workspace.factorizer.lu(band[1] * (1 + 1j)).lu.nnz > _DIRECT_ENTRIES:
        coverage, limit = Coverage(workspace, band), workspace.space.size + growth
        rival = replace(model, D=model.D - system.D).response(coverage.grid)
        while coverage.enrich(1e-9) and workspace.space.size < limit:
            if coverage.doubt <= _ESTIMATE_SHARE * coverage.distance(rival):
                break
        full, budget, doubt = replace(workspace.space.surrogate, D=silent), 1500, 2 * coverage.doubt
        found = finite_poles(full) if full.states <= 250 else None
        poles = poles if found is None else np.r_[poles, found]

    def response(points: Array) -> Array:
        return np.concatenate(in_parallel(full.response, np.array_split(points, min(4, len(points)))))

    return Sampled(system, response, band, poles, budget, doubt)
