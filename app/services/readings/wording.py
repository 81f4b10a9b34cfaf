"""Phrases that several refusals about readings share, worded for the API, the command and the console."""

from app.remedies import Wording
from app.schemas.base.kinds import METER_KINDS


def in_words(api_text: str) -> Wording:
    """Return text that names kinds or fields, such as "unit_meters". The console shows spaces for the underscores."""
    return Wording(api=api_text, command=api_text, console=api_text.replace("_", " "))


METER_KINDS_PHRASE = in_words(" and ".join(METER_KINDS))
"""The kinds that a metering key may read and write."""
