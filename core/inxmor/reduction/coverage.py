"""Growing the shared space of any kind of model, greedily, at the frequencies where its residuals weigh most."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from inxmor.arrays import Array
from inxmor.reduction.exploration import probe, unreachable
from inxmor.solvers.interface import facing
from inxmor.solvers.points import Points
from inxmor.solvers.workspace import Workspace

_SKETCH = 200  # rows of the random sketch from which residual norms are estimated


class Coverage:
    """`doubt` is how far, relatively, the surrogate's sampled response moved in the last round."""

    def __init__(self, workspace: Workspace, band: tuple[float, float]) -> None:
        self.workspace, self.doubt = workspace, 1.0
        count = int(np.clip(30 * np.log10(30 * band[1] / band[0]), 100, 400))
        self.grid = on_axis(np.geomspace(band[0] / 3, 10 * band[1], count), workspace.system.real)
        n, random = workspace.system.states, np.random.default_rng(0)
        self._sketch = sparse.csr_array(
            (random.choice([-1.0, 1.0], n), (random.integers(_SKETCH, size=n), np.arange(n)))
        )
        self._response = np.zeros((len(self.grid), 1, 1))

    def enrich(self, accuracy: float) -> bool:
        """One round. Returns whether it was needed for this relative accuracy, and added something."""
        space = self.workspace.space
        try:
            (states, right, b), (_, left, c) = self._residuals(0), self._residuals(1)
        except np.linalg.LinAlgError:
            return False
        response = np.array([space.surrogate.T.input_map(s).T for s in self.grid]) @ states
        weights = error_weights(self.grid, response)
        before, self._response = self._response, response
        self.doubt = self.distance(before)
        score = right * left * np.sqrt(weights * squares(response))
        if np.linalg.norm(score) <= accuracy:
            self.doubt = min(self.doubt, 100 * accuracy)
            return False
        chosen = peaks(score, 3 + space.size // 16)
        sides = [with_conjugates(off_axis(self.grid[chosen]), rows[chosen], space.system.real) for rows in (b, c)]
        return probe(self.workspace, sides) > 0

    def distance(self, response: Array) -> float:
        """The relative distance of another response on the grid from the surrogate's before the last round."""
        return float(np.sqrt(error_weights(self.grid, self._response) @ squares(self._response - response)))

    def _residuals(self, side: int) -> tuple[Array, Array, Array]:
        """At each frequency: the surrogate's states, and the size and direction of the largest residual."""
        space = self.workspace.space
        system, small = facing(space.system, side), facing(space.surrogate, side)
        sketched = replace(system, B=system.B.map(lambda matrix: self._sketch @ matrix))
        rhs = np.array([sketched.input_map(s) for s in self.grid])
        states = np.array([np.linalg.solve(small.K(s), small.input_map(s)) for s in self.grid])
        residuals = -rhs + 0j
        for term in system.K:
            residuals += term.coefficient(self.grid)[:, None, None] * (
                self._sketch @ term.matrix @ space.basis @ states
            )
        _, sizes, axes = np.linalg.svd(residuals, full_matrices=False)
        return states, sizes[:, 0] / (np.sqrt(squares(rhs)) + 1e-300), axes[:, 0].conj()


def on_axis(frequencies: Array, real: bool) -> Array:
    """A complex model differs at negative frequencies."""
    frequencies = np.unique(frequencies)
    return np.asarray(1j * (frequencies if real else np.r_[-frequencies[::-1], frequencies]))


def off_axis(points: Array) -> Array:
    """An undamped model has its poles on the imaginary axis itself."""
    return np.asarray(points + 1e-4 * abs(points))


def with_conjugates(shifts: Array, directions: Array, real: bool) -> Points:
    if real and shifts.imag.all():
        shifts, directions = np.r_[shifts, shifts.conj()], np.vstack([directions, directions.conj()])
    return Points(shifts, directions, real)


def squares(values: Array) -> Array:
    return np.asarray((abs(values) ** 2).sum(axis=(1, 2)))


def error_weights(grid: Array, response: Array) -> Array:
    """Quadrature weights for the relative H2 error, or for the mean relative error where H does not decay."""
    widths, density = np.gradient(grid.imag), squares(response) * abs(grid)
    if not density.any():
        raise unreachable()
    if density[-1] >= density.max():
        # Far above the slowest dynamics only parasitic terms are left, and K(s) is nearly singular.
        widths = widths / np.maximum(density, 1e-30 * density.max()) * (abs(grid) <= 1e8 * abs(grid).min())
    return np.asarray(widths / (widths @ squares(response)))


def peaks(values: Array, count: int) -> Array:
    """The indices of the highest local maxima."""
    padded = np.r_[-np.inf, values, -np.inf]
    found = np.flatnonzero((values >= padded[:-2]) & (values > padded[2:]))
    return found[np.argsort(-values[found])[:count]]
