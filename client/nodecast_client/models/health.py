# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Health: models."""

from typing import Literal

from nodecast_client.base import Model


class Health(Model):
    """The answer of a probe that passed."""

    status: Literal["ok"] | str = "ok"
    """Always `ok`. A probe that fails answers with a problem document instead."""
