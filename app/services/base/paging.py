"""Pages of a list. A cursor is the last item's key, so items added meanwhile neither repeat nor shift."""

import base64
from collections.abc import Callable
from datetime import date, datetime
from typing import Any, TypeVar

from sqlalchemy import BigInteger, Select, literal
from sqlalchemy.orm import InstrumentedAttribute, Session

from app.calc.base.clock import to_us, to_utc
from app.errors import InvalidInputError
from app.schemas.base.common import LARGEST_ID, Page, PageQuery, check_code

Key = TypeVar("Key")
Row = TypeVar("Row")
Item = TypeVar("Item")

MAX_CURSOR_US = 2**52
"""Later than any row, and still a time that Python can hold."""


def encode_cursor(key: object) -> str:
    text = str(to_us(key) if isinstance(key, datetime) else key)
    return base64.urlsafe_b64encode(text.encode()).decode().rstrip("=")


def decode_cursor(cursor: str, parse: Callable[[str], Key]) -> Key:
    try:
        return parse(base64.urlsafe_b64decode(cursor + "==").decode())
    except ValueError:
        raise InvalidInputError("cursor is not one that this list gave. Start again without it.") from None


def parse_cursor_int(text: str) -> int:
    if not 0 <= (number := int(text)) <= LARGEST_ID:
        raise ValueError(text)
    return number


def fetch_page_rows(
    session: Session,
    statement: Select[Row],
    key: InstrumentedAttribute[Any],
    query: PageQuery,
    *,
    newest_first: bool = False,
) -> tuple[list[Row], str | None]:
    if query.cursor:
        parsers: dict[type, Callable[[str], Any]] = {
            int: lambda text: literal(parse_cursor_int(text), BigInteger),
            date: date.fromisoformat,
            datetime: lambda text: to_utc(min(parse_cursor_int(text), MAX_CURSOR_US)),
            str: check_code,
        }
        last = decode_cursor(query.cursor, parsers[key.type.python_type])
        statement = statement.where(key < last if newest_first else key > last)
    ordered = statement.order_by(key.desc() if newest_first else key)
    rows = list(session.scalars(ordered.limit(query.limit + 1)).unique())
    if len(rows) <= query.limit:
        return rows, None
    return rows[:-1], encode_cursor(getattr(rows[-2], key.key))


def fetch_page(
    session: Session,
    statement: Select[Row],
    key: InstrumentedAttribute[Any],
    query: PageQuery,
    describe: Callable[[Row], Item],
    *,
    newest_first: bool = False,
) -> Page[Item]:
    rows, next_cursor = fetch_page_rows(session, statement, key, query, newest_first=newest_first)
    return Page(items=[describe(row) for row in rows], next_cursor=next_cursor)
