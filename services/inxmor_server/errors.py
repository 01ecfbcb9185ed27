"""Failures as problem details, for HTTP answers and for the `error` of a job alike."""

from http import HTTPStatus
from typing import Any

from inxmor.errors import InputError, InxmorError, LimitError


class SetupError(Exception):
    """A command cannot run as it is set up. The message tells the operator what to change."""


class ProblemError(Exception):
    """`name` is fixed, for programs; `detail` gives people the cause and the way out."""

    def __init__(self, status: int, name: str, detail: str, extra: dict[str, Any] | None = None) -> None:
        super().__init__(status, name, detail, extra)  # so that it can be pickled
        self.status, self.name, self.detail, self.extra = status, name, detail, extra or {}

    def __str__(self) -> str:
        return self.detail

    def to_json(self) -> dict[str, Any]:
        title = HTTPStatus(self.status).phrase
        fixed = {"type": f"urn:inxmor:{self.name}", "title": title, "status": self.status, "detail": self.detail}
        return self.extra | fixed


class UnavailableError(ProblemError):
    def __init__(self, server: str) -> None:
        super().__init__(503, "unavailable", f"The {server} cannot be reached just now; try again shortly.")


def not_found(what: str, identifier: str) -> ProblemError:
    return ProblemError(404, "not-found", f"There is no {what} with the id {identifier!r}; check the id.")


def from_library(error: InxmorError) -> ProblemError:
    name = "limit" if isinstance(error, LimitError) else "input" if isinstance(error, InputError) else "numerical"
    return ProblemError(422, name, str(error), getattr(error, "details", None))
