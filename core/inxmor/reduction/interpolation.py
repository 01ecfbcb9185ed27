"""Tangential interpolation at given points."""

from collections.abc import Sequence

import numpy as np

from inxmor.arrays import Array
from inxmor.errors import NumericalError
from inxmor.reduction.projection import Projection, project
from inxmor.solvers.interface import Solver
from inxmor.solvers.points import Points
from inxmor.solvers.workspace import Workspace

_DEPENDENT = 1e-14


def interpolate_at(workspace: Workspace, solver: Solver, sides: Sequence[Points], tolerance: float) -> Projection:
    """The interpolant, of lower order if some of the conditions follow from the others."""
    journal = workspace.journal
    journal.phase = "reduce"
    while True:
        journal.step += 1
        projection = project(workspace.system, sides, solver.solve(sides, tolerance))
        residuals = dict(zip(("right", "left"), projection.sizes, strict=False))
        journal.record(
            "step",
            shifts=sides[0].shifts,
            change=0.0,
            residual=projection.residual,
            residuals=residuals,
            work=journal.work,
        )
        needed = [independence > _DEPENDENT for independence in projection.independence]
        order = min(*(int(mask.sum()) for mask in needed), _rank(projection))
        if order == len(sides[0]):
            return projection
        if order == 0:
            raise NumericalError("The response is zero at these shifts along these directions; choose others.")
        if len(sides) == 2 and np.array_equal(sides[0].shifts, sides[1].shifts):
            needed = [min(needed, key=np.sum)] * 2  # the same points on both sides keep the derivatives matched
        sides = [_fewer(points, mask, order) for points, mask in zip(sides, needed, strict=True)]


def _rank(projection: Projection) -> int:
    """Of the reduced K(s), which is singular for all s where the model has a smaller exact one."""
    model = projection.model
    matrices = [term.matrix / (np.linalg.norm(term.matrix) or 1.0) for term in model.K]
    return min(int(np.linalg.matrix_rank(stack(matrices), tol=_DEPENDENT)) for stack in (np.hstack, np.vstack))


def _fewer(points: Points, needed: Array, order: int) -> Points:
    """`order` of the points, the needed ones first. A pair with room for one member becomes a real point."""
    shifts: list[complex] = []
    directions: list[Array] = []
    for j in points.leaders[np.argsort(~needed[points.leaders], kind="stable")]:
        shift, direction, room = points.shifts[j], points.directions[j], order - len(shifts)
        if room and points.mirrored and shift.imag:
            shifts += [shift, shift.conj()] if room > 1 else [abs(shift) + 0j]
            directions += [direction, direction.conj()] if room > 1 else [abs(direction) + 0j]
        elif room:
            shifts.append(shift)
            directions.append(direction)
    return Points(np.array(shifts), np.array(directions), points.mirrored)
