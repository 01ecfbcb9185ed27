"""inxmor against pyMOR's IRKAReductor, from the same start and with the same shift tolerance.

python -m tests.benchmarks.peers MODELS_FOLDER [PROBLEM ...]
"""

import argparse
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pymor.core.logger import set_log_levels
from pymor.models.iosys import LTIModel
from pymor.reductors.h2 import IRKAReductor
from scipy import sparse
from threadpoolctl import threadpool_limits

import inxmor
from inxmor.parallel import cores

SHIFT_TOLERANCE, MAX_ITERATIONS = 1e-4, 100  # pyMOR's defaults
TOLERANCE = 1e-3
PAPER = {"inputs": [0, 1], "outputs": [4, 5]}


@dataclass
class Problem:
    file: str | None
    shifts: np.ndarray
    channels: dict = field(default_factory=dict)
    methods: tuple = ("inxirka",)
    manifest: dict | None = None

    def load(self, folder):
        if self.file is None:
            return inxmor.examples.heat(22, dimension=3)
        return inxmor.load(folder / self.file, manifest=self.manifest).select(**self.channels)


PROBLEMS = {
    "rail_20209_2x2": Problem("rail_20209.mat", np.logspace(-5, 0, 6), PAPER, ("inxirka", "irka")),
}


def start(system, shifts):
    return np.ones((len(shifts), system.inputs)), np.ones((len(shifts), system.outputs))


def timed(function, *arguments, **options):
    begin = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - begin, result


def run_pymor(system, shifts, max_iterations):
    E, A, B, C = (system.matrices[role] for role in "EABC")
    E = None if (sparse.eye_array(system.states) != E).nnz == 0 else sparse.csc_matrix(E)
    b, c = start(system, shifts)
    reductor = IRKAReductor(LTIModel.from_matrices(sparse.csc_matrix(A), B, C, E=E))
    A, B, C, _, E = reductor.reduce(
        {"sigma": shifts, "b": b, "c": c}, tol=SHIFT_TOLERANCE, maxit=max_iterations
    ).to_abcde_matrices()
    return inxmor.descriptor(A, B, C, E=E), len(reductor.conv_crit)


def best_pymor(system, shifts):
    """One trial step picks the BLAS thread count for the timed run."""

    def with_threads(count, max_iterations):
        with threadpool_limits(count):
            return timed(run_pymor, system, shifts, max_iterations)

    count = min({1, cores()}, key=lambda count: min(with_threads(count, 1)[0] for _ in range(2)))
    return count, *with_threads(count, MAX_ITERATIONS)


def run_ours(method, system, shifts):
    b, c = start(system, shifts)
    options = {"shift_tolerance": SHIFT_TOLERANCE, "max_iterations": MAX_ITERATIONS}
    solver = inxmor.SolverOptions(tolerance=TOLERANCE)
    return getattr(inxmor, method)(
        system, shifts=shifts, right_directions=b, left_directions=c, solver=solver, **options
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    arguments = parser.parse_args()
    set_log_levels({"pymor": "ERROR"})
    for name in arguments.problems:
        problem = PROBLEMS[name]
        count, theirs, (_, steps) = best_pymor(problem.load(arguments.folder), problem.shifts)
        print(f"{name}\n  pyMOR ({count} BLAS threads, {steps} steps) {theirs:.2f} s")
        for method in problem.methods:
            ours, _ = timed(run_ours, method, problem.load(arguments.folder), problem.shifts)
            print(f"  {method} {ours:.2f} s, {theirs / ours:.1f}x", flush=True)


if __name__ == "__main__":
    main()
