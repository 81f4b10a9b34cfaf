"""An uploaded file, in whatever form, as typed rows."""

from collections.abc import Iterator
from typing import IO

from app.config import Settings
from app.errors import InvalidInputError
from app.formats import aemo, nyiso
from app.formats.archive import Member, members
from app.formats.batch import Batch, Extract, Layout, Records, combine
from app.formats.columns import kind_of
from app.formats.delimited import DelimitedTable
from app.formats.encodings import as_utf8
from app.formats.findings import Findings
from app.formats.headers import compact, parse_mapping, read_headers
from app.formats.kinds import RecordKind
from app.formats.ordinary import read_ordinary
from app.formats.records import read_records
from app.formats.sheet import Sheet
from app.formats.table import Table
from app.schemas.imports import ImportOptions

PUBLISHER_READERS = (nyiso.read_load, aemo.read_price_and_demand)
PUBLISHER_HEADERS = frozenset(map(compact, (*nyiso.HEADERS, *aemo.HEADERS)))


def read_upload(
    upload: IO[bytes], options: ImportOptions, settings: Settings, findings: Findings
) -> tuple[list[Records], list[Batch]]:
    reader = _Reader(options, findings)
    records: list[Records] = []
    extracts: dict[Layout, list[Extract]] = {}
    for part in (part for member in members(upload, settings) for part in reader.read(member)):
        if isinstance(part, Records):
            records.append(part)
        else:
            extracts.setdefault(part.layout, []).append(part)

    kinds = {part.kind.name for part in records} | {layout.kind.name for layout in extracts}
    if not kinds:
        raise InvalidInputError("The upload is empty. Send the file as the raw body, or as the multipart field `file`.")
    if options.kind and options.kind not in kinds:
        raise InvalidInputError(f"kind={options.kind} was passed, but the file holds {' and '.join(sorted(kinds))}.")
    wanted = [group for layout, group in extracts.items() if options.kind in (None, layout.kind.name)]
    return records, [combine(group, findings) for group in wanted]


class _Reader:
    def __init__(self, options: ImportOptions, findings: Findings) -> None:
        self.options, self.findings = options, findings
        self.mapping = parse_mapping(options.column)

    def read(self, member: Member) -> Iterator[Extract | Records]:
        text = as_utf8(member.content, member.name, self.options.encoding, self.findings)
        yield from self._read_table(DelimitedTable(member.name, text, self._header_score))

    def _header_score(self, cells: list[str]) -> int:
        headers = read_headers(cells[:50], self.mapping)
        return sum(header.stem is not None or compact(header.text) in PUBLISHER_HEADERS for header in headers)

    def _read_table(self, table: Table) -> list[Extract] | list[Records]:
        filled = [index for index, cells in enumerate(table.head) if any(cells)]
        if not filled:
            return []
        header_index = max(filled, key=lambda index: self._header_score(table.head[index]))
        headers = read_headers(table.head[header_index], self.mapping)
        sheet = Sheet(table, header_index, headers, self.options, self.findings)
        for read_publisher in () if self.mapping else PUBLISHER_READERS:
            if (extracts := read_publisher(sheet)) is not None:
                return extracts
        kind = kind_of(sheet)
        return [read_records(sheet, kind)] if isinstance(kind, RecordKind) else [read_ordinary(sheet, kind)]
