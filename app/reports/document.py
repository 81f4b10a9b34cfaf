"""What a report says, apart from any format. Every string in it is plain text."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

import polars as pl


@dataclass(frozen=True)
class Series:
    label: str
    x: Sequence[float]
    y: Sequence[float | None]
    style: Literal["line", "curve", "bars", "points", "band"] = "line"
    """A line marks its points. A curve has too many for that."""
    colour: int = 0
    """Its place in the palette, which also sets its marker or dash, so that colour is never the only cue."""
    width: float = 0.8
    """Of a bar, which is centred on x."""
    y_low: Sequence[float | None] = ()
    """The lower edge of a band."""


@dataclass(frozen=True)
class ReferenceLine:
    """A limit, drawn across a chart."""

    label: str
    value: float
    axis: Literal["x", "y"] = "y"
    colour: int = 0


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    reference_lines: Sequence[ReferenceLine] = ()
    x_ticks: Sequence[tuple[float, str]] = ()
    x_range: tuple[float, float] | None = None
    from_zero: bool = True


@dataclass(frozen=True)
class Charts:
    """One chart across the page, or two side by side."""

    charts: Sequence[Chart]
    type: str = "charts"


@dataclass(frozen=True)
class Text:
    text: str
    tone: Literal["plain", "small", "notice", "good", "bad"] = "plain"
    type: str = "text"


@dataclass(frozen=True)
class Facts:
    pairs: Sequence[tuple[str, str]]
    type: str = "facts"


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    align: str
    """A letter per column: l or r, or w for left-aligned text that takes the spare width."""
    rows: Sequence[Sequence[str]]
    flagged: Sequence[int] = ()
    """Rows to stand out. Their text says why."""
    type: str = "table"


@dataclass(frozen=True)
class Signature:
    role: str
    name: str
    title: str
    """A name or title that is empty gets a line to be filled in by hand."""


@dataclass(frozen=True)
class Signatures:
    heading: str
    lines: Sequence[Signature]
    type: str = "signatures"


Block = Text | Facts | Table | Charts | Signatures


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    level: Literal[1, 2] = 1
    """A second-level section is kept on one page."""
    new_page: bool = False


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    filename: str
    issued_at: datetime
    footer: str
    facts: Facts
    notices: Sequence[Text]
    sections: Sequence[Section]
    csv: pl.DataFrame
    sheets: dict[str, pl.DataFrame] = field(default_factory=dict)
    """The workbook's tables, at full precision."""
    readable_sheets: Sequence[str] = ()
    """These wrap their text and print a page wide. The workbook opens on the first, unless it has a watermark."""
    watermark: str | None = None
