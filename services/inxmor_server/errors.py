"""Failures as problem details, for HTTP answers and for the `error` of a job alike."""

from http import HTTPStatus
from typing import Any

from inxmor_server.settings import Settings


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


def past_limit(status: int, what: str, settings: Settings, name: str) -> ProblemError:
    way_out = "try again later" if status == 429 else "ask for less"
    limit = f"{getattr(settings, name):.15g}"
    detail = f"{what} is past the limit of {limit}; {way_out}, or have INXMOR_{name.upper()} raised."
    return ProblemError(status, "limit", detail)
