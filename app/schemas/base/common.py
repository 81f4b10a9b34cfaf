"""The field types, base classes and envelopes that the requests and responses of every route share."""

import re
import unicodedata
from datetime import date, datetime, timedelta
from http import HTTPStatus
from itertools import islice
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from app.calc.base.clock import FIRST_YEAR, LAST_YEAR, zone_names
from app.errors import Fault, FieldError, NodecastError
from app.remedies import Wording, joined
from app.schemas.base.fields import AreaCode

LARGEST_QUANTITY = 1e9
"""The largest size of any MW or MWh value that is accepted, positive or negative."""
MAX_FIELDS = 40
"""How many of a JSON object's members are checked for unknown names."""
LARGEST_ID = 2**63 - 1
"""The largest value of a PostgreSQL bigint."""
INTERVAL_LENGTHS = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)
"""The lengths that an interval may have, in minutes. Each divides an hour."""

_ISO_TIME = re.compile(
    r"(?P<date>\d{4}-\d\d-\d\d)(?:[Tt ](?P<time>\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)"
    r"(?P<offset>[Zz]|[-+ ]\d\d(?::?\d\d)?)?)?"
)
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")

Item = TypeVar("Item")


def parse_moment(value: object) -> datetime:
    """Parse an ISO 8601 time or date, or raise ValueError with the remedy.

    The result is naive unless the value has an offset. A bare date is its midnight, and 24:00 is the next midnight.
    """
    if isinstance(value, date):
        value = value.isoformat()
    parts = _ISO_TIME.fullmatch(value) if isinstance(value, str) else None
    if parts is None:
        raise ValueError("give an ISO 8601 time, such as 2025-03-01T14:05:00 or 2025-03-01T14:05:00+08:00")

    time = parts["time"] or "00:00"
    is_end_of_day = re.fullmatch(r"24:00(:00(\.0+)?)?", time) is not None
    if is_end_of_day:
        time = "00:00"
    # An unescaped + in a query string arrives as a space.
    offset = (parts["offset"] or "").upper().replace(" ", "+")
    moment = datetime.fromisoformat(f"{parts['date']}T{time}{offset}")
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise ValueError(f"the year must be from {FIRST_YEAR} to {LAST_YEAR}")
    if is_end_of_day:
        return moment + timedelta(days=1)
    return moment


def _parse_day(value: object) -> date:
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)):
        raise ValueError("give a date such as 2025-03-01")
    return parse_moment(value).date()


def _require_printable(text: str) -> str:
    if _UNPRINTABLE.search(text):
        raise ValueError("remove the control characters")
    return text


def _require_not_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("it must not be blank")
    return text


def check_code(code: str) -> str:
    """Return the code of an area, node, unit or participant in Unicode's composed form (NFC).

    Raises ValueError for a code that could not be one segment of a URL's path, or is too long.
    """
    is_one_path_segment = "/" not in code and code not in (".", "..")
    is_legible = code == code.strip() and code.isprintable()
    if not (1 <= len(code) <= 64 and is_one_path_segment and is_legible):
        raise ValueError("a code has 1 to 64 printable characters, with no slash and no space at either end")
    return unicodedata.normalize("NFC", code)


def _require_known_zone(name: str) -> str:
    if name not in zone_names():
        raise ValueError("give an IANA time zone, such as Asia/Manila")
    return name


def _require_divisor_of_hour(minutes: int) -> int:
    if minutes not in INTERVAL_LENGTHS:
        raise ValueError("the minutes must divide an hour, as 5, 15, 30 and 60 do")
    return minutes


def _whole_float_to_int(value: object) -> object:
    """Turn a float such as 14.0 into an int, since JSON does not tell the two apart. Leave other values alone."""
    # JSON does not tell 14 from 14.0.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _with_convention(convention: str, **keywords: str) -> Any:
    """Return metadata for a type that adds a convention after each field's own description, and sets schema keywords.

    `Field(description=...)` would not do, since it makes Pydantic ignore the field's docstring.
    """

    def extend_schema(schema: dict[str, Any]) -> None:
        description = schema.get("description", "")
        if convention not in description:
            schema["description"] = f"{description} {convention}".strip()
        schema.update(keywords)

    return Field(json_schema_extra=extend_schema)


