"""Logs as lines of JSON on standard error."""

import json
import logging
import re
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
DUPLICATE_OUTAGE_ERRORS = ("ConnectorException", "OperationalError", "ChildProcessError")


class JsonFormatter(logging.Formatter):
    """Formats each log record as one line of JSON."""

    def format(self, record: logging.LogRecord) -> str:
        """Return the line, with the request's id and whatever was passed as `extra={"fields": ...}`."""
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            "request_id": request_id.get(),
            **getattr(record, "fields", {}),
            "traceback": record.exc_info and self.formatException(record.exc_info),
        }
        line = json.dumps({name: value for name, value in entry.items() if value is not None})
        # Nothing logs a key, but a caller may have pasted one where a code belongs.
        return re.sub(r"nck_[\w-]{20,}", "[key]", line)


class DuplicateOutageFilter(logging.Filter):
    """Drops procrastinate's reports of an outage. Each of its connections makes one, and the worker logs it once."""

    def filter(self, record: logging.LogRecord) -> bool:
        """Return False for a record to drop."""
        error = record.exc_info[0] if record.exc_info else None
        return not (record.name.startswith("procrastinate") and error and error.__name__ in DUPLICATE_OUTAGE_ERRORS)


CONFIG: dict[str, Any] = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "app.logs.JsonFormatter"}},
    "filters": {"duplicate_outages": {"()": "app.logs.DuplicateOutageFilter"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json", "filters": ["duplicate_outages"]}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {"app": {"level": "INFO"}, "psycopg": {"level": "ERROR"}},
}


def log_database_unavailable(error: BaseException) -> None:
    """Log that the database cannot be reached, with the first line of the cause."""
    logging.getLogger(__name__).error(
        "The database is unavailable: %s", str(getattr(error, "orig", error)).partition("\n")[0]
    )
