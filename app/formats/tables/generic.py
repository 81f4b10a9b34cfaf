"""Read a user's own table of readings, in any of three shapes.

A long table has a column for each field. A wide table has a column for each node, unit or area, and a table of day
rows has one for each interval. In those two, the columns of values are called the *spread*, and all hold one field.

The work is a pipeline of lazy steps over the table's chunks. A step that must see every chunk buffers them, and so runs
the steps before it at once. The order of the steps therefore decides which refusal a faulty file gets.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import polars as pl

from app.errors import InvalidInputError
from app.formats.containers.spill import BufferedChunks
from app.formats.findings import Findings
from app.formats.tables import quality
from app.formats.tables.batch import ExtractedTable, Layout, WideColumns
from app.formats.tables.columns import TIME_COLUMN_ROLES, describe_columns, find_wide_columns, match_columns_to_roles
from app.formats.tables.day_rows import IntervalColumns, find_interval_columns
from app.formats.tables.headers import Header, code_in_header
from app.formats.tables.sheet import Sheet, fill_code_column
from app.formats.tables.time_column_detection import find_time_columns
from app.formats.tables.time_columns import DATE_TEXT_EXPR, TimeColumns, TimedChunks
from app.formats.tables.unit_and_timezone_inference import (
    ROW_UNIT_ROLE,
    UnitResolver,
    ValueColumn,
    find_timezone_column,
    find_unit_column,
    infer_timezone,
)
from app.remedies import pass_option, sentence
from app.schemas.base.kinds import ReadingKind

_TIMEZONE_ROLE = "zone"
_QUALITY_ROLE_PREFIX = "quality "
"""A table can have several columns of quality flags, so each one's role ends with its index."""
_MEANING_BY_METADATA_ROLE = {
    ROW_UNIT_ROLE: "the values' unit",
    _TIMEZONE_ROLE: "the times' clock",
    quality.STAND_IN_COLUMN: "stand-ins",
}


@dataclass(frozen=True)
class _ColumnPlan:
    """How each column of a table will be read. `times`, `keys` and `values` are keyed by names in the chunks."""

    time_source: TimeColumns | IntervalColumns
    """What gives the readings' times: columns of times, or the headers of a table of day rows."""
    times: dict[str, Header]
    key_role: str
    """The one of `times` that every data row fills."""
    keys: dict[str, Header]
    """The codes, the time of issue and the `times`."""
    values: dict[str, ValueColumn]
    spread_names: dict[Header, str]
    """The name in the chunks of each column of the spread. A long table has none."""
    spread_field: str
    """The field that the spread holds. It is empty for a long table."""

    @property
    def value_headers(self) -> dict[str, Header]:
        """The header of each column of values, with its unit resolved."""
        return {name: column.header for name, column in self.values.items()}


def split_metadata_columns(sheet: Sheet) -> tuple[Sheet, dict[str, Header]]:
    """Set apart the columns that describe a row's values: their unit, time zone and quality, and which are stand-ins.

    Return the sheet with those columns marked as ignored, and the columns by role.
    """
    stand_ins = (header for header in sheet.headers if header.text == quality.STAND_IN_COLUMN and not header.is_ignored)
    candidates = {
        ROW_UNIT_ROLE: find_unit_column(sheet),
        _TIMEZONE_ROLE: find_timezone_column(sheet),
        quality.STAND_IN_COLUMN: next(stand_ins, None),
    }
    metadata = {role: header for role, header in candidates.items() if header}
    for header in quality.find_quality_columns(sheet):
        metadata[f"{_QUALITY_ROLE_PREFIX}{header.index}"] = header
    metadata_indexes = {header.index for header in metadata.values()}
    headers = [
        replace(header, stem=None, is_ignored=True) if header.index in metadata_indexes else header
        for header in sheet.headers
    ]
    return replace(sheet, headers=headers), metadata


