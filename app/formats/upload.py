"""An uploaded file, in whatever form, as typed rows."""

from collections.abc import Iterator
from typing import IO

from app.config import Settings
from app.errors import InvalidInputError
from app.formats.containers.archive import Member, members
from app.formats.containers.binary import read_tables
from app.formats.containers.delimited import DelimitedTable
from app.formats.containers.encodings import as_utf8
from app.formats.containers.table import Table
from app.formats.findings import Findings
from app.formats.kinds import RecordKind
from app.formats.publishers import aemo, aemo_mms, ema, iemop, nyiso
from app.formats.tables.batch import Batch, Extract, Layout, Records, combine
from app.formats.tables.columns import kind_of
from app.formats.tables.headers import compact, parse_mapping, read_headers, with_units_row
from app.formats.tables.ordinary import read_ordinary
from app.formats.tables.records import read_records
from app.formats.tables.sheet import Sheet
from app.schemas.readings.imports import ImportOptions

PUBLISHER_READERS = (nyiso.read_load, aemo.read_price_and_demand, iemop.read_regional, iemop.read_nodal, ema.read_week)
PUBLISHER_HEADERS = frozenset(
    compact(name)
    for columns in (nyiso.COLUMNS, aemo.COLUMNS, iemop.REGIONAL, iemop.NODAL, ema.COLUMNS)
    for name in columns.values()
)
KNOWN_CLOCKS = (
    dict.fromkeys(aemo.REGIONS, aemo.MARKET_TIME)
    | {code: iemop.MARKET_TIME for codes in iemop.REGIONS for code in codes}
    | {"SG": ema.MARKET_TIME, "NYCA": nyiso.MARKET_TIME}
)
"""The regions that `unknown=register` can set up from any file."""
DOCUMENT_SUFFIXES = (".pdf", ".md", ".doc", ".docx", ".html", "readme.txt", "readme")


def read_upload(
    upload: IO[bytes], options: ImportOptions, settings: Settings, findings: Findings
) -> tuple[list[Records], list[Batch]]:
    reader = _Reader(options, settings, findings)
    records: list[Records] = []
    extracts: dict[Layout, list[Extract]] = {}
    for part in (part for member in members(upload, settings) for part in reader.read(member)):
        if isinstance(part, Records):
            records.append(part)
        else:
            extracts.setdefault(part.layout, []).append(part)

    kinds = {part.kind.name for part in records} | {layout.kind.name for layout in extracts}
    if not kinds:
        remedy = " ".join(findings.warnings) or "Send the file as the raw body, or as the multipart field `file`."
        raise InvalidInputError(f"The upload is empty of tables. {remedy}")
    if options.kind and options.kind not in kinds:
        raise InvalidInputError(f"kind={options.kind} was passed, but the file holds {' and '.join(sorted(kinds))}.")
    batches = []
    while extracts:
        layout = next(iter(extracts))
        group = extracts.pop(layout)
        if options.kind not in (None, layout.kind.name):
            findings.skip("other_kind", sum(extract.cells.height for extract in group))
            continue
        batches.append(combine(group, findings))
        if layout.format == aemo.FORMAT:
            aemo.refuse_half_hourly(batches[-1])
    return records, batches


class _Reader:
    def __init__(self, options: ImportOptions, settings: Settings, findings: Findings) -> None:
        self.options, self.settings, self.findings = options, settings, findings
        self.mapping = parse_mapping(options.column)

    def read(self, member: Member) -> Iterator[Extract | Records]:
        if member.name.lower().endswith(DOCUMENT_SUFFIXES):
            self.findings.warn(f"{member.name} is not a table, and was left out.")
        elif member.binary_format:
            tables = read_tables(member.name, member.content, member.binary_format, self.settings)
            headed = [table for table in tables if any(self._header_score(cells) for cells in table.head)]
            for table in tables:
                if headed and not any(table is other for other in headed):
                    self.findings.warn(f"No header was found in {table.name}, so it was left out.")
                else:
                    yield from self._read_table(table)
        elif aemo_mms.is_mms(text := as_utf8(member.content, member.name, self.options.encoding, self.findings)):
            yield from aemo_mms.read_mms(member.name, text, self.options, self.findings)
        else:
            yield from self._read_table(DelimitedTable(member.name, text, self._header_score))

    def _header_score(self, cells: list[str]) -> int:
        headers = read_headers([cell for cell in cells[:50] if cell and not cell[0].isdigit()], self.mapping)
        return sum(header.stem is not None or compact(header.text) in PUBLISHER_HEADERS for header in headers)

    def _read_table(self, table: Table) -> list[Extract] | list[Records]:
        filled = [index for index, cells in enumerate(table.head) if any(cells)]
        if not filled:
            return []
        header_index = max(filled, key=lambda k: (self._header_score(table.head[k]), sum(map(bool, table.head[k]))))
        headers = read_headers(table.head[header_index], self.mapping)
        if with_units := with_units_row(headers, table.head[header_index + 1 :][:1]):
            headers, header_index = with_units, header_index + 1
        sheet = Sheet(table, header_index, headers, self.options, self.findings)
        for read_publisher in () if self.mapping else PUBLISHER_READERS:
            if (extracts := read_publisher(sheet)) is not None:
                return extracts
        kind = kind_of(sheet)
        return [read_records(sheet, kind)] if isinstance(kind, RecordKind) else [read_ordinary(sheet, kind)]
