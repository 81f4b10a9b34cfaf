"""Verdicts, standards, claims, notices and reports. The imports keep a public path working."""

from app.schemas.compliance.verdicts import *  # noqa: F403
