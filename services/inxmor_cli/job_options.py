"""A flag for each option of a job. They are listed here, not drawn from the schema, so that help need not load it."""

import argparse
from typing import Any

from inxmor_cli.remote import METHODS, label, labels

_PREFIX = "job."


def _entries(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _indices(text: str) -> list[int]:
    if not all(entry.isdecimal() for entry in _entries(text)):
        raise argparse.ArgumentTypeError("list whole numbers that count from 0, as in 0,2")
    return [int(entry) for entry in _entries(text)]


def _rows(text: str) -> list[list[str]]:
    return [_entries(row) for row in text.split(";") if row.strip()]


_WHOLE = {"type": int, "metavar": "N"}
_REAL = {"type": float, "metavar": "X"}
_INDICES = {"type": _indices, "metavar": "I,J"}
_POINTS = {"type": _entries, "metavar": "S,S"}
_ROWS = {"type": _rows, "metavar": "ROWS"}
_ON = {"action": "store_true"}

# For each group of the help: the flag, the field of the job, how to parse it, and what to say.
FLAGS: dict[str, list[tuple[str, str, dict[str, Any], str]]] = {
    "what to make": [
        ("--order", "order", {"type": int, "metavar": "R"}, "states of the reduced model"),
        ("--max-error", "max_error", _REAL, "in place of --order: the relative H2 error to reach"),
        ("--max-order", "max_order", _WHOLE, "the order at which --max-error gives up"),
        ("--inputs", "inputs", _INDICES, "the inputs to keep, counted from 0 (default: all)"),
        ("--outputs", "outputs", _INDICES, "the outputs to keep, likewise"),
        ("--method", "method", {"choices": METHODS}, "default: inxirka where it takes the model, else interpolation"),
    ],
    "shifts and the outer iteration": [
        ("--shifts", "shifts", _POINTS, "interpolation points, or IRKA's start, as in --shifts=0.1,1+2j,1-2j"),
        ("--left-shifts", "left_shifts", _POINTS, "for interpolation: other left points"),
        ("--right-directions", "right_directions", _ROWS, "a row for each shift, as in '1,0;0,1'"),
        ("--left-directions", "left_directions", _ROWS, "likewise"),
        ("--one-sided", "one_sided", _ON, "for interpolation: project with W = V"),
        ("--initial-job-id", "initial_job_id", {"metavar": "ID"}, "start from the result of a job on the server"),
        ("--shift-tolerance", "shift_tolerance", _REAL, "IRKA stops when the shifts change by less"),
        ("--max-iterations", "max_iterations", _WHOLE, "outer steps"),
        ("--seed", "seed", _WHOLE, "for random starts and directions"),
    ],
    "linear solves": [
        ("--solver", "solver.kind", {"choices": ("subspace", "bicg", "gmres", "direct")}, "default: by the model"),
        ("--tolerance", "solver.tolerance", _REAL, "the bound on true relative residuals"),
        ("--preconditioner", "solver.preconditioner", {"choices": ("auto", "lu", "amg", "ilu", "none")}, ""),
        ("--stopping", "solver.stopping", {"choices": ("right_hand_side", "solution")}, "what a residual refers to"),
        ("--max-steps", "solver.max_steps", _WHOLE, "iterations of one solve, or expansions for one set of shifts"),
        ("--no-warm-start", "solver.warm_start", {"action": "store_false"}, "start BiCG and GMRES from zero"),
        ("--initial-tolerance", "solver.initial_tolerance", _REAL, "a tighter tolerance for the first outer steps"),
        ("--initial-steps", "solver.initial_steps", _WHOLE, "how many those are"),
        ("--max-backward-error", "solver.max_backward_error", _REAL, "tighten the tolerance until this is met"),
    ],
    "certificate and record": [
        ("--effort", "certificate.effort", {"choices": ("auto", "estimate", "guarantee")}, "what to spend on proofs"),
        ("--compare-with-exact", "certificate.compare_with_exact", _ON, "also measure against direct solves"),
        ("--label", "labels", {"type": label, "action": "append", "metavar": "NAME=VALUE"}, "may be repeated"),
        ("--timeout-seconds", "timeout_seconds", _REAL, "the time that the job may compute"),
    ],
}


def add_job_options(parser: argparse.ArgumentParser) -> None:
    for title, flags in FLAGS.items():
        group = parser.add_argument_group(title)
        for flag, field, how, text in flags:
            group.add_argument(flag, dest=_PREFIX + field, default=argparse.SUPPRESS, help=text, **how)


def job_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those that were given, nested as in a job."""
    options: dict[str, Any] = {}
    for name, value in vars(arguments).items():
        if name.startswith(_PREFIX):
            part, _, field = name.removeprefix(_PREFIX).rpartition(".")
            (options.setdefault(part, {}) if part else options)[field] = labels(value) if field == "labels" else value
    return options
