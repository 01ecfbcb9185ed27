"""The limits on the size of a request. Unlike Starlette's own, they answer with a problem detail."""

from dataclasses import dataclass

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from inxmor_server.errors import past_limit
from inxmor_server.settings import Settings


@dataclass
class BodyLimit:
    app: ASGIApp
    settings: Settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        setting = "max_upload_bytes" if scope["path"] == "/v1/models" else "max_json_bytes"
        limit = getattr(self.settings, setting)
        declared, received = int(Headers(scope=scope).get("content-length", 0)), 0

        async def receive_within_limit() -> Message:
            nonlocal received
            if declared <= limit:
                message = await receive()
                received += len(message.get("body", b""))
                if received <= limit:
                    return message
            problem = past_limit(413, "The body's size in bytes", self.settings, setting)
            raise HTTPException(413, problem.detail)  # FastAPI would turn any other exception into a 400

        return await self.app(scope, receive_within_limit, send)
