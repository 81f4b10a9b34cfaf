import re
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from app.schemas.base.common import Code, Explained, Name, Output, QueryMinutes, TimeZone
from app.schemas.compliance.verdicts import ResultChange

ImportKind = Literal[
    "node_loads",
    "area_balances",
    "node_meters",
    "demand",
    "demand_forecasts",
    "generation",
    "energy_balances",
    "projections",
    "unit_meters",
    "nodes",
    "units",
    "exclusions",
]
DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]


def _offset_as_zone(value: object) -> object:
    # The Etc zones have their signs reversed. An unescaped + in a query string arrives as a space.
    offset = re.fullmatch(r"(?:UTC|GMT)?([-+ ])0?([0-9]{1,2})(?::?00)?", str(value))
    return f"Etc/GMT{'+' if offset[1] == '-' else '-'}{offset[2]}" if offset else value


class WriteOptions(Explained):
    unknown: Literal["refuse", "skip", "register"] = "refuse"
    """What to do with codes that are not registered. `register` needs an operator."""
    interval_minutes: QueryMinutes | None = None
    """The length of the intervals, where neither the unit nor the data's own step tells it."""
    dry_run: bool = False
    """Show how the rows would be read, and store nothing."""


class ImportOptions(WriteOptions):
    kind: ImportKind | None = None
    """Needed only where the header does not tell."""
    area: Code | None = None
    """For a file without an area column."""
    unit: Code | None = None
    """For a file without a unit column."""
    field: Name | None = None
    """For a wide table, with a column per unit or area: which of its kind's values the columns hold."""
    date_order: DateOrder | None = None
    """Whether 03/04/2024 is day first or month first, where no date in the file tells."""
    decimal: DecimalMark | None = None
    """Whether 1,234 has a decimal comma, where no number in the file tells."""
    time_label: Literal["start", "end"] | None = None
    """Which end of the interval a column called `timestamp` or `time` marks."""
    timezone: Annotated[TimeZone, BeforeValidator(_offset_as_zone)] | None = None
    """The clock of the file's times, if they have no offset and are not on the area's: a time zone, or an offset in
    whole hours such as `UTC+10`."""
    encoding: Name | None = None
    """Such as `cp1251`, for a file that is neither Unicode nor Western European."""
    column: list[Name] = Field([], max_length=100)
    """`Their name:our_name`, once for each column to rename. `Their name:` ignores one."""
    filename: Name | None = None
    """A name for the record, if the file is the raw body."""


class WithdrawalOptions(Explained):
    dry_run: bool = False
    """Show what it would change, and change nothing."""


class ImportPart(Output):
    """The rows of one kind and format."""

    kind: str
    format: str
    rows_read: int
    columns: dict[str, str]
    """What each of the file's columns was read as."""
    preview: list[dict[str, Any]]
    """The first rows, as they were understood."""


class ImportSpan(Output):
    """What the rows cover for one area or unit."""

    kind: str
    area: str | None = None
    unit: str | None = None
    interval_minutes: int | None
    start: datetime
    end: datetime
    rows: int


class WithdrawalEffect(Output):
    values_removed: int
    """No other import gave these."""
    values_restored: int
    """These go back to what an earlier import gave."""
    values_kept: int
    """Another import repeated or corrected these."""
    snapshots_voided: int
    exclusions_withdrawn: list[int]
    results: list[ResultChange] = []
    """In a dry run, each unit's year whose figures would change."""
    warnings: list[str]


class ImportOut(Output):
    id: int | None
    """Also the revision of the values that it stored. Null in a dry run."""
    dry_run: bool = False
    created_at: datetime
    created_by: str
    filename: str | None = None
    sha256: str | None = None
    format: str
    """Such as `csv`, `json`, `nyiso_load` or `aemo_price_and_demand`; `mixed` for an archive of several."""
    kind: str
    rows_read: int
    """The sum of those stored, unchanged and skipped."""
    rows_stored: int
    rows_unchanged: int
    rows_skipped: int
    skipped: dict[str, int]
    """How many rows were skipped for each reason, such as `duplicate`, `blank` or `unknown_unit`."""
    snapshots: dict[str, int] = {}
    """For node loads: how many snapshots were `applied`, and how many were not, by reason."""
    registered: list[str] = []
    """What `unknown=register` added."""
    warnings: list[str]
    parts: list[ImportPart]
    spans: list[ImportSpan]
    withdrawn_at: datetime | None = None
    withdrawn_by: str | None = None
    withdrawal: WithdrawalEffect | None = None
    """What withdrawing it did, or in a dry run of that, would do."""
