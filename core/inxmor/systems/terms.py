"""Matrix functions of the form Σ fₖ(s) Mₖ."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from inxmor.arrays import Array, Matrix, real_if_possible
from inxmor.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Coefficient:
    """f(s) = s^power · e^(−s·delay) · numerator(s) / denominator(s).

    Polynomials list their highest power first. A fractional power takes its principal value.
    """

    power: float = 0.0
    delay: float = 0.0
    numerator: tuple[float, ...] = (1.0,)
    denominator: tuple[float, ...] = (1.0,)

    def __post_init__(self) -> None:
        for name in ("power", "delay"):
            object.__setattr__(self, name, float(getattr(self, name)))
        for name in ("numerator", "denominator"):
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))
            if not any(getattr(self, name)):
                raise InputError(f"A term's {name} is zero; give at least one nonzero coefficient.")
        if not all(map(math.isfinite, (self.power, self.delay, *self.numerator, *self.denominator))):
            raise InputError("A term's power, delay, numerator and denominator must be finite numbers.")
        if self.delay < 0:
            raise InputError(f"The delay {self.delay:g} is negative; a delay must be 0 or more.")

    @property
    def degree(self) -> int | None:
        """The power, where f is a constant times s^0, s^1, s^2, …; otherwise None."""
        plain = not self.delay and len(self.numerator) == len(self.denominator) == 1
        return int(self.power) if plain and self.power >= 0 and self.power.is_integer() else None

    @property
    def growth(self) -> float:
        """The power of ω with which |f(iω)| grows."""
        top, bottom = (len(np.trim_zeros(part, "f")) for part in (self.numerator, self.denominator))
        return self.power + top - bottom

    def __call__(self, s: Any) -> Array:
        """f at a point or an array of points; real where all values are."""
        s = np.asarray(s, complex)
        if self.degree is not None:
            return real_if_possible(self.numerator[0] / self.denominator[0] * s**self.degree).reshape(s.shape)
        with np.errstate(all="ignore"):
            value = s**self.power * np.exp(-self.delay * s)
            value = value * np.polyval(self.numerator, s) / np.polyval(self.denominator, s)
        return real_if_possible(np.asarray(value)).reshape(s.shape)

    def taylor(self, s: complex, count: int) -> Array:
        """The first `count` Taylor coefficients f⁽ᵏ⁾(s) / k!."""
        s = np.complex128(s)
        power, exponential, series = (np.zeros(count, complex) for _ in range(3))
        binomial = 1.0
        with np.errstate(all="ignore"):
            for k in range(count):
                power[k] = binomial * s ** (self.power - k) if binomial else 0
                binomial *= (self.power - k) / (k + 1)
                exponential[k] = exponential[k - 1] * -self.delay / k if k else np.exp(-self.delay * s)
            top = np.convolve(np.convolve(power, exponential), _shifted(self.numerator, s, count))
            bottom = _shifted(self.denominator, s, count)
            for k in range(count):
                series[k] = (top[k] - series[:k] @ bottom[k:0:-1]) / bottom[0]
        return real_if_possible(series)


def _shifted(polynomial: tuple[float, ...], s: complex, count: int) -> Array:
    """The first Taylor coefficients of a polynomial about s."""
    series, derivative = np.zeros(count, complex), np.array(polynomial)
    for k in range(min(count, len(polynomial))):
        series[k] = np.polyval(derivative, s)
        derivative = np.polyder(derivative) / (k + 1)
    return series


def _transposed(matrix: Matrix) -> Matrix:
    """Sparse matrices stay CSR, and a symmetric one is not stored twice."""
    if not sparse.issparse(matrix):
        return matrix.T
    other = sparse.csr_array(matrix.T)
    same = all(np.array_equal(getattr(matrix, part), getattr(other, part)) for part in ("data", "indices", "indptr"))
    return matrix if same else other


@dataclass(frozen=True, eq=False)
class Term:
    """One summand f(s) × matrix. `role` is the matrix's name in files and messages."""

    role: str
    coefficient: Coefficient
    matrix: Matrix


@dataclass(frozen=True, eq=False)
class TermSum:
    """Σ fₖ(s) Mₖ."""

    terms: tuple[Term, ...]

    def __iter__(self) -> Iterator[Term]:
        return iter(self.terms)

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.terms[0].matrix.shape
        return rows, columns

    @property
    def T(self) -> "TermSum":
        """The transpose, never conjugated."""
        return self.map(_transposed)

    def holding(self, matrices: Iterable[Matrix]) -> "TermSum":
        """The same roles and coefficients on other matrices."""
        return TermSum(tuple(replace(term, matrix=matrix) for term, matrix in zip(self, matrices, strict=True)))

    def map(self, change: Callable[[Matrix], Matrix]) -> "TermSum":
        return self.holding(change(term.matrix) for term in self)

    def __call__(self, s: complex, derivative: int = 0) -> Matrix:
        """The sum at s, or with `derivative` = k its k-th Taylor coefficient there."""
        factors = [
            term.coefficient.taylor(s, derivative + 1)[-1] if derivative else term.coefficient(s)[()] for term in self
        ]
        first, *rest = (factor * term.matrix for factor, term in zip(factors, self, strict=True))
        return sum(rest, first)

    def stack(self, points: Array) -> Array:
        """The values of a dense sum at many points, along a new first axis."""
        first, *rest = (term.coefficient(points)[:, None, None] * term.matrix for term in self)
        return np.asarray(sum(rest, first))
