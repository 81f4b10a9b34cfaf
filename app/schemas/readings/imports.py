"""The options for storing or withdrawing readings, and the summary of what an import did."""

import re
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from app.schemas.base.common import Code, Explained, Name, Output, QueryMinutes, TimeZone
from app.schemas.base.fields import Warnings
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
    """Turn a whole-hour offset such as `UTC+10` into its IANA zone, `Etc/GMT-10`. Leave other values alone."""
    # An unescaped + in a query string arrives as a space.
    offset = re.fullmatch(r"(?:UTC|GMT)?(?P<sign>[-+ ])0?(?P<hours>[0-9]{1,2})(?::?00)?", str(value))
    if offset is None:
        return value
    reversed_sign = "+" if offset["sign"] == "-" else "-"  # The Etc zones have their signs reversed.
    return f"Etc/GMT{reversed_sign}{offset['hours']}"


class WriteOptions(Explained):
    """The options for storing readings, whether they come as JSON rows or as a file."""

    unknown: Literal["refuse", "skip", "register"] = "refuse"
    """What to do with codes that are not registered: `refuse` the request, `skip` their rows, or `register` them.
    `register` needs an operator, and never adds a unit from readings."""
    interval_minutes: QueryMinutes | None = None
    """The length of the intervals in minutes, where neither the unit nor the step between the rows tells it."""
    stand_in: Literal["targets"] | None = None
    """With `targets`, each dispatch target stands in for its interval's projected output and the next one's initial
    loading, for as long as those have no real value."""
    dry_run: bool = False
    """Show how the rows would be read, and store nothing."""


class ImportOptions(WriteOptions):
    """The options for reading a file. Most are needed only when a refusal asks for them."""

    kind: ImportKind | None = None
    """What the file holds. Needed only where its header does not tell."""
    area: Code | None = None
    """The area's code, for a file without an area column."""
    unit: Code | None = None
    """The unit's code, for a file without a unit column."""
    node: Code | None = None
    """The node's code, for a file of one node without a node column."""
    sheet: list[Name] = Field([], max_length=100)
    """A sheet of the workbook to read. Repeat it for each. The default is every visible sheet that holds a table."""
    missing: list[Name] = Field([], max_length=100)
    """A word or a number that marks a missing value, such as `I/O Timeout`. Repeat it for each."""
    field: Name | None = None
    """The field that the columns of a wide table hold, such as `demand_mw`. A wide table has a column for each unit or
    area."""
    date_order: DateOrder | None = None
    """Whether 03/04/2024 has the day first (`dmy`) or the month first (`mdy`), where no date in the file tells."""
    swapped_dates: bool | None = None
    """Whether a spreadsheet has exchanged day and month in the dates that it converted, where that is in doubt. True
    swaps them back, and false keeps them."""
    decimal: DecimalMark | None = None
    """The decimal mark, where no number in the file tells. With `comma`, 1,234 is a little over one."""
    time_label: Literal["start", "end"] | None = None
    """Which end of the interval a column called `timestamp` or `time` marks."""
    timezone: Annotated[TimeZone, BeforeValidator(_offset_as_zone)] | None = None
    """The clock of the file's times, if they have no offset and are not on the area's: a time zone, or an offset in
    whole hours such as `UTC+10`."""
    clock_change: Literal["refuse", "skip"] = "refuse"
    """What to do with a row whose time the clock skips, or shows twice with nothing to tell which is meant: `refuse`
    the file, or `skip` the row."""
    encoding: Name | None = None
    """The text encoding, such as `cp1251`, for a file that is neither Unicode nor Western European."""
    column: list[Name] = Field([], max_length=100)
    """A column to rename, as `Their name:our_name`. Repeat it for each. `Their name:` ignores the column. A unit in
    their name is kept, unless ours has one in brackets: `Their name:load (MW)`."""
    filename: Name | None = None
    """The name under which to record the file, if it is sent as the raw body."""


class WithdrawalOptions(Explained):
    """The options for withdrawing an import."""

    dry_run: bool = False
    """Show what the withdrawal would change, and change nothing."""


class ImportPart(Output):
    """How an import's rows of one kind and format were read."""

    kind: str
    """The kind of reading or record, such as `demand` or `units`."""
    format: str
    """The layout that was recognised, such as `csv` or `nyiso_load`."""
    rows_read: int
    """How many rows this part has."""
    columns: dict[str, str]
    """What each of the file's columns was read as, by its header, such as `demand_mw x 1000` for one in GW."""
    preview: list[dict[str, Any]]
    """The first rows, as they were understood."""


