"""Seeded reductions with inexact solves, in every shape that a certificate must cover."""

import numpy as np

import inxmor
from inxmor import examples
from tests.core import dense

KINDS = (*dense.KINDS, "dissipative")
SHAPES = ("two_sided", "one_sided", "other_left_points", "repeated_points")


def system_of(kind, seed=0):
    if kind == "dissipative":
        return examples.heat(7, convection=3.0 + seed)
    return dense.random_case(kind, seed=seed).system


def inexact(tolerance):
    return inxmor.SolverOptions(kind="gmres", preconditioner="none", tolerance=tolerance)


def reduction_of(kind, shape="two_sided", tolerance=1e-6, seed=0):
    system, random = system_of(kind, seed), np.random.default_rng(seed)

    def points(width):
        """A complex pair and two real points, with a direction for each."""
        pair, reals = complex(*random.uniform(0.5, 4, 2)), np.array([random.uniform(0.4, 1), random.uniform(3, 9)])
        shifts = np.array([pair, pair.conjugate(), *reals]) * (20 if kind == "dissipative" else 1)
        first = random.standard_normal(width) + 1j * random.standard_normal(width)
        rows = np.array([first, first.conj(), *random.standard_normal((2, width))])
        if not system.real:
            shifts, rows = shifts + 1j * random.random(4), rows + 1j * random.standard_normal(rows.shape)
        order = [0, 1, 2, 0, 1, 2, 2] if shape == "repeated_points" else slice(None)
        return shifts[order], rows[order]

    (shifts, right), (left_shifts, left) = points(system.inputs), points(system.outputs)
    options = {"one_sided": True} if shape == "one_sided" else {"left_directions": left}
    if shape == "other_left_points":
        options["left_shifts"] = np.array([*left_shifts[:3], shifts[2]])
    return inxmor.interpolate(system, shifts=shifts, right_directions=right, solver=inexact(tolerance), **options)
