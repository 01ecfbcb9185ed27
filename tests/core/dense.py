"""Models of every kind, each with its transfer function written out, and dense references for them."""

from dataclasses import dataclass
from math import factorial

import numpy as np
from scipy import linalg, sparse

import inxmor
from inxmor import Coefficient

KINDS = ("descriptor", "singular", "second_order", "delay", "general", "weighted", "complex")


@dataclass
class Case:
    system: inxmor.System
    transfer: object


def diagonal(n, **changes):
    parts = {"A": np.diag(-np.arange(1.0, n + 1)), "B": np.ones(n), "C": np.ones(n)} | changes
    return inxmor.descriptor(**parts)


def random_case(kind, n=40, seed=0):
    """Stable and nonsymmetric, with 2 inputs and 3 outputs."""
    random = np.random.default_rng(seed)

    def noise(size):
        return size * random.standard_normal((n, n)) * (random.random((n, n)) < 0.2)

    spin = noise(1.0)
    E, A = np.eye(n) + noise(0.01), -np.diag(np.geomspace(1, 30, n)) + spin - spin.T + noise(0.05)
    B, C, D = (random.standard_normal(shape) for shape in ((n, 2), (3, n), (3, 2)))
    A1, A2, B1, C1 = noise(0.05), noise(0.05), random.standard_normal((n, 2)), random.standard_normal((3, n))
    solve, csr = np.linalg.solve, sparse.csr_array
    if kind == "singular":
        E[-5:], E[:, -5:] = 0, 0
    if kind == "complex":
        A, B, C = A + 1j * np.diag(np.linspace(-2, 5, n)), B + 1j * B1, C - 1j * C1
    if kind == "second_order":
        G, K = 0.5 * np.eye(n) + A1, np.diag(np.geomspace(1, 30, n)) + A2
        system = inxmor.second_order(csr(E), csr(K), B, G=csr(G), C0=C, C1=C1, D=D)
        return Case(system, lambda s: (s * C1 + C) @ solve(s * s * E + s * G + K, B) + D)
    if kind == "delay":
        delayed = [(0.5, csr(A1)), (1.3, csr(A2))]
        system = inxmor.delay(csr(A), B, C, delayed=delayed, E=csr(E), D=D, input_delay=0.1, output_delay=0.2)
        return Case(
            system,
            lambda s: np.exp(-0.3 * s) * C @ solve(s * E - A - np.exp(-0.5 * s) * A1 - np.exp(-1.3 * s) * A2, B) + D,
        )
    if kind == "general":
        one, memory = Coefficient(), Coefficient(numerator=(2,), denominator=(1, 3))
        K = [(Coefficient(power=1), E), (Coefficient(power=0.5), np.eye(n) + A1), (one, -A), (memory, A2)]
        system = inxmor.general(K, [(one, B), (memory, B1)], [(Coefficient(delay=0.2), C)], D=D)
        return Case(
            system,
            lambda s: (
                np.exp(-0.2 * s)
                * C
                @ solve(s * E + s**0.5 * (np.eye(n) + A1) - A + 2 / (s + 3) * A2, B + 2 / (s + 3) * B1)
                + D
            ),
        )
    system = inxmor.descriptor(csr(A), B, C, E=csr(E), D=D)

    def plain(s):
        return C @ solve(s * E - A, B) + D

    if kind != "weighted":
        return Case(system, plain)
    weights = {
        "input_weight": inxmor.descriptor([[-2.0]], [[1.0, 2.0]], [[1.0], [-1.0]], D=np.eye(2)),
        "output_weight": inxmor.descriptor(-3 * np.eye(3), 3 * np.eye(3), np.eye(3)),
    }
    return Case(
        inxmor.weighted(system, **weights),
        lambda s: 3 / (s + 3) * plain(s) @ (np.eye(2) + np.outer([1, -1], [1, 2]) / (s + 2)),
    )


def derivative(function, s, order=1, radius=0.2):
    """By Cauchy's formula, which is exact to rounding for a function that is analytic well beyond `radius`."""
    turns = np.exp(2j * np.pi * np.arange(48) / 48)
    return factorial(order) * sum(function(s + radius * turn) / turn**order for turn in turns) / 48 / radius**order


def relative(value, reference):
    return np.linalg.norm(value - reference) / np.linalg.norm(reference)


def standard_form(system):
    E, A, B, C = (sparse.csr_array(system.matrices[role]).toarray() for role in "EABC")
    return np.linalg.solve(E, A), np.linalg.solve(E, B), C


def h2_norm(A, B, C):
    return np.sqrt(abs(np.trace(C @ linalg.solve_continuous_lyapunov(A, -B @ B.conj().T) @ C.conj().T)))


def h2_error(system, model):
    """Absolute and relative, from the Lyapunov equation of the error system."""
    (A, B, C), (Ar, Br, Cr) = standard_form(system), standard_form(model)
    error = h2_norm(linalg.block_diag(A, Ar), np.vstack([B, Br]), np.hstack([C, -Cr]))
    return error, error / h2_norm(A, B, C)
