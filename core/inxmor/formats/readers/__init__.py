"""One reader for each file format, chosen by the file's content."""

from inxmor.errors import InputError
from inxmor.formats.readers import matlab, matrix_market, numpy_files
from inxmor.formats.variables import File, Variable, reading


def variables_in(file: File) -> list[Variable]:
    head = file.head(128)
    with reading(file.name):
        if head.startswith(b"PK"):
            return numpy_files.variables(file)
        if head.lower().startswith(b"%%matrixmarket"):
            return matrix_market.variables(file)
        if head.startswith(b"MATLAB") or b"\0" in head[:4]:
            return matlab.variables(file)
    raise InputError(f"{file.name} is not a MAT, Matrix Market or npz file; save the model as one of these.")
