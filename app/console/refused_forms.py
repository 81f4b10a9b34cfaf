"""Recover what was typed in a form that is refused, even if it was refused before its body was read."""

from anyio import move_on_after
from fastapi import Request
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.types import Message

from app.config import MIB

MAX_FORM_FIELDS = 20_000
MAX_COPIED_BYTES = MIB // 4
MAX_BODY_WAIT_SECONDS = 1


class FormRecorder:
    """Copies the beginning of a request's body as it is received. A form's typed fields are there, before its file."""

    def __init__(self, request: Request) -> None:
        self._scope = request.scope
        self._receive = request.receive
        self._beginning = b""
        self._has_ended = False
        self._is_whole = False
        self.parsed: FormData | None = None
        """The whole form, once the route has parsed it."""

    async def receive(self) -> Message:
        """Receive the next ASGI message, in place of the request's own `receive`."""
        message = await self._receive()
        if not self._has_ended:
            self._beginning += message.get("body", b"")[: MAX_COPIED_BYTES - len(self._beginning)]
            self._has_ended = not message.get("more_body", False)
            self._is_whole = self._has_ended and len(self._beginning) < MAX_COPIED_BYTES
        return message

    async def recover(self) -> FormData:
        """Return the form, or as much of it as the beginning of the body holds. Its files can no longer be read."""
        if self.parsed is not None:
            return self.parsed
        with move_on_after(MAX_BODY_WAIT_SECONDS):
            while not self._has_ended and len(self._beginning) < MAX_COPIED_BYTES:
                await self.receive()

        async def replay() -> Message:
            return {"type": "http.request", "body": self._beginning}

        try:
            async with Request(self._scope, replay).form(max_fields=MAX_FORM_FIELDS) as form:
                return form
        except (HTTPException, ValueError):
            return FormData()

    def can_resend(self, form: FormData) -> bool:
        """Tell whether a page could send the recovered form again as it was: whole, and with no file left out."""
        has_file = any(getattr(value, "filename", None) for _, value in form.multi_items())
        return (self.parsed is not None or self._is_whole) and not has_file
