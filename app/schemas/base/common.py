"""The field types and envelopes that every route shares."""

import re
import unicodedata
from datetime import date, datetime, timedelta
from http import HTTPStatus
from itertools import islice
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from app.calc.base.clock import FIRST_YEAR, LAST_YEAR, zone_names
from app.errors import Fault, NodecastError
from app.remedies import Wording

LARGEST_QUANTITY = 1e9
MAX_FIELDS = 40
LARGEST_ID = 2**63 - 1
INTERVAL_LENGTHS = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)
"""Minutes that divide an hour."""

_ISO_TIME = re.compile(
    r"(?P<date>\d{4}-\d\d-\d\d)(?:[Tt ](?P<time>\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)"
    r"(?P<offset>[Zz]|[-+ ]\d\d(?::?\d\d)?)?)?"
)
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")

Item = TypeVar("Item")


def parse_moment(value: object) -> datetime:
    if isinstance(value, date):
        value = value.isoformat()
    if not isinstance(value, str) or not (parts := _ISO_TIME.fullmatch(value)):
        raise ValueError("give an ISO 8601 time, such as 2025-03-01T14:05:00 or 2025-03-01T14:05:00+08:00")
    time = parts["time"] or "00:00"
    ends_day = re.fullmatch(r"24:00(:00(\.0+)?)?", time) is not None
    # An unescaped + in a query string arrives as a space.
    offset = (parts["offset"] or "").upper().replace(" ", "+")
    moment = datetime.fromisoformat(f"{parts['date']}T{'00:00' if ends_day else time}{offset}")
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise ValueError(f"the year must be from {FIRST_YEAR} to {LAST_YEAR}")
    return moment + timedelta(days=ends_day)


def _parse_day(value: object) -> date:
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)):
        raise ValueError("give a date such as 2025-03-01")
    return parse_moment(value).date()


def _printable(text: str) -> str:
    if _UNPRINTABLE.search(text):
        raise ValueError("remove the control characters")
    return text


def _not_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("it must not be blank")
    return text


def check_code(code: str) -> str:
    if not 1 <= len(code) <= 64 or code != code.strip() or "/" in code or code in (".", "..") or not code.isprintable():
        raise ValueError("a code has 1 to 64 printable characters, with no slash and no space at either end")
    return unicodedata.normalize("NFC", code)


def _known_zone(name: str) -> str:
    if name not in zone_names():
        raise ValueError("give an IANA time zone, such as Asia/Manila")
    return name


def _divides_hour(minutes: int) -> int:
    if minutes not in INTERVAL_LENGTHS:
        raise ValueError("the minutes must divide an hour, as 5, 15, 30 and 60 do")
    return minutes


def _whole_number(value: object) -> object:
    # JSON does not tell 14 from 14.0.
    return int(value) if isinstance(value, float) and value.is_integer() else value


_TIME_HELP = "ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight."
Moment = Annotated[
    datetime,
    BeforeValidator(parse_moment),
    # RFC 3339's date-time would demand an offset.
    Field(json_schema_extra={"format": "iso-8601"}, description=_TIME_HELP),
]
Day = Annotated[date, BeforeValidator(_parse_day)]
Code = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(check_code)]
Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_printable), AfterValidator(_not_blank)]
Note = Annotated[str, Field(max_length=4000), AfterValidator(_printable)]
Reason = Annotated[Note, AfterValidator(_not_blank)]
TimeZone = Annotated[str, AfterValidator(_known_zone)]

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Quantity = Annotated[Number, Field(ge=-LARGEST_QUANTITY, le=LARGEST_QUANTITY)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
LossPct = Annotated[Number, Field(ge=0, lt=100)]
_WHOLE = BeforeValidator(_whole_number)
DayType = Annotated[
    int, Field(strict=True, ge=1, le=9, description="1 to 7 are Monday to Sunday; 8 and 9 are special."), _WHOLE
]
Hour = Annotated[
    int, Field(strict=True, ge=1, le=24, description="14 is 14:00 to 15:00; 24 is the hour after midnight."), _WHOLE
]
RecordId = Annotated[int, Field(strict=True, ge=1, le=LARGEST_ID), _WHOLE]
QueryMinutes = Annotated[int, AfterValidator(_divides_hour)]
Minutes = Annotated[int, Field(strict=True), _WHOLE, AfterValidator(_divides_hour)]
Role = Literal["admin", "operator", "system", "participant", "metering", "system_operator"]
RowFormat = Literal["json", "csv", "parquet"]
JobKind = Literal[
    "predispatch_backtest",
    "ldf_backtest",
    "accuracy_study",
    "methodology_study",
    "loss_study",
    "report",
    "report_reissue",
    "report_draft",
    "rebuild",
    "import",
]


def example(**fields: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [fields]})


