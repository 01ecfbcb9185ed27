"""A job that has succeeded."""

import io
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from inxmor_schema import Certificate, Job, Result

if TYPE_CHECKING:
    from numpy.typing import NDArray


@dataclass(frozen=True)
class Outcome:
    """Holds all its data, so it outlives the client."""

    job: Job = field(repr=False)
    result: Result
    certificate: Certificate = field(repr=False)
    _npz: bytes = field(repr=False)

    @cached_property
    def matrices(self) -> "dict[str, NDArray[Any]]":
        """The reduced model, by role: E, A, B, C and D for a descriptor model."""
        import numpy as np

        with np.load(io.BytesIO(self._npz), allow_pickle=False) as arrays:
            return {name: array for name, array in arrays.items() if array.dtype.kind != "U"}
