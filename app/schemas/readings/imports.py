import re
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from app.schemas.base.common import Code, Explained, Name, Output, QueryMinutes, TimeZone
from app.schemas.base.kinds import READING_KINDS, RECORD_KINDS
from app.schemas.compliance.verdicts import ResultChange

if TYPE_CHECKING:  # A type checker cannot follow a Literal that is made from a table.
    ImportKind = str
else:
    ImportKind = Literal[*READING_KINDS, *RECORD_KINDS]
DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]
MeterMark = Literal["missing", "interval_gap", "orphan", "estimated"]


def _offset_as_zone(value: object) -> object:
    # The Etc zones have their signs reversed. An unescaped + in a query string arrives as a space.
    offset = re.fullmatch(r"(?:UTC|GMT)?([-+ ])0?([0-9]{1,2})(?::?00)?", str(value))
    return f"Etc/GMT{'+' if offset[1] == '-' else '-'}{offset[2]}" if offset else value


class WriteOptions(Explained):
    unknown: Literal["refuse", "skip", "register"] = "refuse"
    """What to do with codes that are not registered. `register` needs an operator."""
    interval_minutes: QueryMinutes | None = None
    """The length of the intervals, where neither the unit nor the data's own step tells it."""
    stand_in: Literal["targets"] | None = None
    """Let each dispatch target stand in for its interval's projected output and the next one's initial loading, for as
    long as those have no real value."""
    dry_run: bool = False
    """Show how the rows would be read, and store nothing."""


class ImportOptions(WriteOptions):
    kind: ImportKind | None = None
    """Needed only where the header does not tell."""
    area: Code | None = None
    """For a file without an area column."""
    unit: Code | None = None
    """For a file without a unit column."""
    node: Code | None = None
    """For a file of one node, without a node column."""
    sheet: list[Name] = Field([], max_length=100)
    """The workbook's sheets to read, once for each. The default is every visible one that holds a table."""
    missing: list[Name] = Field([], max_length=100)
    """A word or a number that marks a missing value, such as `I/O Timeout`, once for each."""
    field: Name | None = None
    """For a wide table, with a column per unit or area: which of its kind's values the columns hold."""
    date_order: DateOrder | None = None
    """Whether 03/04/2024 is day first or month first, where no date in the file tells."""
    swapped_dates: bool | None = None
    """Whether a spreadsheet has exchanged day and month in the dates that it converted, where that is in doubt."""
    decimal: DecimalMark | None = None
    """Whether 1,234 has a decimal comma, where no number in the file tells."""
    time_label: Literal["start", "end"] | None = None
    """Which end of the interval a column called `timestamp` or `time` marks."""
    timezone: Annotated[TimeZone, BeforeValidator(_offset_as_zone)] | None = None
    """The clock of the file's times, if they have no offset and are not on the area's: a time zone, or an offset in
    whole hours such as `UTC+10`."""
    clock_change: Literal["refuse", "skip"] = "refuse"
    """What to do with a row whose time the clock skips, or shows twice with nothing to tell which is meant."""
    encoding: Name | None = None
    """Such as `cp1251`, for a file that is neither Unicode nor Western European."""
    column: list[Name] = Field([], max_length=100)
    """`Their name:our_name`, once for each column to rename. `Their name:` ignores one. A unit in their name is kept,
    unless ours has one in brackets: `Their name:load (MW)`."""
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


class MarkedCells(Output):
    """Neighbouring cells of one meter that a metered quantity workbook marks in the same way."""

    resource: str
    meter: str
    mark: MeterMark
    start: datetime
    end: datetime
    cells: int
    stored: bool
    """False where they hold no reading, which leaves the resource's intervals missing."""


class NewUnit(Output):
    """A resource in a registered capacity file that is not a unit here."""

    unit: str
    participant: str
    installed_capacity_mw: float


class WithdrawalEffect(Output):
    values_removed: int
    """No other import gave these."""
    values_restored: int
    """These go back to what an earlier import gave."""
    values_kept: int
    """Another import or a posted snapshot also sent a value for each of these."""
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
    marked_cells: list[MarkedCells] = []
    new_units: list[NewUnit] = []
    """Only in a dry run. Add an area and a technology to those that you want, and import them as `units`."""
    withdrawn_at: datetime | None = None
    withdrawn_by: str | None = None
    withdrawal: WithdrawalEffect | None = None
    """What withdrawing it did, or in a dry run of that, would do."""