def read_generic_table(sheet: Sheet, kind: ReadingKind, metadata: dict[str, Header]) -> ExtractedTable:
    """Read a table as readings of this kind, in MW or MWh. `sheet` and `metadata` come from `split_metadata_columns`.

    Raises InvalidInputError if the columns, their units or the times are incomplete or ambiguous.
    """
    units = UnitResolver(sheet, metadata.get(ROW_UNIT_ROLE))
    plan = _plan_columns(sheet, kind, units)
    chunks, row_timezones = _read_values(sheet, plan, metadata, units)
    wide = _wide_columns(kind, plan)
    timed = _add_codes_and_times(sheet, kind, plan, wide, chunks)

    # Warnings about the time zone are held back, so that they follow those about the rows however the table is cut.
    timezone_findings = Findings()
    time_headers = [header for role, header in plan.keys.items() if role in plan.times or role == "issued_at"]
    layout = Layout(
        sheet.table.format,
        kind,
        time_roles=(*timed.time_roles, "issued_at") if kind.has_issue_time else timed.time_roles,
        interval_minutes=timed.interval_minutes or sheet.options.interval_minutes,
        timezone=infer_timezone(replace(sheet, findings=timezone_findings), time_headers, row_timezones),
        date_order=sheet.options.date_order,
        numbering=timed.numbering,
        is_interval_length_certain=timed.numbering == "ends",
        is_hour_ending=any(header.stem == "hourending" for header in plan.times.values()),
        fault_unless_hourly=units.fault_unless_hourly,
        skips_ambiguous_times=sheet.options.clock_change == "skip",
    )

    def chunks_then_timezone_warnings() -> Iterator[pl.DataFrame]:
        yield from timed.chunks
        sheet.findings.merge(timezone_findings)

    return ExtractedTable(
        layout,
        sheet.table.name,
        chunks_then_timezone_warnings(),
        header_by_role=_header_by_role(plan, timed),
        column_meanings=_column_meanings(plan, metadata, wide),
        wide=wide,
    )


def _plan_columns(sheet: Sheet, kind: ReadingKind, units: UnitResolver) -> _ColumnPlan:
    """Work out the table's shape, the role of each column, and the unit of each column of values."""
    interval_columns = find_interval_columns(sheet)
    spread = list(interval_columns.labels) if interval_columns else find_wide_columns(sheet, kind)
    columns = match_columns_to_roles(sheet, kind, spread, needs_node=interval_columns is not None)

    time_source: TimeColumns | IntervalColumns
    if interval_columns:
        time_source = interval_columns
        times = {"date": columns.get("date") or columns["timestamp"]}
        key_role = "date"
    else:
        time_source = find_time_columns(sheet, kind, columns)
        times = time_source.columns
        key_role = time_source.key_role
    other_keys = {role: header for role, header in columns.items() if role not in (*TIME_COLUMN_ROLES, *kind.fields)}

    spread_names = {header: f"column {header.index}" for header in spread}
    spread_field = _spread_field(sheet, kind) if spread else ""
    values = {}
    if spread:
        for header, name in spread_names.items():
            values[name] = ValueColumn(units.resolve_unit(header, spread_field), spread_field)
    else:
        for field in kind.fields:
            if field in columns:
                values[field] = ValueColumn(units.resolve_unit(columns[field], field), field)
    return _ColumnPlan(time_source, times, key_role, other_keys | times, values, spread_names, spread_field)


def _spread_field(sheet: Sheet, kind: ReadingKind) -> str:
    """Return the field that the spread holds: the user's choice, the kind's only field, or `demand_mw` for demand."""
    has_default = len(kind.fields) == 1 or kind.name == "demand"
    field = sheet.options.field or (kind.fields[0] if has_default else None)
    if field not in kind.fields:
        raise InvalidInputError(
            sentence("Say what the columns of this wide table hold: ", pass_option("field", *kind.fields), "."),
            type="ambiguous_file",
            field="field",
        )
    return field


