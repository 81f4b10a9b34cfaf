"""Work out an ordinary table's kind, and the role of each of its columns, from the header."""

from collections.abc import Sequence

from app.errors import InvalidInputError, join_names
from app.formats.findings import quoted
from app.formats.tables.day_rows import find_interval_columns
from app.formats.tables.header_detection import NUMBER_PATTERN
from app.formats.tables.headers import Header, MatchConfidence, code_in_header, normalize_name, stem_of, unit_of_role
from app.formats.tables.sheet import Sheet
from app.remedies import query_parameter
from app.schemas.base.kinds import READING_KINDS, RECORD_KINDS, ReadingKind, RecordKind

TIME_COLUMN_ROLES = (
    "timestamp",
    "interval_start",
    "interval_end",
    "start",
    "end",
    "date",
    "time",
    "period",
    "hour",
    "hour_ending",
    "hour_beginning",
)
TOTAL_HEADERS = {"total", "sum", "grandtotal"}
REMARK_HEADERS = {"remark", "remarks", "comment", "comments", "note", "notes"}
# Written by our own exports, and so of no concern when one comes back.
EXPORT_COLUMNS = {"revision", "recorded_at", "author"}
IDENTIFYING_STEMS = {"units": {"technology"}, "nodes": {"node", "source"}, "exclusions": {"reason"}}


def roles_of(kind: ReadingKind | RecordKind) -> tuple[str, ...]:
    if isinstance(kind, RecordKind):
        return kind.fields
    return (
        kind.owner,
        *(["node"] if kind.is_per_node else []),
        *["issued_at"] * kind.has_issue_time,
        *TIME_COLUMN_ROLES,
        *kind.fields,
    )


def infer_kind(sheet: Sheet) -> ReadingKind | RecordKind:
    if name := sheet.options.kind:
        return READING_KINDS.get(name) or RECORD_KINDS[name]
    stems = {header.stem for header in sheet.headers}
    given = stems | {role for role in ("area", "unit", "node") if getattr(sheet.options, role)}
    fits = {kind: fit for kind in READING_KINDS.values() if (fit := _fit(sheet, kind, given))[0]}
    for record_name, telling in IDENTIFYING_STEMS.items():
        if not fits and telling <= stems:
            return RECORD_KINDS[record_name]
    best = [kind for kind, fit in fits.items() if fit == max(fits.values())]
    if len(best) == 1:
        return best[0]
    if not best and find_interval_columns(sheet):
        likely = (
            ["unit_meters"]
            if "unit" in given
            else ["node_loads", "node_meters"]
            if "node" in given
            else ["demand", "generation", "node_loads", "node_meters", "unit_meters"]
        )
        raise InvalidInputError(
            f"{sheet.title} has a row for each day, and does not say of what. Pass "
            f"{' or '.join(f'kind={name}' for name in likely)}."
        )
    if (
        not best
        and "area" in given
        and "timestamp" in stems
        and len(find_wide_columns(sheet, READING_KINDS["node_loads"])) > 1
    ):
        return READING_KINDS["node_loads"]
    has = f"{sheet.title} has the columns {join_names(quoted(h.text) for h in sheet.headers if h.text)}"
    if best:
        raise InvalidInputError(
            f"{has}, which fit several kinds. Pass {' or '.join(f'kind={kind.name}' for kind in best)}."
        )
    raise InvalidInputError(
        f"{has}, which matches no kind of data. "
        "Pass kind, and rename any columns with column=Their name:our_name, such as column=Total load:demand_mw."
    )


def _fit(sheet: Sheet, kind: ReadingKind, given: set[str | None]) -> tuple[int, int, int]:
    """How many value columns match, how many of them by unit too, and whether the code columns do."""
    units = {stem_of(name): unit_of_role(name) for name in kind.fields}
    matched = [header for header in sheet.headers if header.stem in units]
    by_unit = sum(header.unit is None or header.unit.base_unit == units[header.stem or ""] for header in matched)
    return (
        len(matched),
        by_unit,
        (kind.owner in given)
        + (kind.is_per_node == ("node" in given))
        + (kind.has_issue_time == ("issuedat" in given)),
    )


