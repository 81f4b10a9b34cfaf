"""An uploaded file, in whatever form, as typed rows."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import ExitStack
from copy import deepcopy
from dataclasses import replace
from typing import IO

from app.errors import InvalidInputError
from app.formats.containers.archive import DOCUMENT_FORMAT, ArchiveMember, unpack_members
from app.formats.containers.binary import read_binary_tables
from app.formats.containers.delimited import DelimitedTable
from app.formats.containers.encodings import as_utf8
from app.formats.containers.spill import SpillFile
from app.formats.containers.table import SecondPassNeededError, Table
from app.formats.containers.unsupported import refuse_unsupported_text
from app.formats.containers.xml import is_xml, parse_xml
from app.formats.findings import Findings
from app.formats.limits import UploadLimits
from app.formats.publishers import aemo, aemo_mms, ema, iemop, nyiso, wesm_meters, wesm_projections, wesm_reports
from app.formats.tables import header_detection
from app.formats.tables.batch import ExtractedTable, Layout, Records
from app.formats.tables.columns import infer_kind
from app.formats.tables.generic import read_generic_table, split_metadata_columns
from app.formats.tables.headers import normalize_name, parse_column_mapping, read_headers, with_units_row
from app.formats.tables.records import read_records
from app.formats.tables.row_store import RowStore
from app.formats.tables.row_store_builder import RowStoreBuilder
from app.formats.tables.sheet import Sheet
from app.formats.tables.time_columns import unmatch_false_time_columns
from app.formats.tables.unit_and_timezone_inference import with_glossary
from app.formats.text import TextFile
from app.schemas.base.kinds import RecordKind
from app.schemas.readings.imports import ImportOptions

PUBLISHER_READERS = (
    nyiso.read_load,
    aemo.read_price_and_demand,
    iemop.read_regional,
    iemop.read_nodal,
    ema.read_weekly_demand,
    wesm_projections.read_targets,
    wesm_reports.read_capacities,
    wesm_reports.read_instructions,
    wesm_reports.read_outages,
)
PUBLISHER_HEADERS = frozenset(
    normalize_name(name)
    for columns in (
        *(
            nyiso.COLUMNS,
            aemo.COLUMNS,
            iemop.REGIONAL_COLUMNS,
            iemop.NODAL_COLUMNS,
            ema.COLUMNS,
            wesm_projections.TARGET_COLUMNS,
        ),
        *(wesm_reports.CAPACITY_COLUMNS, wesm_reports.INSTRUCTION_COLUMNS, wesm_reports.OUTAGE_COLUMNS),
    )
    for name in columns.values()
)
KNOWN_AREA_TIMEZONES = (
    dict.fromkeys(aemo.REGIONS, aemo.MARKET_TIMEZONE)
    | {code: iemop.MARKET_TIMEZONE for codes in iemop.REGION_ALIASES for code in codes}
    | {"SG": ema.MARKET_TIMEZONE, "NYCA": nyiso.MARKET_TIMEZONE}
)
"""The regions that `unknown=register` can set up from any file."""


def read_upload(
    upload: IO[bytes],
    options: ImportOptions,
    limits: UploadLimits,
    findings: Findings,
    writable: Collection[str] | None = None,
) -> tuple[list[Records], list[RowStore]]:
    """`writable` are the only fields that the sender may write, if there is such a limit."""
    reader = _Reader(options, limits, findings, writable)
    for member in unpack_members(upload, limits):
        with ExitStack() as files:
            reader.read(member, files)

    stackers = {layout: stacker for layout, stacker in reader.builders.items() if stacker.sources}
    kinds = {part.kind.name for part in reader.records} | {layout.kind.name for layout in stackers}
    if not kinds:
        remedy = " ".join(findings.warnings) or (
            "If it is a download, fetch it again. A request carries it as the raw body, or the multipart field `file`."
        )
        raise InvalidInputError(f"The upload is empty of tables that Nodecast reads. {remedy}")
    if options.kind and options.kind not in kinds:
        raise InvalidInputError(f"kind={options.kind} was passed, but the file holds {' and '.join(sorted(kinds))}.")
    stacks = []
    for layout, stacker in stackers.items():
        if options.kind not in (None, layout.kind.name):
            findings.count_skipped("other_kind", stacker.row_count)
            continue
        stacks.append(stacker.build(findings))
        if layout.format == aemo.FORMAT:
            aemo.refuse_half_hourly(stacks[-1])
    return reader.records, stacks


class _Reader:
    def __init__(
        self, options: ImportOptions, limits: UploadLimits, findings: Findings, writable: Collection[str] | None
    ) -> None:
        self.options, self.limits, self.findings, self.writable_fields = options, limits, findings, writable
        self.column_mapping = parse_column_mapping(options.column)
        self.records: list[Records] = []
        self.builders: dict[Layout, RowStoreBuilder] = {}
        self.spill_file = SpillFile()

    def read(self, member: ArchiveMember, files: ExitStack) -> None:
        name, options, findings, limits = member.name, self.options, self.findings, self.limits
        if member.binary_format == DOCUMENT_FORMAT:
            return findings.warn(f"{name} is not a table, and was left out.")
        if member.binary_format:
            return self._read_tables(
                read_binary_tables(name, member.content, member.binary_format, limits, options.sheet, files)
            )
        text = as_utf8(TextFile(member.content), name, options.encoding, findings, files)
        refuse_unsupported_text(name, head := text.head(65536))
        if is_xml(head):
            return self._keep(wesm_projections.read_nominations(name, parse_xml(name, text, limits), options, findings))
        limits.check_line_lengths(name, text)
        if aemo_mms.is_mms(head):
            return self._keep(aemo_mms.read_mms(name, text, options, findings, limits))
        return self._read_tables([DelimitedTable(name, text, self._header_score, limits)])

    def _keep(self, parts: Iterable[ExtractedTable | Records]) -> None:
        for part in parts:
            if isinstance(part, Records):
                self.records.append(part)
                continue
            if part.layout not in self.builders:
                self.builders[part.layout] = RowStoreBuilder(part.layout, self.spill_file)
            self.builders[part.layout].add(part)

    def _read_tables(self, tables: Sequence[Table]) -> None:
        """The sheets of one workbook, or a single table."""
        if meters := [table for table in tables if wesm_meters.is_daily_mq(table)]:
            self._keep(wesm_meters.read_meters(meters, self.options, self.findings))
        others = [table for table in tables if any(map(any, table.head)) and not wesm_meters.is_daily_mq(table)]
        notes = (
            []
            if len(tables) == 1
            else [t for t in others if not header_detection.has_data_table(t, self._header_score)]
        )
        if not meters and (len(notes) == len(others) or self.options.sheet):
            notes = []
        for table in others:
            if any(table is sheet for sheet in notes):
                self.findings.warn(f"No header was found in {table.name}, so it was left out.")
            else:
                self._read_table(table, notes)

    def _header_score(self, cells: list[str]) -> int:
        headers = read_headers([cell for cell in cells[:50] if cell and not cell[0].isdigit()], self.column_mapping)
        return sum(header.stem is not None or normalize_name(header.text) in PUBLISHER_HEADERS for header in headers)

    def _read_table(self, table: Table, notes_sheets: Sequence[Table]) -> None:
        if (index := header_detection.find_header_index(table, self._header_score)) is None:
            return
        headers, notes_end = read_headers(table.head[index], self.column_mapping), index
        above = table.head[index - 1] if index else []
        # A unit alone in the first cell is over the whole table.
        if any(above[1:]) and (with_units := with_units_row(headers, above, wins=False)):
            # One unit over several columns of values is for all of them, and so stays a note too.
            headers, notes_end = with_units, index - (sum(header.unit is not None for header in with_units) > 1)
        notes = header_detection.notes_around(table, notes_end) + header_detection.workbook_wide_notes(notes_sheets)
        if table.head[index + 1 :] and (with_units := with_units_row(headers, table.head[index + 1], wins=True)):
            headers, index = with_units, index + 1
            table.head[index] += [""] * (len(headers) - len(table.head[index]))  # The body is as wide as this row.
        glossary = header_detection.read_glossary(notes_sheets)
        headers = [with_glossary(header, glossary, self.findings) for header in headers]
        sheet = Sheet(table, index, headers, self.options, self.findings, notes, self.writable_fields)
        before = deepcopy(self.findings) if not table.is_single_chunk else self.findings
        try:
            self._keep(self._read_sheet(sheet))
        except SecondPassNeededError:
            vars(self.findings).update(vars(before))
            self._keep(self._read_sheet(replace(sheet, is_second_pass=True)))

    def _read_sheet(self, sheet: Sheet) -> Sequence[ExtractedTable | Records]:
        is_cut_short = isinstance(sheet.table, DelimitedTable) and sheet.table.is_truncated
        for read_publisher in () if self.column_mapping else PUBLISHER_READERS:
            if (parts := read_publisher(sheet)) is not None:
                if is_cut_short:
                    raise InvalidInputError(f"{sheet.title} stops in the middle of a row. Download it again.")
                return parts
        if is_cut_short:
            self.findings.warn(f"{sheet.title} stops in the middle of a row, so its last value may be cut short.")
        readings, helpers = split_metadata_columns(unmatch_false_time_columns(sheet))
        kind = infer_kind(readings)
        return (
            [read_records(sheet, kind)]
            if isinstance(kind, RecordKind)
            else [read_generic_table(readings, kind, helpers)]
        )