class Input(BaseModel):
    """A request body or query. Unknown fields are refused."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _with_few_strays(cls, given: Any) -> Any:
        """Each unknown field is a fault, and only the first are shown."""
        if not isinstance(given, dict) or len(given) <= MAX_FIELDS:
            return given
        return dict(islice(given.items(), MAX_FIELDS)) | {
            name: given[name] for name in cls.model_fields if name in given
        }


class Output(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True, json_schema_serialization_defaults_required=True)


class Explained(Input):
    reason: Note | None = None
    """Why, for the audit log."""


class PageQuery(Input):
    limit: int = Field(1000, ge=1, le=20_000)
    """The most items to return."""
    cursor: Name | None = None
    """The `next_cursor` of the page before."""


class SpanQuery(PageQuery):
    start: Moment | None = None
    """Only those that last until this or later."""
    end: Moment | None = None
    """Only those that begin before this."""
    status: Literal["active", "revoked"] | None = None


class FormatQuery(Input):
    format: Literal["json", "csv", "xlsx", "html", "pdf"] = "json"


class Page(Output, Generic[Item]):
    model_config = ConfigDict(use_attribute_docstrings=False)  # Pydantic cannot find a generic class's source.

    items: list[Item]
    next_cursor: str | None = Field(None, description="Pass it as `cursor` for the next page. It is null on the last.")


class Interval(Output):
    interval_start: datetime
    interval_end: datetime


class Created(Output):
    id: int
    created_at: datetime
    created_by: str
    """The name of the key that asked for it."""


class RevocableOut(Created):
    area: str
    reason: str
    status: Literal["active", "revoked"]
    revoked_at: datetime | None
    revoked_by: str | None


class FaultOut(Output):
    """One thing that is wrong with a request, and what to do about it."""

    type: str
    """A stable name for the kind of fault, such as `out_of_range` or `unknown_code`. More may be added."""
    field: str | None
    """The field or parameter to change, such as `end` or `intervals[2].demand_mw`. Null if no one field is at fault."""
    cause: str
    """What is wrong."""
    remedy: str | None
    """What a caller of the API can do about it. Null if the cause says it all."""
    command_message: str
    """The cause and the remedy, worded for a user of the `nodecast` command."""
    console_message: str
    """The cause and the remedy, worded for a person in the console."""

    @classmethod
    def from_fault(cls, fault: Fault) -> "FaultOut":
        """Describe a fault. It is not validated, since a message may quote text that is not valid Unicode."""
        return cls.model_construct(
            type=fault.type,
            field=fault.field,
            cause=Wording.of(fault.cause).api,
            remedy=None if fault.remedy is None else Wording.of(fault.remedy).api,
            command_message=fault.message.command,
            console_message=fault.message.console,
        )


class Problem(Output):
    """An RFC 9457 problem document."""

    type: str = "about:blank"
    """Always `about:blank`. Tell refusals apart by `code`, and by the `type` of each fault."""
    title: str
    """The HTTP status in words."""
    status: int
    """The HTTP status."""
    detail: str
    """The cause and the remedy."""
    code: str
    """A stable name for the kind of refusal, such as `insufficient_data`."""
    errors: list[str] = []
    """The first faults one by one, where there are several."""
    faults: list[FaultOut] = []
    """Each fault with its type, field, cause and remedy. It is empty for a job that failed before release 1.2.0."""

    @classmethod
    def from_error(cls, error: NodecastError) -> "Problem":
        """Describe a refusal."""
        return cls.model_construct(
            title=HTTPStatus(error.status).phrase,
            status=error.status,
            detail=error.detail,
            code=error.code,
            errors=error.errors,
            faults=[FaultOut.from_fault(fault) for fault in error.faults],
        )
