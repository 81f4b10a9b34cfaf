"""Read an upload of any supported format into typed rows: unpack it, find its tables, and give each to its reader."""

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
from app.formats.tables.advice import option_was_passed
from app.formats.tables.batch import ExtractedTable, Layout, Records
from app.formats.tables.columns import infer_kind
from app.formats.tables.generic import read_generic_table, split_metadata_columns
from app.formats.tables.headers import normalize_name, parse_column_mapping, read_headers, with_units_row
from app.formats.tables.records import read_records
from app.formats.tables.row_store import RowStore
from app.formats.tables.row_store_builder import RowStoreBuilder
from app.formats.tables.sheet import Sheet
from app.formats.tables.time_column_detection import unmatch_false_time_columns
from app.formats.tables.unit_and_timezone_inference import with_glossary
from app.formats.text import TextFile
from app.remedies import Wording, joined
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
"""Tried in order on each table. A reader returns None if the header is not that of its publisher's file."""
PUBLISHER_HEADERS = frozenset(
    normalize_name(name)
    for columns in (
        nyiso.COLUMNS,
        aemo.COLUMNS,
        iemop.REGIONAL_COLUMNS,
        iemop.NODAL_COLUMNS,
        ema.COLUMNS,
        wesm_projections.TARGET_COLUMNS,
        wesm_reports.CAPACITY_COLUMNS,
        wesm_reports.INSTRUCTION_COLUMNS,
        wesm_reports.OUTAGE_COLUMNS,
    )
    for name in columns.values()
)
"""The publishers' column names, which help to tell a header from the rows around it."""
KNOWN_AREA_TIMEZONES = (
    dict.fromkeys(aemo.REGIONS, aemo.MARKET_TIMEZONE)
    | {code: iemop.MARKET_TIMEZONE for codes in iemop.REGION_ALIASES for code in codes}
    | {"SG": ema.MARKET_TIMEZONE, "NYCA": nyiso.MARKET_TIMEZONE}
)
"""The time zone of each region that `unknown=register` can set up from any file."""
_SNIFFED_BYTES = 65536
"""How much of a text file is looked at to tell its format."""


def read_upload(
    upload: IO[bytes],
    options: ImportOptions,
    limits: UploadLimits,
    findings: Findings,
    writable: Collection[str] | None = None,
) -> tuple[list[Records], list[RowStore]]:
    """Read every table of an upload. Return its nodes, units and exclusions, and its readings in a store per layout.

    A fault in a row is added to `findings`, for the caller to raise. A fault of a whole file raises InvalidInputError
    or TooLargeError at once. `writable` lists the only fields that the sender may write, or is None if there is no
    such limit. It is not enforced here, and only keeps a refusal from asking for another field.
    """
    reader = _UploadReader(options, limits, findings, writable)
    for member in unpack_members(upload, limits):
        with ExitStack() as files:
            reader.read_file(member, files)

    builders = {layout: builder for layout, builder in reader.builders.items() if builder.sources}
    kinds = {records.kind.name for records in reader.records} | {layout.kind.name for layout in builders}
    if not kinds:
        raise _no_tables_error(findings)
    if options.kind and options.kind not in kinds:
        raise InvalidInputError(
            joined(option_was_passed("kind", options.kind), f", but the file holds {' and '.join(sorted(kinds))}."),
            type="conflicting_values",
            field="kind",
        )
    stores = []
    for layout, builder in builders.items():
        if options.kind not in (None, layout.kind.name):
            findings.count_skipped("other_kind", builder.row_count)
            continue
        store = builder.build(findings)
        if layout.format == aemo.FORMAT:
            aemo.refuse_half_hourly(store)
        stores.append(store)
    return reader.records, stores


def _no_tables_error(findings: Findings) -> InvalidInputError:
    """Return the refusal of an upload that gave no table. Any warnings say why, so they take the remedy's place."""
    fetch_again = "If it is a download, fetch it again."
    remedy = " ".join(findings.warnings) or Wording(
        api=f"{fetch_again} A request carries it as the raw body, or the multipart field `file`.",
        command=fetch_again,
        console=fetch_again,
    )
    cause = "The upload is empty of tables that Nodecast reads."
    return InvalidInputError(cause, remedy, type="unreadable_file", field="file")


