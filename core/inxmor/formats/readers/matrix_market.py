"""Matrix Market files."""

import io
import re

import numpy as np
from scipy.io import mminfo, mmread

from inxmor.arrays import Matrix
from inxmor.formats.variables import File, Variable


def variables(file: File) -> list[Variable]:
    text = file.head()

    def read() -> Matrix:
        # SciPy reads as much of a value as it understands and drops the rest, so each must be whole.
        np.loadtxt(re.sub(rb"(?m)^%.*", b"", text).strip().splitlines()[1:] or [b"0"], encoding="ascii")
        return mmread(io.BytesIO(text), spmatrix=False)

    return [Variable(file.name, "", mminfo(io.BytesIO(text))[:2], read)]
