"""The field types and envelopes that every route shares."""

import re
import unicodedata
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from itertools import islice
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from app.calc.base.clock import FIRST_YEAR, LAST_YEAR, zone_names

LARGEST_QUANTITY = 1e9
MOST_FIELDS = 40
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


def describe_fault(error: Mapping[str, Any]) -> str:
    """One of Pydantic's errors as a sentence that names the field and the value."""
    path = [
        part for part in error["loc"] if part not in ("body", "query", "path", "header", "[key]", "total", "by name")
    ]
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".") or "The request"
    if error["type"] == "missing":
        return f"{field} is required."
    if error["type"] == "extra_forbidden":
        return f"{field} is not a known field. Check its spelling."
    value = error.get("input")
    shown = f" is {value!r:.80}" if isinstance(value, str | int | float) else ""
    message = error["msg"].removeprefix("Value error, ")
    return f"{field}{shown}: {message[0].lower()}{message[1:]}."


def example(**fields: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [fields]})


class Input(BaseModel):
    """A request body or query. Unknown fields are refused."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _with_few_strays(cls, given: Any) -> Any:
        """Each unknown field is a fault, and only the first are shown."""
        if not isinstance(given, dict) or len(given) <= MOST_FIELDS:
            return given
        return dict(islice(given.items(), MOST_FIELDS)) | {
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


class Problem(Output):
    """An RFC 9457 problem document."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    """The cause and the remedy."""
    code: str
    """A stable name for the kind of refusal, such as `insufficient_data`."""
    errors: list[str] = []
    """The first faults one by one, where there are several."""
