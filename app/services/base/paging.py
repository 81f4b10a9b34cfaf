"""Pages of a list. A cursor is the last item's key, so items added meanwhile neither repeat nor shift."""

import base64
from collections.abc import Callable
from datetime import date, datetime
from typing import Any, TypeVar

from sqlalchemy import BigInteger, Select, literal
from sqlalchemy.orm import InstrumentedAttribute, Session

from app.calc.base.clock import to_us, to_utc
from app.errors import InvalidInputError
from app.remedies import Wording
from app.schemas.base.common import LARGEST_ID, Page, PageQuery, check_code

Key = TypeVar("Key")
Row = TypeVar("Row")
Item = TypeVar("Item")

MAX_CURSOR_US = 2**52
"""Later than any row, and still a time that Python can hold."""


def encode_cursor(key: object) -> str:
    """Return the cursor for a page that ends at this key: its text in URL-safe base64, without padding."""
    text = str(to_us(key) if isinstance(key, datetime) else key)
    return base64.urlsafe_b64encode(text.encode()).decode().rstrip("=")


def decode_cursor(cursor: str, parse: Callable[[str], Key]) -> Key:
    """Return the key in a cursor, as `parse` reads it from its text. Raises InvalidInputError if it is malformed."""
    try:
        # `encode_cursor` strips the padding, and the decoder ignores any excess.
        text = base64.urlsafe_b64decode(cursor + "==").decode()
        return parse(text)
    except ValueError:
        not_from_this_list = "cursor is not one that this list gave."
        start_again = "Start again without it."
        raise InvalidInputError(
            Wording(api=not_from_this_list, command=not_from_this_list, console="The list has no such page."),
            Wording(api=start_again, command=start_again, console="Start again from its first page."),
            field="cursor",
        ) from None


def parse_cursor_int(text: str) -> int:
    """Read an id or an instant from a cursor's text. Raises ValueError unless it is from 0 to LARGEST_ID."""
    number = int(text)
    if not 0 <= number <= LARGEST_ID:
        raise ValueError(text)
    return number


_CURSOR_PARSER_BY_KEY_TYPE: dict[type, Callable[[str], Any]] = {
    # Bound as a bigint, so that a number too large for an integer column can still be compared with it.
    int: lambda text: literal(parse_cursor_int(text), BigInteger),
    date: date.fromisoformat,
    datetime: lambda text: to_utc(min(parse_cursor_int(text), MAX_CURSOR_US)),
    str: check_code,
}


def fetch_page_rows(
    session: Session,
    statement: Select[Row],
    key: InstrumentedAttribute[Any],
    query: PageQuery,
    *,
    newest_first: bool = False,
) -> tuple[list[Row], str | None]:
    """Return the rows after the query's cursor, up to its limit, and the next cursor, which is None on the last page.

    `key` is the column to order by, and must be unique among the statement's rows. `newest_first` makes it descend.
    """
    if query.cursor:
        last_key = decode_cursor(query.cursor, _CURSOR_PARSER_BY_KEY_TYPE[key.type.python_type])
        statement = statement.where(key < last_key if newest_first else key > last_key)
    ordered = statement.order_by(key.desc() if newest_first else key)
    # One row beyond the limit shows whether there is another page.
    rows = list(session.scalars(ordered.limit(query.limit + 1)).unique())
    if len(rows) <= query.limit:
        return rows, None
    page_rows = rows[:-1]
    return page_rows, encode_cursor(getattr(page_rows[-1], key.key))


def fetch_page(
    session: Session,
    statement: Select[Row],
    key: InstrumentedAttribute[Any],
    query: PageQuery,
    describe: Callable[[Row], Item],
    *,
    newest_first: bool = False,
) -> Page[Item]:
    """Return one page of a list, with each row turned into a response by `describe`. See `fetch_page_rows`."""
    rows, next_cursor = fetch_page_rows(session, statement, key, query, newest_first=newest_first)
    return Page(items=[describe(row) for row in rows], next_cursor=next_cursor)
