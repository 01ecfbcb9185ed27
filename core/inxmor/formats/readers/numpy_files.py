"""NumPy's npz files, with sparse matrices as the canonical form holds them. Pickles are never loaded."""

from functools import partial

import numpy as np
from scipy import sparse

from inxmor.arrays import Matrix
from inxmor.formats.canonical import CSR_PARTS
from inxmor.formats.variables import File, Variable


def variables(file: File) -> list[Variable]:
    file.stream.seek(0)
    arrays = np.load(file.stream, allow_pickle=False)
    file.limits.check_bytes(file.name, sum(member.file_size for member in arrays.zip.infolist()))

    def read(name: str) -> Matrix:
        if name in arrays:
            return arrays[name]
        data, indices, indptr, shape = (arrays[f"{name}.{part}"] for part in CSR_PARTS)
        matrix = sparse.csr_array((data, indices, indptr), shape=tuple(shape))
        matrix.check_format()
        return matrix

    shapes = {name: arrays[name].shape for name in arrays if "." not in name}
    shapes |= {name[:-6]: tuple(arrays[name].tolist()) for name in arrays if name.endswith(".shape")}
    return [Variable(file.name, name, shape, partial(read, name)) for name, shape in shapes.items()]