class ImportSpan(Output):
    """The time that an import's readings of one kind cover, for one area or unit."""

    kind: str
    """The kind of reading, such as `demand`."""
    area: str | None = None
    """The area's code. Null for a unit's readings."""
    unit: str | None = None
    """The unit's code. Null for an area's readings."""
    interval_minutes: int | None
    """The length of the intervals, in minutes. Null for readings at instants."""
    start: datetime
    """The first instant, or the start of the first interval."""
    end: datetime
    """The last instant, or the end of the last interval."""
    rows: int
    """How many rows were stored or were already there unchanged."""


class MarkedCells(Output):
    """Consecutive cells of one meter that a WESM metered quantity workbook marks in the same way."""

    resource: str
    """The market resource that the meter belongs to."""
    meter: str
    """The meter's name in the workbook."""
    mark: MeterMark
    """The workbook's own mark. A cell marked `missing` or `interval_gap` holds no reading if it is 0 or blank. The
    value of an `orphan` or `estimated` cell is used."""
    start: datetime
    """When the first cell's interval starts."""
    end: datetime
    """When the last cell's interval ends."""
    cells: int
    """How many five-minute cells are marked."""
    stored: bool
    """Whether the cells hold readings. If they do not, the resource's intervals are left missing."""


class NewUnit(Output):
    """A resource in a WESM registered capacity file that is not registered as a unit in Nodecast."""

    unit: str
    """The resource's name, which would be the unit's code."""
    participant: str
    """The resource's owner, as the file names it."""
    installed_capacity_mw: float
    """The capacity that the file gives, in MW."""


class WithdrawalEffect(Output):
    """What withdrawing an import did or, in a dry run, would do."""

    values_removed: int
    """How many values are removed, because no other import gave them."""
    values_restored: int
    """How many values go back to what an earlier import gave."""
    values_kept: int
    """How many values stay, because another import or a posted snapshot also sent a value for them."""
    snapshots_voided: int
    """How many of the import's snapshots are voided."""
    exclusions_withdrawn: list[int]
    """The ids of the exclusions that are withdrawn with the import."""
    results: list[ResultChange] = []
    """Each unit's year whose figures would change. Only a dry run lists them."""
    warnings: Warnings


class ImportOut(Output):
    """What one import of a file or of JSON rows stored or, in a dry run, would store."""

    id: int | None
    """The import's id, which is also the revision of the values that it stored. Null in a dry run."""
    dry_run: bool = False
    """Whether this was a dry run, which stored nothing."""
    created_at: datetime
    """When the import was made, in UTC."""
    created_by: str
    """The name of the key that sent it."""
    filename: str | None = None
    """The file's name. Null if none was given."""
    sha256: str | None = None
    """The SHA-256 digest of the file, in hexadecimal. Null for JSON rows."""
    format: str
    """The layout that was recognised, such as `csv`, `json`, `nyiso_load` or `aemo_price_and_demand`. It is `mixed` if
    there were several."""
    kind: str
    """The kind of reading or record, such as `demand` or `units`. It is `mixed` if there were several."""
    rows_read: int
    """How many rows were read: the sum of those stored, unchanged and skipped."""
    rows_stored: int
    """How many rows had a new or changed value."""
    rows_unchanged: int
    """How many rows repeated what was already stored."""
    rows_skipped: int
    """How many rows were left out. `skipped` gives the reasons."""
    skipped: dict[str, int]
    """How many rows were skipped for each reason, such as `duplicate`, `blank` or `unknown_unit`."""
    snapshots: dict[str, int] = {}
    """How many snapshots of node loads were `applied`, and how many were not, by reason, such as `late`."""
    registered: list[str] = []
    """The codes that `unknown=register` added. A node has the form `AREA/node`."""
    warnings: Warnings
    parts: list[ImportPart]
    """How the rows of each kind and format were read."""
    spans: list[ImportSpan]
    """The time that the readings cover, for each kind and each area or unit."""
    marked_cells: list[MarkedCells] = []
    """The cells that a WESM metered quantity workbook marks as missing or doubtful."""
    new_units: list[NewUnit] = []
    """The resources of a registered capacity file that are not yet units. Only a dry run lists them. Add an area and a
    technology to those that you want, and import them as `units`."""
    withdrawn_at: datetime | None = None
    """When the import was withdrawn. Null if it has not been."""
    withdrawn_by: str | None = None
    """The name of the key that withdrew it. Null if it has not been withdrawn."""
    withdrawal: WithdrawalEffect | None = None
    """What withdrawing the import did or, in a dry run of that, would do. Otherwise null."""