def find_wide_columns(sheet: Sheet, kind: ReadingKind) -> list[Header]:
    """The columns that are named after nodes, units or areas, if the table has no column of values or of such codes."""
    role = "node" if kind.is_per_node else kind.owner
    if {header.stem for header in sheet.headers} & {role, *map(stem_of, kind.fields)}:
        return []
    keys = {stem_of(key) for key in roles_of(kind)}
    wide = [
        h
        for h in sheet.headers
        if h.stem not in keys and not h.is_ignored and normalize_name(code_in_header(h)) not in TOTAL_HEADERS
    ]
    wide = [header for header in wide if not _holds_remarks(sheet, header)]
    # Such as the reactive power or the temperature, beside the loads.
    if real := [header for header in wide if header.unit is None or header.unit.base_unit]:
        wide = real
    # With its owner already named, a table's other columns are values under names that we do not know.
    return [] if getattr(sheet.options, role) else wide


def _holds_remarks(sheet: Sheet, header: Header) -> bool:
    """Any other column of words is refused, since it may be a node's whose telemetry has failed."""
    return normalize_name(header.text) in REMARK_HEADERS and not any(
        map(NUMBER_PATTERN.fullmatch, sheet.first_cells(header))
    )


def match_columns_to_roles(
    sheet: Sheet, kind: ReadingKind | RecordKind, wide: Sequence[Header] = (), *, needs_node: bool = False
) -> dict[str, Header]:
    """The header that fills each role."""
    role_of_stem = {stem_of(role): role for role in roles_of(kind)}
    if isinstance(kind, RecordKind) and "start" in kind.fields:
        role_of_stem |= {"intervalstart": "start", "intervalend": "end"}
    columns: dict[str, Header] = {}
    for header in sorted(sheet.headers, key=lambda header: (-header.confidence, header.timezone != "UTC")):
        if (role := role_of_stem.get(header.stem or "")) is None:
            continue
        if role in columns and (
            header.confidence < columns[role].confidence
            or (header.confidence == MatchConfidence.LOOSE and columns[role].timezone == "UTC")
        ):
            continue
        if role in columns:
            raise InvalidInputError(
                f"{sheet.title} has two columns for {role}: {quoted(columns[role].text)} and {quoted(header.text)}. "
                f"Remove one, or ignore it with {query_parameter('column', f'{header.text}:')}."
            )
        columns[role] = header
    _check_complete(sheet, kind, columns, wide)
    if needs_node and "node" in roles_of(kind) and "node" not in columns and not sheet.options.node:
        raise InvalidInputError(
            f"{sheet.title} has no node column. Pass node=CODE, or rename one with column=Their name:node."
        )
    return columns


def _check_complete(
    sheet: Sheet, kind: ReadingKind | RecordKind, columns: dict[str, Header], wide: Sequence[Header]
) -> None:
    read = {header.index for header in (*columns.values(), *wide)}
    unread = [
        header
        for header in sheet.headers
        if header.index not in read and not header.is_ignored and header.text not in EXPORT_COLUMNS
    ]
    unused = [quoted(header.text) for header in unread]
    if isinstance(kind, RecordKind):
        missing = [
            role for role in kind.required_fields if role not in columns and not getattr(sheet.options, role, None)
        ]
    elif wide:
        missing = ["issued_at"] if kind.has_issue_time and "issued_at" not in columns else []
    elif not columns.keys() & set(kind.fields):
        missing = [role for role in kind.required_fields or kind.fields[:1] if sheet.may_write(role)] or list(
            kind.fields[:1]
        )
    else:
        # A value column may be left out, but beside a column that we do not know it has more likely been renamed.
        missing = [role for role in kind.required_fields if role not in columns and unused and sheet.may_write(role)]
        missing += [
            role
            for role in ("node", "issued_at")
            if role in roles_of(kind) and role not in columns and not getattr(sheet.options, role, None)
        ]
    if missing:
        others = f" Its other columns are {join_names(unused)}." if unused else ""
        remedy = f"Rename one with column=Their name:{missing[0]}" if unused else "Add one"
        if missing[0] in ("area", "unit", "node") and (isinstance(kind, ReadingKind) or missing[0] != "node"):
            remedy += f", or pass {missing[0]}=CODE"
        elif isinstance(kind, ReadingKind) and missing[0] in kind.fields and columns.keys() & set(kind.fields):
            ignoring = " and ".join(query_parameter("column", f"{header.text}:") for header in unread[:8])
            remedy += f", or if the file has none, pass {ignoring}"
        raise InvalidInputError(
            f"{sheet.title} has no column for {join_names(missing)}, which {kind.name} needs.{others} {remedy}."
        )
    if unused:
        sheet.findings.warn(f"These columns were not read: {join_names(unused)}.")


def describe_columns(columns: dict[str, Header]) -> dict[str, str]:
    return {
        header.text: role + (f" x {10.0**header.power_of_ten:g}" if header.power_of_ten else "")
        for role, header in columns.items()
    }
