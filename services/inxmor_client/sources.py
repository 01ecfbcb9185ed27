"""Files and matrices as the parts of an upload."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
Part: TypeAlias = tuple[str, tuple[str, IO[bytes] | bytes]]


@contextmanager
def form(sources: Sequence[Source], manifest: Source | None) -> Iterator[list[Part]]:
    """Open files, which httpx reads piece by piece, and from their start again for each try."""
    if not sources:
        raise ValueError("Name the model's files, or give a dict of its matrices.")
    with ExitStack() as stack:
        parts: list[Part] = []
        for source in sources:
            file: IO[bytes]
            if isinstance(source, Mapping):
                name, file = "matrices.npz", stack.enter_context(tempfile.TemporaryFile())
                _save(source, file)
            elif isinstance(source, str | os.PathLike):
                name, file = Path(source).name, stack.enter_context(open(source, "rb"))
            else:
                raise TypeError(f'Give paths, or a dict such as {{"A": A, "B": B, "C": C}}, not {type(source)}.')
            if not file.seekable():
                raise ValueError(f"{source} is a pipe, which cannot be sent a second time; save it as a file.")
            parts.append(("files", (name, file)))
        if manifest is not None:
            text = json.dumps(dict(manifest)).encode() if isinstance(manifest, Mapping) else Path(manifest).read_bytes()
            parts.append(("manifest", ("manifest.json", text)))
        yield parts


def _save(matrices: Mapping[str, Any], file: IO[bytes]) -> None:
    """As an npz, in which a sparse matrix is its four CSR arrays."""
    import numpy as np

    arrays: dict[str, Any] = {}
    for name, matrix in matrices.items():
        if hasattr(matrix, "tocsr"):
            rows = (matrix if matrix.ndim == 2 else matrix.reshape(1, -1)).tocsr()
            arrays |= {f"{name}.{part}": getattr(rows, part) for part in ("data", "indices", "indptr", "shape")}
        elif matrix is not None:
            arrays[name] = np.asarray(matrix)
            if arrays[name].dtype.kind not in "biufc":
                raise ValueError(f"{name} is not a matrix of numbers; give a NumPy array or a SciPy sparse matrix.")
    np.savez(file, allow_pickle=False, **arrays)
