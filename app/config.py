"""Settings, read from NODECAST_* environment variables."""

import os
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from pydantic import Field, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

MIB = 1024 * 1024
LONG_REQUEST_MIB = 256
"""What each long request counts as, against `upload_memory_mib`."""
EMAIL_ADDRESS_PATTERN = r"^[A-Za-z0-9_%+'-]+(\.[A-Za-z0-9_%+'-]+)*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*$"


def default_data_dir() -> Path:
    """Return the embedded database's folder, for when NODECAST_DATA_DIR is not set."""
    # PostgreSQL refuses to run as root, and the account that runs it instead cannot reach root's home.
    if os.geteuid() == 0:
        return Path("/var/lib/nodecast")
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "nodecast"


class SizeLimit(NamedTuple):
    """The largest size allowed for a body or a file."""

    mib: int
    env_var: str | None = None
    """The variable that raises it, for a refusal to name."""


class Settings(BaseSettings):
    """The service's settings. docs/administrator/settings.md describes each."""

    model_config = SettingsConfigDict(env_prefix="NODECAST_", env_ignore_empty=True)

    database_url: SecretStr | None = None
    data_dir: Path = Field(default_factory=default_data_dir)
    admin_key: SecretStr | None = Field(default=None, min_length=16)

    max_upload_mib: PositiveInt = 512
    max_unpacked_mib: PositiveInt = 2048
    max_participant_mib: PositiveInt = 64
    max_line_kib: PositiveInt = 1024
    max_columns: PositiveInt = 20_000
    upload_memory_mib: PositiveInt = 768
    max_archive_depth: PositiveInt = 3
    max_archive_members: PositiveInt = 10_000
    max_json_mib: PositiveInt = 32
    max_xml_mib: PositiveInt = 16
    max_evidence_mib: PositiveInt = 20
    max_range_days: PositiveInt = 3_700

    max_requests_per_minute: PositiveInt = 6_000
    max_bad_keys_per_minute: PositiveInt = 60
    max_wait_seconds: PositiveInt = 30

    min_coverage_pct: float = Field(default=95, ge=0, le=100)
    report_issuer: str = Field(default="Market Operator", max_length=200)

    jobs_at_once: PositiveInt = 1
    smtp_url: SecretStr | None = None
    smtp_from: str = Field(default="nodecast@localhost", pattern=EMAIL_ADDRESS_PATTERN)

    @property
    def max_concurrent_long_requests(self) -> int:
        """How many long requests may run at once, which is the size of the pool of processes."""
        return max(1, self.upload_memory_mib // LONG_REQUEST_MIB)

    @property
    def max_long_request_wait_seconds(self) -> int:
        """How long a long request may wait for its turn, or for a lock."""
        return 10 * self.max_wait_seconds

    def upload_limit(self, role: str) -> SizeLimit:
        """Give the size of the largest file that a key of this role may send."""
        if role == "participant" and self.max_participant_mib < self.max_upload_mib:
            return SizeLimit(self.max_participant_mib, "NODECAST_MAX_PARTICIPANT_MIB")
        return SizeLimit(self.max_upload_mib, "NODECAST_MAX_UPLOAD_MIB")

    @field_validator("smtp_url")
    @classmethod
    def _names_a_mail_server(cls, url: SecretStr | None) -> SecretStr | None:
        parts = urlsplit(url.get_secret_value()) if url else None
        if parts and (parts.scheme not in ("smtp", "smtps") or not parts.hostname or parts.port == 0):
            raise ValueError("write it as smtp://user:password@host:587, or with smtps://")
        return url
