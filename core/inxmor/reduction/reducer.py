"""Carries out a plan on one model: at a given order and tolerance, as often as the caller needs."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from inxmor.errors import InputError, NumericalError
from inxmor.journal import Journal
from inxmor.reduction.exploration import unreachable
from inxmor.reduction.greedy import Greedy
from inxmor.reduction.instability import unstable_error
from inxmor.reduction.interpolation import interpolate_at
from inxmor.reduction.landscape import Landscape
from inxmor.reduction.modes import Modes
from inxmor.reduction.optimal import Optimizer
from inxmor.reduction.plan import Plan
from inxmor.reduction.projection import Projection
from inxmor.reduction.result import Reduction, StopReason
from inxmor.reduction.singular import ImproperError, algebraic_part, plainly_regular, regular_but_for_zeros
from inxmor.solvers import new_solver
from inxmor.solvers.factorization import PoleError
from inxmor.solvers.points import Points, format_point
from inxmor.solvers.workspace import Workspace
from inxmor.systems import System
from inxmor.systems.algebraic import AlgebraicPart
from inxmor.systems.poles import finite_poles


class Reducer:
    def __init__(self, system: System, plan: Plan, journal: Journal, memory_bytes: int | None) -> None:
        plan.check(system.outline)
        self.plan, self.journal = plan.resolved(system.outline), journal
        self._expected_error = plan.max_error or 1.0
        self.given = plan.given_points(system.outline)
        self.system = system.select(plan.inputs, plan.outputs).as_sparse()
        for terms, field in ((self.system.B, "inputs"), (self.system.C, "outputs")):
            if not any(term.matrix.any() for term in terms):
                raise InputError(f"{terms.terms[0].role} is zero on the chosen `{field}`; choose others.")
        self.regular = self.system.kind != "descriptor" or plainly_regular(self.system.matrices["E"])
        self.algebraic = self._algebraic_part()
        subject = self.algebraic.remove_from(self.system) if self.algebraic else self.system
        self.workspace = Workspace(subject, self.plan.solver, journal, memory_bytes, congruent=plan.one_sided)
        if not self.workspace.factorizer.connects_ports:
            raise unreachable()

    def _algebraic_part(self) -> AlgebraicPart | None:
        interpolating = self.plan.method == "interpolation"
        if self.regular or (interpolating and (self.given or self.plan.one_sided)):
            return None
        try:
            part = algebraic_part(self.system)
        except ImproperError:
            if interpolating:
                return None
            raise
        if part:
            self.journal.note("E is singular; the instant response of the algebraic equations is moved into D.")
        return part

    @cached_property
    def optimizer(self) -> Optimizer:
        return Optimizer(
            self.workspace,
            self.plan,
            Landscape(self.workspace, self.regular or regular_but_for_zeros(self.system.matrices["E"])),
        )

    def greedy(self, order: int) -> Greedy:
        return Greedy(self.workspace, order=order, error=self.plan.max_error, one_sided=self.plan.one_sided)

    def start(self) -> list[Points]:
        """The interpolation data to begin with: the user's, or the best that we can find for `plan.order`."""
        if self.given:
            return [points for points in self.given if points is not None]
        if self.plan.initial:
            return (
                Modes.of(*self.plan.initial.as_dense().quadruple).reflected().sides()[: 1 if self.plan.one_sided else 2]
            )
        assert self.plan.order
        if self.plan.method != "interpolation":
            best, self._expected_error = self.optimizer.best_start(self.plan.order)
            return best.sides()
        choices = list(self.greedy(self.plan.order).choices(self.plan.order))
        if not choices:
            raise NumericalError("No interpolation point gives a regular reduced model; give `shifts`.")
        return choices[-1].sides

    def reduce(self, start: list[Points], tolerance: float) -> Reduction:
        if self.plan.solver.kind == "subspace":  # residuals above the model's own error would spoil it
            tolerance = min(tolerance, max(3 * self._expected_error, 1e-11))
        if self.plan.method == "interpolation":
            solver = new_solver(self.workspace)
            return self._result(interpolate_at(self.workspace, solver, start, tolerance), "interpolated")
        searched = self.journal.phase != "prepare"
        try:
            outcome = self.optimizer.run(Modes.mirroring(*start), tolerance, searched=searched)
        except PoleError as error:  # IRKA's shifts are in the right half-plane, where a stable model has no pole
            raise unstable_error(error.shift) from error
        return self._result(outcome.last.payload, outcome.reason)

    def _result(self, projection: Projection, reason: StopReason) -> Reduction:
        model, plan = projection.model, self.plan
        poles = finite_poles(model)
        stable = None if poles is None else bool((poles.real < 0).all())
        asked = len(self.given[0]) if self.given else plan.initial.states if plan.initial else plan.order
        warnings = []
        if asked and model.states < asked:
            warnings.append(
                f"The reduced model has order {model.states}, not {asked}: further states would add nothing "
                "beyond rounding error, or would not be stable."
            )
        if projection.residual > plan.solver.tolerance:
            warnings.append(
                f"A solve stopped at the residual {projection.residual:.1e}, above the tolerance "
                f"{plan.solver.tolerance:.1e}. The certificate uses the true residuals; the log has each solve."
            )
        if reason in ("max_iterations", "stalled"):
            why = "within `max_iterations`" if reason == "max_iterations" else "before progress stalled"
            warnings.append(f"No fixed point was reached {why}; this is the best {'stable ' * bool(stable)}model seen.")
        if poles is not None and not stable:
            advice = "other shifts, `one_sided` or `inxirka`" if plan.method == "interpolation" else "no start"
            warnings.append(
                f"The reduced model is unstable: it has a pole at {format_point(poles[np.argmax(poles.real)])}. "
                f"Try {advice}."
            )
        return Reduction(
            model=model,
            system=self.system,
            plan=plan,
            evidence=replace(projection.evidence(self.workspace.scaling), algebraic=self.algebraic),
            converged=reason in ("converged", "interpolated"),
            stable=stable,
            stop_reason=reason,
            iterations=self.journal.step,
            poles=poles,
            warnings=tuple(warnings),
            workspace=self.workspace,
        )
