# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Health: models."""

from typing import Literal

from nodecast_client.base import Model


class Health(Model):
    status: Literal["ok"] | str = "ok"