class _UploadReader:
    """Reads an upload's files one by one, and gathers their rows in `records` and `builders`."""

    def __init__(
        self, options: ImportOptions, limits: UploadLimits, findings: Findings, writable: Collection[str] | None
    ) -> None:
        self.options = options
        self.limits = limits
        self.findings = findings
        self.writable_fields = writable
        self.column_mapping = parse_column_mapping(options.column)
        self.records: list[Records] = []
        self.builders: dict[Layout, RowStoreBuilder] = {}
        self.spill_file = SpillFile()

    def read_file(self, member: ArchiveMember, files: ExitStack) -> None:
        """Read one unpacked file by its format. Any temporary files are added to `files`."""
        name = member.name
        if member.binary_format == DOCUMENT_FORMAT:
            self.findings.warn(f"{name} is not a table, and was left out.")
        elif member.binary_format:
            self._read_tables(
                read_binary_tables(name, member.content, member.binary_format, self.limits, self.options.sheet, files)
            )
        else:
            self._read_text(name, as_utf8(TextFile(member.content), name, self.options.encoding, self.findings, files))

    def _read_text(self, name: str, text: TextFile) -> None:
        """Read UTF-8 text as a WESM nomination's XML, as an AEMO MMS file, or else as a delimited table."""
        head = text.head(_SNIFFED_BYTES)
        refuse_unsupported_text(name, head)
        if is_xml(head):
            root = parse_xml(name, text, self.limits)
            self._gather(wesm_projections.read_nominations(name, root, self.options, self.findings))
            return
        self.limits.check_line_lengths(name, text)
        if aemo_mms.is_mms(head):
            self._gather(aemo_mms.read_mms(name, text, self.options, self.findings, self.limits))
        else:
            self._read_tables([DelimitedTable(name, text, self._header_score, self.limits)])

    def _gather(self, parts: Iterable[ExtractedTable | Records]) -> None:
        """Keep what a reader returned. An extracted table's chunks are lazy, and this is where they are read."""
        for part in parts:
            if isinstance(part, Records):
                self.records.append(part)
                continue
            if part.layout not in self.builders:
                self.builders[part.layout] = RowStoreBuilder(part.layout, self.spill_file)
            self.builders[part.layout].add(part)

    def _read_tables(self, tables: Sequence[Table]) -> None:
        """Read the sheets of one workbook, or a single table. A sheet without a header is notes about the others."""
        meter_sheets = [table for table in tables if wesm_meters.is_daily_mq(table)]
        if meter_sheets:
            self._gather(wesm_meters.read_meters(meter_sheets, self.options, self.findings))

        filled_tables = [table for table in tables if any(map(any, table.head))]
        others = [table for table in filled_tables if not wesm_meters.is_daily_mq(table)]
        notes_sheets = []
        if len(tables) > 1:
            notes_sheets = [table for table in others if not header_detection.has_data_table(table, self._header_score)]
        if not meter_sheets and (len(notes_sheets) == len(others) or self.options.sheet):
            # There is no other data, or the user chose these sheets. Try each, so that a refusal says what it lacks.
            notes_sheets = []

        for table in others:
            if any(table is notes_sheet for notes_sheet in notes_sheets):
                self.findings.warn(f"No header was found in {table.name}, so it was left out.")
            else:
                self._read_table(table, notes_sheets)

    def _header_score(self, cells: list[str]) -> int:
        """Count the cells, among a row's first, that are column names of Nodecast's or of a publisher's."""
        first_cells = cells[: header_detection.SCANNED_COLUMNS]
        words = [cell for cell in first_cells if cell and not cell[0].isdigit()]
        headers = read_headers(words, self.column_mapping)
        return sum(header.stem is not None or normalize_name(header.text) in PUBLISHER_HEADERS for header in headers)

    def _read_table(self, table: Table, notes_sheets: Sequence[Table]) -> None:
        """Read one table, and read it a second time if a late chunk shows that the first pass guessed wrongly."""
        header_index = header_detection.find_header_index(table, self._header_score)
        if header_index is None:
            return
        sheet = self._make_sheet(table, header_index, notes_sheets)
        # A table of one chunk never needs a second pass, so it needs no copy to go back to.
        findings_before = self.findings if table.is_single_chunk else deepcopy(self.findings)
        try:
            self._gather(self._read_sheet(sheet))
        except SecondPassNeededError:
            # Undo the first pass's findings in place, since the caller holds the same object.
            vars(self.findings).update(vars(findings_before))
            self._gather(self._read_sheet(replace(sheet, is_second_pass=True)))

    def _make_sheet(self, table: Table, header_index: int, notes_sheets: Sequence[Table]) -> Sheet:
        """Parse the header, with the units and time zones that the rows beside it and the notes sheets give."""
        headers = read_headers(table.head[header_index], self.column_mapping)

        title_row_count = header_index
        row_above = table.head[header_index - 1] if header_index else []
        # A unit alone in the first cell is a note on the whole table, and not on the first column.
        if any(row_above[1:]):
            with_units = with_units_row(headers, row_above, is_below_header=False)
            if with_units:
                headers = with_units
                # If only one column has a unit, it may be meant for all the values, so the row stays a note too.
                if sum(header.unit is not None for header in headers) > 1:
                    title_row_count -= 1
        notes = header_detection.notes_around(table, title_row_count)
        notes += header_detection.workbook_wide_notes(notes_sheets)

        if header_index + 1 < len(table.head):
            row_below = table.head[header_index + 1]
            with_units = with_units_row(headers, row_below, is_below_header=True)
            if with_units:
                headers = with_units
                # The data begins under the row of units, and takes that row's width. So pad it in the table itself.
                header_index += 1
                row_below.extend([""] * (len(headers) - len(row_below)))

        glossary = header_detection.read_glossary(notes_sheets)
        headers = [with_glossary(header, glossary, self.findings) for header in headers]
        return Sheet(table, header_index, headers, self.options, self.findings, notes, self.writable_fields)

    def _read_sheet(self, sheet: Sheet) -> Sequence[ExtractedTable | Records]:
        """Read a sheet as a publisher's file if its header is one's, and otherwise as a generic table."""
        is_truncated = isinstance(sheet.table, DelimitedTable) and sheet.table.is_truncated
        # A user who renames columns has chosen how to read them, so no publisher's reader is tried.
        publisher_readers = () if self.column_mapping else PUBLISHER_READERS
        for read_publisher in publisher_readers:
            parts = read_publisher(sheet)
            if parts is None:
                continue
            if is_truncated:
                raise InvalidInputError(
                    f"{sheet.title} stops in the middle of a row.", "Download it again.", type="unreadable_file"
                )
            return parts

        if is_truncated:
            self.findings.warn(f"{sheet.title} stops in the middle of a row, so its last value may be cut short.")
        readings_sheet, metadata_columns = split_metadata_columns(unmatch_false_time_columns(sheet))
        kind = infer_kind(readings_sheet)
        if isinstance(kind, RecordKind):
            return [read_records(sheet, kind)]
        return [read_generic_table(readings_sheet, kind, metadata_columns)]
