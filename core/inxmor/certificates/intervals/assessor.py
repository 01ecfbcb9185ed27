"""Measures a reduced model's error in the strongest way that the full model and the effort allow."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from inxmor.certificates.intervals import stability, stand_ins
from inxmor.certificates.intervals.comparison import compare
from inxmor.certificates.intervals.dense import dense_form
from inxmor.certificates.intervals.dissipation import Dissipation, may_dissipate, prove_dissipative
from inxmor.certificates.intervals.forms import Form
from inxmor.certificates.intervals.results import Assessment, Norms, Stability, not_applicable
from inxmor.certificates.intervals.sampling import estimate
from inxmor.certificates.intervals.stability import Finding
from inxmor.certificates.status import Effort
from inxmor.errors import NumericalError
from inxmor.journal import Journal
from inxmor.parallel import threads
from inxmor.reduction.diagonalize import diagonalize
from inxmor.reduction.exploration import Explorer
from inxmor.reduction.instability import unstable_pole
from inxmor.reduction.modes import Modes
from inxmor.reduction.singular import plainly_regular
from inxmor.solvers.options import SolverOptions
from inxmor.solvers.workspace import Workspace
from inxmor.systems import System

_PROOF_BYTES = 130  # for each entry of an LU: two proofs, two more for eigenvalues, and the preconditioners
_SMALL = 400
_DENSE = {"estimate": _SMALL, "auto": 3000, "guarantee": 8000}  # states in the largest coupled part
_GROWTH = {"estimate": 100, "auto": 300, "guarantee": 1000}  # columns that may be added to the space


def assess(
    system: System,
    model: System,
    *,
    effort: Effort = "auto",
    workspace: Workspace | None = None,
    journal: Journal | None = None,
) -> Assessment:
    """Intervals for ‖system − model‖. A `workspace` of the same system saves most of the work."""
    with threads():
        return Assessor(system, effort, workspace, journal or Journal()).assess(model)


class Assessor:
    """Keeps what it has learnt of the full model, for the next reduced one."""

    def __init__(self, system: System, effort: Effort, workspace: Workspace | None, journal: Journal) -> None:
        self.system, self.effort, self.journal = system.as_sparse(), effort, journal
        self.plain = system.kind == "descriptor" and not system.outline.weighted
        self._given = workspace
        self._full = Finding()
        self._prover: stand_ins.Prover | None = None

    def assess(self, model: System) -> Assessment:
        form = dense_form(model, model.states) if self.plain else None
        reduced = stability.from_form(form) if self.plain else stability.of_other_kind(model, 3 * model.states)
        try:
            norms = self._norms(model, form, reduced)
        except (NumericalError, np.linalg.LinAlgError, MemoryError) as error:
            norms = _nothing(f"The error could not be measured: {str(error) or 'out of memory'}")
        if reduced.verdict == "refuted" and self._full.verdict != "refuted":
            none = not_applicable(f"The reduced model {reduced.why}, so its error has no norm.")
            norms = replace(norms, h2=none, hinf=none)
        reason = f"The full model {self._full.why}. The reduced model {reduced.why}."
        said = Stability(self._full.verdict, reduced.verdict, reason)
        return Assessment(**vars(norms), effort=self.effort, stability=said, dissipation=vars(self).get("_dissipation"))

    def _norms(self, model: System, form: Form | None, reduced: Finding) -> Norms:
        """Each way in turn, until one applies. They note what they find of the full model's stability."""
        real, growth = self.system.real and model.real, _GROWTH[self.effort] + 4 * model.states
        form = form if form and form.certain else None
        guide = diagonalize([model.as_dense().quadruple]).reflected() if real and form and form.stable else None
        exact = self._exact(guide, growth, wanted=bool(form))
        if exact and form:
            return compare(exact[0], form, real=real, status="guaranteed", reason=exact[1])
        surrogate = None
        if self._full.verdict != "refuted" and form and real and plainly_regular(self.system.matrices["E"]):
            explorer = Explorer(self.workspace)
            surrogate = replace(stand_ins.estimated(explorer, guide, growth), constant=self.system.D)
            if (pole := unstable_pole(self.workspace, explorer.unstable)) is not None:
                self._full = stability.unstable(pole)
        if self._full.verdict == "refuted":
            return _nothing(f"The full model {self._full.why}, so the error has no norm.")
        caveat = "" if self._full.verdict == reduced.verdict == "proved" else " It assumes that both models are stable."
        if surrogate and form:
            reason = f"From a surrogate of {len(surrogate.poles)} states, widened by its last changes.{caveat}"
            return compare(surrogate, form, real=True, status="estimated", reason=reason)
        full = stand_ins.sampled(self.workspace, model, np.r_[self._full.poles, reduced.poles], growth)
        return estimate(full, model, f"From adaptive samples of the frequency response.{caveat}")

    def _exact(self, guide: Modes | None, growth: int, *, wanted: bool) -> tuple[Form, str] | None:
        """A stable form of the full model with a proven slack, and how it was had."""
        if not self.plain:
            order = self.workspace.factorizer.order if self._may_factorize else None
            self._full = stability.of_other_kind(self.system, min(_DENSE[self.effort], 1000), order)
            return None
        loose = None
        if self._dissipation:
            self._full = stability.DISSIPATIVE
            if not wanted:
                return None
            if not self._small:
                self._prover = self._prover or stand_ins.Prover(self.workspace, self._dissipation)
                form, tight = self._prover.prove(guide, growth)
                reason = f"From a surrogate of {len(form.poles)} states and a bound on its distance from the model."
                loose = (replace(form, constant=self.system.D), reason) if form.stable else None
                if loose and tight:
                    return loose
        dense = self._small or self._dense
        if not self._dissipation:
            self._full = stability.from_form(dense)
        if dense and dense.stable and not (loose and loose[0].slack[0] < dense.slack[0]):
            return dense, "From all modes of both models, widened by a bound on the rounding."
        return loose

    @cached_property
    def _small(self) -> Form | None:
        return dense_form(self.system, _SMALL) if self.system.states <= 5000 else None

    @cached_property
    def _dense(self) -> Form | None:
        return dense_form(self.system, _DENSE[self.effort])

    @cached_property
    def _may_factorize(self) -> bool:
        preconditioners = self.workspace.preconditioners
        fits = _PROOF_BYTES * self.workspace.factorizer.predicted_entries <= self.workspace.memory_bytes
        if self.effort == "guarantee" or not fits:
            return fits
        return preconditioners.kind == "lu" and (self.effort == "auto" or self.system.states <= _SMALL)

    @cached_property
    def _dissipation(self) -> Dissipation | None:
        if may_dissipate(self.system) and self._may_factorize:
            return prove_dissipative(self.system, self.workspace.factorizer.order)
        return None

    @cached_property
    def workspace(self) -> Workspace:
        """The reduction's, unless it has a preconditioner that we would not choose or a scaling that spoils a proof."""
        given, congruent = self._given, may_dissipate(self.system)
        memory = given.memory_bytes if given else None
        if given and congruent and given.scaling and not np.array_equal(given.scaling.left, given.scaling.right):
            given = None
        if given and given.options.preconditioner in ("auto", "lu"):
            return given
        fresh = Workspace(self.system, SolverOptions(), self.journal, memory, congruent=congruent)
        return given if given and given.preconditioners.kind == fresh.preconditioners.kind else fresh


def _nothing(reason: str) -> Norms:
    none = not_applicable(reason)
    return Norms(h2=none, hinf=none, full_h2=none, full_hinf=none)
