"""MATLAB's MAT files."""

from functools import partial

from scipy import io

from inxmor.arrays import Matrix
from inxmor.formats.variables import File, Variable


def variables(file: File) -> list[Variable]:
    return [Variable(file.name, name, shape, partial(_read, file, name)) for name, shape, _ in io.whosmat(file.stream)]


def _read(file: File, name: str) -> Matrix:
    return io.loadmat(file.stream, variable_names=[name])[name]
