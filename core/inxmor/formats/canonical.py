"""The form in which a system is stored, which is also its npz export."""

import json
import os
import zipfile
from typing import IO, TypeAlias

import numpy as np
from scipy import sparse

from inxmor.arrays import Array, Matrix
from inxmor.formats.layout import LAYOUT_NAME, layout_of, named_matrices, system_from
from inxmor.formats.variables import reading
from inxmor.systems import System

PathOrFile: TypeAlias = str | os.PathLike[str] | IO[bytes]

CSR_PARTS = ("data", "indices", "indptr", "shape")


def save_canonical(system: System, file: PathOrFile) -> None:
    """Write any system, without loss, as an uncompressed npz. The same system always gives the same bytes."""
    arrays: dict[str, Array] = {}
    for name, matrix in named_matrices(system).items():
        if sparse.issparse(matrix):
            rows = sparse.csr_array(matrix)
            arrays |= {f"{name}.{part}": np.asarray(getattr(rows, part)) for part in CSR_PARTS}
        else:
            arrays[name] = np.ascontiguousarray(matrix)
    arrays[LAYOUT_NAME] = np.array(json.dumps(layout_of(system)))
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def load_canonical(file: PathOrFile) -> System:
    """Read what `save_canonical` wrote. This trusts the content; other people's files go through `load`."""
    with reading("The stored model"), np.load(file, allow_pickle=False) as arrays:

        def matrix(name: str) -> Matrix:
            if name in arrays:
                return arrays[name]
            data, indices, indptr, shape = (arrays[f"{name}.{part}"] for part in CSR_PARTS)
            return sparse.csr_array((data, indices, indptr), shape=tuple(shape))

        return system_from(json.loads(arrays[LAYOUT_NAME].item()), matrix)
