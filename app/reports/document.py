"""What a report says, apart from any file format. Every string in it is plain text, never markup.

A `Document` has sections, and a `Section` has blocks. Each block's `type` tells the HTML and Typst templates how to
draw it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

import polars as pl


@dataclass(frozen=True)
class Series:
    """One set of points on a chart. A `y` of None leaves a gap."""

    label: str
    x: Sequence[float]
    y: Sequence[float | None]
    style: Literal["line", "curve", "bars", "points", "band"] = "line"
    """A "line" marks each point, and a "curve" does not. A "band" shades the area between `y_low` and `y`."""
    colour: int = 0
    """An index into the palette. The index also sets the marker or dash, so that colour is never the only cue."""
    width: float = 0.8
    """The width of a bar, in the units of the x axis. A bar is centred on its x."""
    y_low: Sequence[float | None] = ()
    """The lower edge of a band."""


@dataclass(frozen=True)
class ReferenceLine:
    """A dashed line across a chart that marks one value, such as a limit or a mean."""

    label: str
    """The text in the legend. A label that begins with an underscore is left out of the legend."""
    value: float
    axis: Literal["x", "y"] = "y"
    """The axis that `value` is on, so "y" gives a horizontal line."""
    colour: int = 0


@dataclass(frozen=True)
class Chart:
    """A plot of some series and reference lines on one pair of axes."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    reference_lines: Sequence[ReferenceLine] = ()
    x_ticks: Sequence[tuple[float, str]] = ()
    """The position and label of each tick. If there are none, the ticks are chosen automatically."""
    x_range: tuple[float, float] | None = None
    """The ends of the x axis, or None to fit the data."""
    from_zero: bool = True
    """Whether the y axis must include zero."""


@dataclass(frozen=True)
class Charts:
    """One chart across the page, or two side by side."""

    charts: Sequence[Chart]
    type: str = "charts"


@dataclass(frozen=True)
class Text:
    """A paragraph. The tones `notice`, `good` and `bad` put it in an amber, green or red box."""

    text: str
    tone: Literal["plain", "small", "notice", "good", "bad"] = "plain"
    type: str = "text"


@dataclass(frozen=True)
class Facts:
    """A two-column list of labels and their values."""

    pairs: Sequence[tuple[str, str]]
    type: str = "facts"


@dataclass(frozen=True)
class Table:
    """A table for people to read, whose cells are already formatted as text."""

    headers: Sequence[str]
    align: str
    """A character for each column: l for left, r for right, or w for left-aligned text that takes the spare width."""
    rows: Sequence[Sequence[str]]
    flagged: Sequence[int] = ()
    """The indexes of the rows to highlight. A highlighted row's own text must say why it stands out."""
    type: str = "table"


@dataclass(frozen=True)
class Signature:
    """The place where one person signs. An empty name or title gets a line to be filled in by hand."""

    role: str
    name: str
    title: str


@dataclass(frozen=True)
class Signatures:
    """Several people's places to sign, side by side under a heading."""

    heading: str
    lines: Sequence[Signature]
    type: str = "signatures"


Block = Text | Facts | Table | Charts | Signatures


@dataclass(frozen=True)
class Section:
    """A heading and the blocks under it."""

    title: str
    blocks: Sequence[Block]
    level: Literal[1, 2] = 1
    """A second-level section is kept on one page."""
    new_page: bool = False
    """Whether the section begins a new page of the PDF."""


@dataclass(frozen=True)
class Document:
    """A whole report: `sections` for the HTML and PDF, `csv` for the CSV file, and `sheets` for the workbook."""

    title: str
    subtitle: str
    filename: str
    """The name of the download, without its extension."""
    issued_at: datetime
    footer: str
    facts: Facts
    notices: Sequence[Text]
    """Caveats, shown after the facts at the head of the report and on the workbook's cover sheet."""
    sections: Sequence[Section]
    csv: pl.DataFrame
    sheets: dict[str, pl.DataFrame] = field(default_factory=dict)
    """The workbook's tables by sheet name, at full precision. An empty table gets no sheet."""
    readable_sheets: Sequence[str] = ()
    """The names of the sheets meant for people, which wrap their text and print one page wide. The workbook opens on
    the first of them, unless the document has a watermark."""
    watermark: str | None = None
    """A word such as DRAFT, printed across each page of the PDF and in each sheet's page header."""
