"""A system as named matrices and a layout, the JSON record that says how they fit together.

Every export and the canonical form hold these two things. Layouts are stored, hence their version.
"""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from inxmor.arrays import Matrix, to_json
from inxmor.errors import InputError
from inxmor.systems import Coefficient, System, Term, TermSum

LAYOUT_NAME = "inxmor"
WEIGHTS = ("input_weight", "output_weight")
_VERSION = 1


def named_matrices(system: System) -> dict[str, Matrix]:
    """The matrices under their roles, and those of the weights under names like `input_weight_A`."""
    matrices = system.matrices
    for name in WEIGHTS:
        if weight := getattr(system, name):
            matrices |= {f"{name}_{role}": matrix for role, matrix in named_matrices(weight).items()}
    return matrices


def layout_of(system: System) -> dict[str, Any]:
    terms = {
        letter: [{"role": term.role, **to_json(asdict(term.coefficient))} for term in getattr(system, letter)]
        for letter in "KBC"
    }
    weights = {name: layout_of(weight) for name in WEIGHTS if (weight := getattr(system, name))}
    return {"version": _VERSION, "kind": system.kind, "terms": terms, **weights, "notes": list(system.notes)}


def system_from(layout: dict[str, Any], matrix: Callable[[str], Matrix]) -> System:
    """The inverse of `layout_of` and `named_matrices`. It checks nothing about the matrices."""
    if layout["version"] != _VERSION:
        raise InputError(
            f"The model was saved in version {layout['version']} of the format; upgrade inxmor to read it."
        )

    def term(role: str, **coefficient: Any) -> Term:
        return Term(role, Coefficient(**coefficient), matrix(role))

    def weight(name: str) -> System | None:
        return system_from(layout[name], lambda role: matrix(f"{name}_{role}")) if name in layout else None

    K, B, C = (TermSum(tuple(term(**fields) for fields in layout["terms"][letter])) for letter in "KBC")
    input_weight, output_weight = map(weight, WEIGHTS)
    return System(layout["kind"], K, B, C, matrix("D"), input_weight, output_weight, tuple(layout["notes"]))