Moment = Annotated[
    datetime,
    BeforeValidator(parse_moment),
    _with_convention(
        "ISO 8601. Without an offset it is on the area's clock, and a bare date is its midnight.",
        format="iso-8601",  # RFC 3339's date-time would demand an offset.
    ),
]
"""A time in a request. It is naive unless the caller gave an offset, so a service must put it on a clock."""
Day = Annotated[date, BeforeValidator(_parse_day)]
Code = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(check_code)]
Name = Annotated[
    str, Field(min_length=1, max_length=200), AfterValidator(_require_printable), AfterValidator(_require_not_blank)
]
"""A short, non-blank text."""
Note = Annotated[str, Field(max_length=4000), AfterValidator(_require_printable)]
"""A free text, which may be blank."""
Reason = Annotated[Note, AfterValidator(_require_not_blank)]
"""A free text that must not be blank."""
TimeZone = Annotated[str, AfterValidator(_require_known_zone)]

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
"""A finite JSON number. Text such as "5" is refused."""
Quantity = Annotated[Number, Field(ge=-LARGEST_QUANTITY, le=LARGEST_QUANTITY)]
"""A value in MW or MWh."""
Fraction = Annotated[Number, Field(ge=0, le=1)]
LossPct = Annotated[Number, Field(ge=0, lt=100)]
_ACCEPT_WHOLE_FLOAT = BeforeValidator(_whole_float_to_int)
DayType = Annotated[
    int,
    Field(strict=True, ge=1, le=9),
    _with_convention("1 to 7 are Monday to Sunday; 8 and 9 are special."),
    _ACCEPT_WHOLE_FLOAT,
]
Hour = Annotated[
    int,
    Field(strict=True, ge=1, le=24),
    _with_convention("14 is 14:00 to 15:00; 24 is the hour after midnight."),
    _ACCEPT_WHOLE_FLOAT,
]
RecordId = Annotated[int, Field(strict=True, ge=1, le=LARGEST_ID), _ACCEPT_WHOLE_FLOAT]
QueryMinutes = Annotated[int, AfterValidator(_require_divisor_of_hour)]
"""An interval's length in a query string, where numbers arrive as text."""
Minutes = Annotated[int, Field(strict=True), _ACCEPT_WHOLE_FLOAT, AfterValidator(_require_divisor_of_hour)]
"""An interval's length in a JSON body."""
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
    """Return the model config that shows these fields as the model's example in /docs."""
    return ConfigDict(json_schema_extra={"examples": [fields]})


def require_one_of(model: BaseModel, first: Wording, second: Wording) -> None:
    """Raise FieldError unless exactly one of two alternative fields of the model is set.

    Each field is given by its name for each reader, so its API wording must be the model's attribute.
    """
    has_first = getattr(model, first.api) is not None
    has_second = getattr(model, second.api) is not None
    # Only the cause has a form's labels, since a fault in a file's row keeps the console's wording of the remedy.
    api_remedy = f"Give either {first.api} or {second.api}."
    if has_first and has_second:
        cause = joined("Both ", first, " and ", second, " are given.")
        remedy = Wording(api=api_remedy, command="Give only one of them.", console="Give only one of them.")
        raise FieldError(cause, remedy, field=second.api)
    if not has_first and not has_second:
        cause = joined("Neither ", first, " nor ", second, " is given.")
        remedy = Wording(api=api_remedy, command="Give one of them.", console="Give one of them.")
        raise FieldError(cause, remedy, type="required", field=first.api)


class Input(BaseModel):
    """The base of every request body and query. Unknown fields are refused."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_excess_unknown_fields(cls, given: Any) -> Any:
        """Keep the known fields, and only the first unknown ones, so that a huge object cannot make a fault of each."""
        if not isinstance(given, dict) or len(given) <= MAX_FIELDS:
            return given
        first_members = dict(islice(given.items(), MAX_FIELDS))
        known_members = {name: given[name] for name in cls.model_fields if name in given}
        return first_members | known_members


class Output(BaseModel):
    """The base of every response. OpenAPI marks a field with a default as required, since it is always sent."""

    model_config = ConfigDict(use_attribute_docstrings=True, json_schema_serialization_defaults_required=True)


class Explained(Input):
    """A request that can give its reason for the audit log."""

    reason: Note | None = None
    """Why the change is made, for the audit log."""


class PageQuery(Input):
    """The parameters that choose one page of a list."""

    limit: int = Field(1000, ge=1, le=20_000)
    """The most items to return."""
    cursor: Name | None = None
    """The `next_cursor` of the previous page. Leave it out for the first page."""


class SpanQuery(PageQuery):
    """The filters for a list of events, transfers or decisions, each of which covers a span of time."""

    start: Moment | None = None
    """Only records that last until this time or later."""
    end: Moment | None = None
    """Only records that begin before this time."""
    status: Literal["active", "revoked"] | None = None
    """Only records that are `active`, or only those that are `revoked`."""


class FormatQuery(Input):
    """The choice of format for a report or a study."""

    format: Literal["json", "csv", "xlsx", "html", "pdf"] = "json"
    """`json` gives the data. `csv` and `xlsx` give tables, and `html` and `pdf` a document to read."""


class Page(Output, Generic[Item]):
    """One page of a list."""

    # Pydantic can find neither the source nor the docstring of `Page[X]`, so the descriptions are given explicitly.
    model_config = ConfigDict(use_attribute_docstrings=False, json_schema_extra={"description": "One page of a list."})

    items: list[Item] = Field(description="The items on this page.")
    next_cursor: str | None = Field(None, description="Pass it as `cursor` for the next page. It is null on the last.")


class Interval(Output):
    """A span of time, which includes its start and excludes its end."""

    interval_start: datetime
    """When the interval starts, with the area's offset."""
    interval_end: datetime
    """When the interval ends, with the area's offset."""


class Created(Output):
    """A stored record's id, author and time of creation."""

    id: int
    """The record's id."""
    created_at: datetime
    """When the record was created."""
    created_by: str
    """The name of the key that created the record, or of the part of Nodecast that did."""


class RevocableOut(Created):
    """An area's record that an operator can revoke. A revoked record is kept, but has no effect."""

    area: AreaCode
    reason: str
    """Why the record was made, in its author's words."""
    status: Literal["active", "revoked"]
    """`active` until the record is `revoked`, after which it has no effect."""
    revoked_at: datetime | None
    """When the record was revoked. Null while it is active."""
    revoked_by: str | None
    """The name of the key that revoked the record. Null while it is active."""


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
    """A refusal, as an RFC 9457 problem document."""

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
