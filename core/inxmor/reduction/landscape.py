"""The cheap stand-in on which starts and orders are tried: the model itself if it is small, else a surrogate."""

from functools import cached_property

from inxmor.arrays import EPS
from inxmor.reduction.balancing import Balancing
from inxmor.reduction.diagonalize import diagonalize
from inxmor.reduction.exploration import Explorer, unreachable
from inxmor.reduction.instability import refuse_if_unstable, unstable_error
from inxmor.reduction.modes import Modes
from inxmor.solvers.workspace import Workspace
from inxmor.systems.parts import dense_parts

_SMALL = 400  # states in the largest coupled part of a model that is always diagonalised whole
_AFFORDABLE = 1500  # the same for a search on a model that is not diffusion, whose surrogate would grow large
_MARGIN = 0.03  # the surrogate's last moves must be below this fraction of the error that it is to judge


class Landscape:
    def __init__(self, workspace: Workspace, index_one: bool) -> None:
        """`index_one` says that E is invertible, or is so once its zero rows and columns are left out."""
        self.workspace = workspace
        self._eligible = index_one
        self._parts = dense_parts(workspace.system, _SMALL) if index_one else None
        self.small = bool(self._parts)

    @cached_property
    def whole(self) -> Modes:
        """The model's own modes. Raises if it is unstable."""
        assert self._parts
        modes = diagonalize(self._parts.parts)
        pole = modes.poles[modes.poles.real.argmax()]
        if pole.real >= -EPS * abs(modes.poles).max():
            raise unstable_error(pole)
        if not modes.dominance.any():
            raise unreachable()
        return modes.keeping(modes.dominance > EPS**2 * modes.dominance.max())

    @cached_property
    def _explorer(self) -> Explorer:
        return Explorer(self.workspace)

    def balancing(self, order: int, error: float | None = None) -> Balancing:
        """A stand-in good enough to compare models of this order, or with this relative error if that is larger."""
        if self._eligible and not self._parts and not self.workspace.preconditioners.elliptic:
            self._parts = dense_parts(self.workspace.system, _AFFORDABLE)
        if self._parts:
            return Balancing(self.whole, order)
        explorer, space, calm = self._explorer, self.workspace.space, 0
        needed = 0.3
        for _ in range(40 + order):
            grew = explorer.refine()
            if explorer.change <= _MARGIN * needed:  # only then is it worth finding out what is really needed
                needed = max(error or 0, truncation_error(Balancing(explorer.modes, order), order), 1e-10)
            calm = calm + 1 if explorer.change <= _MARGIN * needed else 0
            if calm == 2 or explorer.change <= _MARGIN * needed / 3 or not grew or space.size >= 150 + 10 * order:
                break
        refuse_if_unstable(self.workspace, explorer.unstable)
        self.workspace.journal.note(f"The surrogate has {space.size} states and last moved by {explorer.change:.1e}.")
        return Balancing(explorer.modes, order)


def truncation_error(balancing: Balancing, order: int) -> float:
    """The relative H2 error of balanced truncation."""
    if order >= balancing.degree:
        return 0.0
    return min(1.0, balancing.model.distance(balancing.truncation(order)) / balancing.model.norm)
