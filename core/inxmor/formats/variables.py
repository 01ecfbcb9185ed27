"""What a file holds, described before any of it is loaded."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

from inxmor.arrays import Matrix
from inxmor.errors import InputError
from inxmor.formats.limits import Limits


@dataclass(frozen=True)
class Variable:
    """A matrix in a file. `name` is its path there, such as `sys.A[0]`, or empty if the file holds just this."""

    file: str
    name: str
    shape: tuple[int, ...]
    read: Callable[[], Matrix]

    @property
    def source(self) -> str:
        """How a manifest refers to it."""
        return f"{self.file}:{self.name}" if self.name else self.file


@dataclass(frozen=True)
class File:
    """An open file, with the name by which messages refer to it."""

    name: str
    stream: IO[bytes]
    limits: Limits

    def head(self, count: int = -1) -> bytes:
        self.stream.seek(0)
        return self.stream.read(count)


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file, which none of them documents, into one clear error."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{what} is damaged or cut short ({error}); save or copy it again.") from error
