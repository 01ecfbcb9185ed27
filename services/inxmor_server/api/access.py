"""Who may ask. This stands in front of every route, so a new one is closed, and no body is read before it."""

import base64
import re
from dataclasses import dataclass

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from inxmor_server.api.problems import problem_response
from inxmor_server.api.reference import ASSETS
from inxmor_server.errors import ProblemError
from inxmor_server.storage import api_keys
from inxmor_server.storage.database import Database
from inxmor_server.storage.tables import ApiKeyRow

_PUBLIC = re.compile(rf"/healthz|/readyz|/docs|/openapi\.json|{ASSETS}/.*|/v1/signing-keys")
_LOOPBACK = re.compile(r"(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d+)?", re.IGNORECASE)


@dataclass
class Access:
    """`keyed` turns true with the first key, whichever process makes it, and never turns back."""

    app: ASGIApp
    database: Database
    keyed: bool

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            try:
                scope.setdefault("state", {})["project"] = await self._admit(scope)
            except ProblemError as problem:
                return await problem_response(problem)(scope, receive, send)
        return await self.app(scope, receive, send)

    async def _admit(self, scope: Scope) -> str | None:
        """The caller's project; None on a public route."""
        headers = Headers(scope=scope)
        host, public = headers.get("host", ""), _PUBLIC.fullmatch(scope["path"])
        local = _LOOPBACK.fullmatch(host)
        if not (self.keyed or (public and local)) and await run_in_threadpool(self._keys_in_use):
            self.keyed = True
        if not (self.keyed or local):  # a web page can point its own name at 127.0.0.1
            detail = "Without API keys, only a loopback Host is served; make a key with `inxmor keys create`."
            raise ProblemError(403, "foreign-host", detail)
        scheme, _, credentials = headers.get("authorization", "").partition(" ")
        # A browser adds a remembered password to any site's request, but never a bearer token.
        foreign = "origin" in headers and headers["origin"].partition("://")[2] != host
        if foreign and not (self.keyed and scheme.lower() == "bearer"):
            raise ProblemError(403, "foreign-origin", "A request from another Origin needs an API key as bearer token.")
        if public:
            return None
        if not self.keyed:
            return api_keys.DEFAULT_PROJECT
        key = await run_in_threadpool(self._find, _presented(scheme.lower(), credentials.strip()))
        if not key:
            detail = "The API key is missing, unknown or revoked; send a valid one as `Authorization: Bearer KEY`."
            raise ProblemError(401, "key", detail)
        if key.read_only and scope["method"] not in ("GET", "HEAD"):
            raise ProblemError(403, "read-only", "This API key may only read; use one made without --read-only.")
        return key.project

    def _keys_in_use(self) -> bool:
        with self.database.reading() as session:
            return api_keys.in_use(session)

    def _find(self, key: str) -> ApiKeyRow | None:
        with self.database.reading() as session:
            return api_keys.find(session, key) if key else None


def _presented(scheme: str, credentials: str) -> str:
    """A bearer token, or what was typed at a browser's prompt: the password, or failing that the user name."""
    if scheme != "basic":
        return credentials if scheme == "bearer" else ""
    try:
        user, _, password = base64.b64decode(credentials).decode().partition(":")
    except ValueError:
        return ""
    return (password or user).strip()
