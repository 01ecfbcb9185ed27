"""Choosing interpolation points for any kind of model.

First the shared space grows, greedily, at the frequencies where its residuals are largest. Its surrogate
then stands in for the model, so that each next point can be the one that lowers the error most.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from inxmor.arrays import Array
from inxmor.errors import NumericalError
from inxmor.reduction.exploration import descend, probe
from inxmor.solvers.interface import facing
from inxmor.solvers.points import Points
from inxmor.solvers.workspace import Workspace
from inxmor.systems.poles import finite_poles

_SMALL = 120  # a model with no more states is its own surrogate
_SKETCH = 200  # rows of the random sketch from which residual norms are estimated
_PEAKS = 3
_INDEPENDENT = 1e-11  # a vector closer than this to the span of the others adds only rounding error


@dataclass(frozen=True, eq=False)
class Choice:
    """Interpolation data, and the relative error of their interpolant over the sampled frequencies."""

    sides: list[Points]
    bases: list[Array]  # in the surrogate's coordinates
    error: float
    stable: bool


class Greedy:
    def __init__(self, workspace: Workspace, *, order: int, error: float | None, one_sided: bool) -> None:
        """Prepare for orders up to `order`, or fewer if those reach the relative `error`."""
        self.workspace, self.sides = workspace, 1 if one_sided else 2
        workspace.journal.phase = "search"
        slowest, fastest = descend(workspace)
        count = int(np.clip(30 * np.log10(30 * fastest / slowest), 100, 400))
        self._sample_at(np.geomspace(slowest / 3, 10 * fastest, count))
        if workspace.system.states <= _SMALL:
            surrogate = workspace.system.as_dense()
        else:
            while workspace.space.size < 40 + 5 * order and self._enrich((error or 1e-6) / 30):
                pass
            surrogate = workspace.space.surrogate
        self.surrogate = replace(surrogate, D=np.zeros_like(surrogate.D))
        poles = finite_poles(surrogate) if surrogate.states <= 250 else None
        if poles is not None:  # resonances can be narrower than the grid
            sharp = poles[(abs(poles.real) < 0.05 * abs(poles)) & (abs(poles) < fastest)]
            width = np.maximum(abs(sharp.real), 1e-4 * abs(sharp))
            self._sample_at(np.r_[abs(self.grid), abs(sharp.imag) - width, abs(sharp.imag) + width])
        self.response = self.surrogate.response(self.grid)
        self.weights = self._weights(self.response)

    def choices(self, order: int) -> Iterator[Choice]:
        """Nested choices of rising order, ending at `order` or at an exact model."""
        system = self.surrogate
        empty = [
            Points(np.zeros(0, complex), np.zeros((0, n), complex), system.real)
            for n in (system.inputs, system.outputs)
        ]
        current, misfit = (
            Choice(empty[: self.sides], [np.zeros((system.states, 0))] * self.sides, 1.0, True),
            self.response,
        )
        while (room := order - len(current.sides[0])) and current.error > 1e-13:
            trials = [self._trial(current, *point) for point in self._candidates(misfit, room)]
            scored = [(self._merit(current, trial[0], room), k, trial) for k, trial in enumerate(trials) if trial]
            if not scored:
                return
            current, misfit = min(scored)[2]
            yield current

    def _sample_at(self, frequencies: Array) -> None:
        frequencies = np.unique(frequencies)
        self.grid = 1j * (frequencies if self.workspace.system.real else np.r_[-frequencies[::-1], frequencies])

    def _weights(self, response: Array) -> Array:
        """Quadrature weights for the relative H2 error, or for the mean relative error where H does not decay."""
        squares, widths = (abs(response) ** 2).sum(axis=(1, 2)), np.gradient(self.grid.imag)
        if not squares.any():
            raise NumericalError("The inputs do not reach the outputs through any state; choose other channels.")
        density = squares * abs(self.grid)
        if density[-1] >= density.max():
            widths = widths / np.maximum(density, 1e-20 * density.max())
        return np.asarray(widths / (widths @ squares))

    def _enrich(self, accuracy: float) -> bool:
        """Probe where the residuals weigh most. Returns whether that was needed and added something."""
        space, random = self.workspace.space, np.random.default_rng(0)
        n = space.system.states
        sketch = sparse.csr_array((random.choice([-1.0, 1.0], n), (random.integers(_SKETCH, size=n), np.arange(n))))
        score, directions = np.ones(len(self.grid)), []
        for side in (0, 1):
            system, small = facing(space.system, side), facing(space.surrogate, side)
            K = system.K.map(lambda matrix: (sketch @ matrix) @ space.basis)
            inputs = replace(system, B=system.B.map(lambda matrix: sketch @ matrix))
            rhs = np.array([inputs.input_map(s) for s in self.grid])
            try:
                states = np.array([np.linalg.solve(small.K(s), small.input_map(s)) for s in self.grid])
            except np.linalg.LinAlgError:
                return False
            residuals = sum(term.coefficient(self.grid)[:, None, None] * (term.matrix @ states) for term in K) - rhs
            _, sizes, axes = np.linalg.svd(residuals, full_matrices=False)
            score *= sizes[:, 0] / (np.linalg.norm(rhs, axis=(1, 2)) + 1e-300)
            directions.append(axes[:, 0].conj())
            if side == 0:
                response = np.array([space.surrogate.T.input_map(s).T for s in self.grid]) @ states
        score *= np.sqrt(self._weights(response)) * np.linalg.norm(response, axis=(1, 2))
        if np.linalg.norm(score) <= accuracy:
            return False
        peaks = _peaks(score, _PEAKS + space.size // 16)
        sides = [self._points(_off_axis(self.grid[peaks]), rows[peaks]) for rows in directions]
        return probe(self.workspace, sides) > 0

    def _candidates(self, misfit: Array, room: int) -> Iterator[tuple[complex, Array, Array]]:
        """At each peak of the error: a point beside the axis, one further right, and a real one."""
        density = self.weights / np.gradient(self.grid.imag) * abs(self.grid) * (abs(misfit) ** 2).sum(axis=(1, 2))
        for k in _peaks(density, _PEAKS):
            left, _, right = np.linalg.svd(misfit[k])
            b, c, point = right[0].conj(), left[:, 0].conj(), self.grid[k]
            if room > 1 or not self.surrogate.real:
                yield complex(_off_axis(point)), b, c
                yield point + 0.2 * abs(point), b, c
            for factor in (1, 0.3, 3):
                real = (np.linalg.svd(np.vstack([row.real, row.imag]))[2][0] + 0j for row in (b, c))
                yield factor * abs(point) + 0j, *real

    def _trial(self, current: Choice, point: complex, b: Array, c: Array) -> tuple[Choice, Array] | None:
        sides, bases = [], []
        try:
            for side, (old, basis, row) in enumerate(zip(current.sides, current.bases, (b, c), strict=False)):
                new = self._points(np.array([point]), row[None])
                span = new.real_span(new.solve_dense(facing(self.surrogate, side)))
                Q, R = np.linalg.qr(np.hstack([basis, span / (np.linalg.norm(span) or 1.0)]))
                if len(R) < len(old) + len(new) or abs(R.diagonal()).min() < _INDEPENDENT:
                    return None
                sides.append(
                    Points(np.r_[old.shifts, new.shifts], np.vstack([old.directions, new.directions]), new.mirrored)
                )
                bases.append(Q)
            model = self.surrogate.project(bases[0], bases[-1])
            misfit = self.response - model.response(self.grid)
        except NumericalError:
            return None
        error = float(np.sqrt(self.weights @ (abs(misfit) ** 2).sum(axis=(1, 2))))
        if not np.isfinite(error):
            return None
        poles = finite_poles(model)
        return Choice(sides, bases, error, poles is None or bool((poles.real < 0).all())), misfit

    def _points(self, shifts: Array, directions: Array) -> Points:
        real = self.workspace.system.real
        if real and shifts.imag.all():
            shifts, directions = np.r_[shifts, shifts.conj()], np.vstack([directions, directions.conj()])
        return Points(shifts, directions, real)

    @staticmethod
    def _merit(current: Choice, trial: Choice, room: int) -> tuple[bool, float]:
        """Stable models first, then the fall in error for each state spent."""
        spent = len(trial.sides[0]) - len(current.sides[0])
        return not trial.stable, float(np.log(trial.error / current.error + 1e-300)) / (spent if room > 2 else 1)


def _off_axis(points: Array) -> Array:
    """An undamped model has its poles on the imaginary axis itself."""
    return np.asarray(points + 1e-4 * abs(points))


def _peaks(values: Array, count: int) -> Array:
    padded = np.r_[-np.inf, values, -np.inf]
    peaks = np.flatnonzero((values >= padded[:-2]) & (values > padded[2:]))
    return peaks[np.argsort(-values[peaks])[:count]]
