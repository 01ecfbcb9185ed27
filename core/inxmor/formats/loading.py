"""From files to a checked system."""

import os
import re
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from inxmor.errors import InputError
from inxmor.formats.limits import Limits, shape_text
from inxmor.formats.readers import variables_in
from inxmor.formats.variables import File, Variable, reading
from inxmor.systems import System, descriptor

_ROLES = ("E", "A", "B", "C", "D")


class InferenceError(InputError):
    """The files fit no reading, or several. `details` holds what was `found`, and a `manifest` to edit."""

    details: dict[str, Any]


def load(
    *paths: str | os.PathLike[str],
    manifest: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    limits: Limits = Limits(),  # noqa: B008 (it is frozen)
) -> System:
    """Read a descriptor model from files. Every assumption made is in the result's `notes`."""
    if manifest is not None:
        raise InputError("A manifest cannot be used; name the variables or files E, A, B, C and D.")
    with ExitStack() as stack:
        found = []
        for path in map(Path, paths):
            try:
                stream = stack.enter_context(path.open("rb"))
            except OSError as error:
                raise InputError(f"{path.name} cannot be opened: {error.strerror}.") from error
            found += variables_in(File(path.name, stream, limits))
        roles = _roles(found)
        matrices = {}
        for role, variable in roles.items():
            limits.check_shape(variable.source, variable.shape)
            with reading(variable.source):
                matrices[role] = variable.read()
    A, B, C = ((*matrices[role].shape, 1, 1) for role in "ABC")
    limits.check_model(A[0], B[1], C[0] if matrices["C"].ndim > 1 else 1)
    notes = ["Read as a descriptor model: " + ", ".join(f"{role} from {v.source}" for role, v in roles.items()) + "."]
    notes += [f"There is no {role}; it is {default}." for role, default in (("E", "I"), ("D", 0)) if role not in roles]
    return replace(descriptor(**matrices), notes=tuple(notes))


def _roles(found: list[Variable]) -> dict[str, Variable]:
    fits = {role: [v for v in found if role in re.split(r"[\W_]", (v.name or v.file).upper())] for role in _ROLES}
    faults = [f"no {role}" for role in "ABC" if not fits[role]]
    faults += [f"more than one {role}" for role in _ROLES if len(fits[role]) > 1]
    if not faults:
        return {role: fit[0] for role, fit in fits.items() if fit}
    listing = ", ".join(f"{v.source} ({shape_text(v.shape)})" for v in found) or "nothing"
    error = InferenceError(f"The files hold {' and '.join(faults)}; name each matrix by its role. Found: {listing}.")
    error.details = {
        "found": [{"source": v.source, "shape": list(v.shape)} for v in found],
        "manifest": {"kind": "descriptor", "matrices": {role: fit[0].source for role, fit in fits.items() if fit}},
    }
    raise error
