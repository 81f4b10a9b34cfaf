"""The transport with this package's models, and the few kinds of call that the generated methods make."""

from collections.abc import Callable, Mapping
from typing import Any

import httpx
from pydantic_core import to_json

from nodecast_client.base import File, Item
from nodecast_client.encoding import plain
from nodecast_client.listing import Listing
from nodecast_client.models import JobOut, Problem
from nodecast_client.transport import RefusalError, Transport, Upload, path_of
from nodecast_client.uploads import name_of, opened


class ProblemError(RefusalError[Problem]):
    """The service refused a request. `problem` is its RFC 9457 document."""


class Connection(Transport[JobOut]):
    _read_job = staticmethod(JobOut.model_validate_json)
    _read_refusal = staticmethod(lambda document: ProblemError(Problem.model_validate(document)))

    def _call(
        self,
        method: str,
        path: str,
        *,
        query: Mapping[str, Any] | None = None,
        body: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> httpx.Response:
        return self._send(method, path, plain(query), None if body is None else to_json(plain(body)), idempotency_key)

    def _upload(
        self,
        path: str,
        file: File,
        *,
        query: Mapping[str, Any],
        on_progress: Callable[[int], object] | None,
        idempotency_key: str | None,
    ) -> httpx.Response:
        named = plain(query) | {"filename": query.get("filename") or name_of(file)}
        with opened(file) as stream:
            return self._send("POST", path, named, Upload(stream, on_progress), idempotency_key)

    def _list(
        self,
        model: type[Item],
        path: str,
        *,
        query: Mapping[str, Any] | None = None,
        area: str | None = None,
        unit: str | None = None,
    ) -> Listing[Item]:
        params = plain(query or {})
        return Listing(model, lambda: self.items(path, **params), lambda: self._timezone_of(area, unit))

    def _timezone_of(self, area: str | None, unit: str | None) -> str | None:
        """Answers carry offsets, but a frame's column needs the zone's name. Not every role may read it."""
        try:
            if unit and not area:
                area = self._call("GET", path_of("units", unit)).json()["area"]
            return str(self._call("GET", path_of("areas", area)).json()["timezone"]) if area else None
        except ProblemError as error:
            if error.status not in (403, 404):
                raise
            return None
