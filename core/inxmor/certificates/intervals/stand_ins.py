"""Stand-ins for a large model, grown in the reduction's own space until they are good enough to judge by."""

from dataclasses import replace

import numpy as np

from inxmor.arrays import Array
from inxmor.certificates.intervals.dissipation import Dissipation
from inxmor.certificates.intervals.forms import Form, gains
from inxmor.certificates.intervals.remainder import Remainder
from inxmor.certificates.intervals.sampling import Sampled
from inxmor.parallel import in_parallel
from inxmor.reduction.coverage import Coverage
from inxmor.reduction.exploration import Explorer, descend
from inxmor.reduction.modes import Modes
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
        self.workspace, self.explorer = workspace, Explorer(workspace)
        self.remainder = Remainder(workspace, proof)
        self._form: Form | None = None

    def prove(self, reduced: Modes | None, growth: int) -> tuple[Form, bool]:
        """Grow until the remainder is small beside the error of `reduced`. Returns whether it is."""
        space = self.workspace.space
        if not self._form or self._excess(self._form.slack, reduced) > 1:
            limit, mark, idle = space.size + growth, np.inf, 0
            while (excess := self._excess(self.remainder.guess(), reduced)) > 0.5 and space.size < limit:
                mark, idle = (excess, 0) if excess < mark / 2 else (mark, idle + 1)
                # A guess costs about as much as a round, so rounds go in pairs while the goal is far.
                rounds = [self.explorer.refine(evenly=True) for _ in range(1 + (excess > 30))]
                if idle > _PATIENCE or not any(rounds):
                    break
            self._form = self.remainder.bounded()
            self.workspace.journal.note(
                f"With {space.size} states the surrogate is within {self._form.slack[0]:.1e} in H2."
            )
        return self._form, self._excess(self._form.slack, reduced) <= 1

    def _excess(self, slack: Array, reduced: Modes | None) -> float:
        return float((slack / _distances(self.explorer.modes, reduced)).max()) / _PROOF_SHARE


def estimated(explorer: Explorer, reduced: Modes | None, growth: int) -> Form:
    """The surrogate of a real descriptor model, with its last moves in place of a proven slack."""
    space, moves = explorer.workspace.space, []
    limit = space.size + growth
    while True:
        before = explorer.modes
        grew = explorer.refine()
        moves.append(_distances(explorer.modes, before))
        slack = 2 * np.max(moves[-2:], axis=0)
        settled = len(moves) > 1 and slack[0] <= 2 * _ESTIMATE_SHARE * _distances(explorer.modes, reduced)[0]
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
    elif workspace.factorizer.predicted_entries > _DIRECT_ENTRIES:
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