def _read_values(
    sheet: Sheet, plan: _ColumnPlan, metadata: dict[str, Header], units: UnitResolver
) -> tuple[Iterable[pl.DataFrame], list[str]]:
    """Read the data rows, apply the metadata columns to their values, and then drop those columns.

    Return the chunks, and the distinct cells of the time zone column, if there is one.
    """
    value_headers = plan.value_headers
    chunks = sheet.chunks(plan.keys | metadata | value_headers, numeric=list(value_headers), key=plan.key_role)
    chunks = units.scale_by_row_unit(chunks, plan.values)
    if quality.STAND_IN_COLUMN in metadata:
        chunks = quality.blank_stand_ins(chunks, value_headers)
    flags = {role: header for role, header in metadata.items() if role.startswith(_QUALITY_ROLE_PREFIX)}
    chunks = quality.blank_bad_values(sheet, chunks, flags, value_headers)
    row_timezones = []
    if _TIMEZONE_ROLE in metadata:
        chunks = BufferedChunks(chunks)
        row_timezones = chunks.distinct(pl.col(_TIMEZONE_ROLE)).to_list()
    if metadata:
        chunks = (chunk.drop(metadata) for chunk in chunks)
    return chunks, row_timezones


def _wide_columns(kind: ReadingKind, plan: _ColumnPlan) -> WideColumns | None:
    """Describe the spread of a wide table. Return None for the other two shapes."""
    if not plan.spread_names or isinstance(plan.time_source, IntervalColumns):
        return None
    return WideColumns(
        role="node" if kind.is_per_node else kind.owner,
        field=plan.spread_field,
        code_by_column={name: code_in_header(header) for header, name in plan.spread_names.items()},
    )


def _add_codes_and_times(
    sheet: Sheet, kind: ReadingKind, plan: _ColumnPlan, wide: WideColumns | None, chunks: Iterable[pl.DataFrame]
) -> TimedChunks:
    """Unpivot a table of day rows, fill in the codes that options give, and put the times in their final columns."""
    time_source = plan.time_source
    if isinstance(time_source, IntervalColumns):
        chunks = (
            time_source.unpivot(chunk, plan.spread_names, plan.spread_field, is_instantaneous=kind.is_instantaneous)
            for chunk in chunks
        )
        chunks = (chunk.with_columns(interval_start=DATE_TEXT_EXPR) for chunk in chunks)
    code_roles = [kind.owner, "node"] if kind.is_per_node else [kind.owner]
    for role in code_roles:
        if wide is None or role != wide.role:
            chunks = fill_code_column(chunks, role, sheet.options, sheet.table.name)
    if isinstance(time_source, IntervalColumns):
        return TimedChunks(chunks, ("interval_start",), "ends", time_source.interval_minutes)
    return time_source.read(chunks)


def _header_by_role(plan: _ColumnPlan, timed: TimedChunks) -> dict[str, str]:
    """Return the header that a message names for each role. A time made of several columns is named by the key's."""
    key_text = plan.times[plan.key_role].text
    header_by_role = dict.fromkeys(timed.time_roles, key_text)
    header_by_role |= {role: header.text for role, header in (plan.keys | plan.value_headers).items()}
    if timed.numbering:
        header_by_role["period"] = next(
            (header.text for role, header in plan.times.items() if role != "date"), key_text
        )
    return header_by_role


def _column_meanings(plan: _ColumnPlan, metadata: dict[str, Header], wide: WideColumns | None) -> dict[str, str]:
    """Return what each of the file's columns was taken for, to show the user."""
    spread = list(plan.spread_names)
    meanings = describe_columns(plan.keys if spread else plan.keys | plan.value_headers)
    for role, header in metadata.items():
        meanings[header.text] = "quality" if role.startswith(_QUALITY_ROLE_PREFIX) else _MEANING_BY_METADATA_ROLE[role]
    if isinstance(plan.time_source, IntervalColumns):
        minutes = plan.time_source.interval_minutes
        meanings[f"{spread[0].text} to {spread[-1].text}"] = f"{plan.spread_field}, every {minutes} minutes"
    elif wide:
        for header in spread:
            meanings[header.text] = f"{wide.field} of {wide.role} {code_in_header(header)}"
    return meanings
