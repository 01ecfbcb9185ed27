"""Growing the shared space until its surrogate is accurate at all frequencies, not only at some shifts."""

import numpy as np

from inxmor.arrays import Array
from inxmor.errors import NumericalError
from inxmor.reduction.diagonalize import diagonalize
from inxmor.solvers.points import Points
from inxmor.solvers.subspace import SubspaceSolver
from inxmor.solvers.workspace import Workspace
from inxmor.systems import System
from inxmor.systems.poles import fastest_frequency

_RUNG = 200.0  # ratio of neighbouring real shifts; one preconditioner serves that much of the axis
_RUNGS = 10
_DIRECTIONS = 8  # most channels that are probed one by one
_EXACT = 1e-10  # a probe with a residual this small has nothing to add


def probe(workspace: Workspace, sides: list[Points], *, exact: bool = False, depth: int = 1) -> int:
    """One expansion for these points, preconditioned at them (`exact`) or nearby. Returns the new columns' count."""
    solver, sides = SubspaceSolver(workspace), [points.halved for points in sides]
    return solver.expand(sides, solver.attempt(sides), _EXACT, exact=exact, depth=depth)


def descend(workspace: Workspace) -> tuple[float, float]:
    """Probe at ever slower real shifts until the states stop changing. Returns the model's frequency band."""
    system, random = workspace.system, np.random.default_rng(0)
    fastest = fastest_frequency(system)
    for first in range(0, _RUNGS, 2):
        rungs = fastest / 10 / _RUNG ** np.array([first, first + 1])
        sides = [_all_directions(rungs, width, system.real, random) for width in (system.inputs, system.outputs)]
        for _ in range(2):
            probe(workspace, sides)
        shifts = np.geomspace(rungs[-1] / 100, fastest, 4 * first + 16)
        flat = [_flat(workspace.space.surrogate, shift) for shift in shifts]
        if flat[0]:
            break
    return float(shifts[max(0, [*flat, False].index(False) - 1)]), fastest


def unreachable() -> NumericalError:
    return NumericalError("The inputs do not reach the outputs through any state; choose other channels.")


def _all_directions(shifts: Array, width: int, real: bool, random: np.random.Generator) -> Points:
    directions = np.eye(width) if width <= _DIRECTIONS else random.standard_normal((_DIRECTIONS, width))
    return Points(np.repeat(shifts + 0j, len(directions)), np.tile(directions + 0j, (len(shifts), 1)), real)


def _flat(surrogate: System, shift: float) -> bool:
    inputs = np.hstack([term.matrix for term in surrogate.B])
    try:
        here, below = (np.linalg.solve(surrogate.K(s), inputs) for s in (shift, shift / 2))
    except np.linalg.LinAlgError:
        return False
    return bool(np.linalg.norm(here - below) <= 0.1 * np.linalg.norm(here))


class Explorer:
    """Refines the surrogate of a real descriptor model by probing at mirror images of its own poles.

    `modes` is the surrogate's stable part, and `change` the relative H2 distance that it last moved.
    """

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.change = 1.0
        self._random = np.random.default_rng(0)
        if not workspace.space.size:
            descend(workspace)
        self._diagonalize()

    def refine(self) -> bool:
        """One round. Returns whether the space grew."""
        before, everything = self.modes, self._everything.reflected()
        system, size = self.workspace.system, len(everything)
        # In diffusion one probe serves its neighbours too; every resonance needs its own.
        smooth = self.workspace.preconditioners.elliptic
        count = min(size, 4 + 2 * min(_DIRECTIONS, max(system.inputs, system.outputs)) if smooth else 16 + size // 8)
        # A random draw, so that the rounds together cover the weaker poles and all directions.
        priority = np.sqrt(everything.dominance) / self._random.exponential(size=len(everything))
        sides = everything.leading(count, priority).sides()
        grew = probe(self.workspace, sides) > 0
        self._diagonalize()
        self.change = self.modes.distance(before) / self.modes.norm
        return grew

    def _diagonalize(self) -> None:
        self._everything = diagonalize([self.workspace.space.surrogate.quadruple])
        if not len(self._everything) or not self._everything.dominance.any():
            raise unreachable()
        stable = self._everything.poles.real < 0
        self.unstable = self._everything.keeping(~stable)
        self.modes = self._everything.keeping(stable) if stable.any() else self._everything.reflected()
