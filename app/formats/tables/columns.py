"""Work out a generic table's kind, and the role of each of its columns, from its header."""

from collections.abc import Sequence
from typing import NamedTuple

from app.errors import InvalidInputError, join_names
from app.formats.findings import quoted
from app.formats.tables.advice import by_ignoring, by_renaming_to, column_example, pass_code
from app.formats.tables.day_rows import find_interval_columns
from app.formats.tables.header_detection import NUMBER_PATTERN
from app.formats.tables.headers import Header, MatchConfidence, code_in_header, normalize_name, stem_of, unit_of_role
from app.formats.tables.sheet import Sheet
from app.remedies import Wording, joined, pass_option, sentence
from app.schemas.base.kinds import READING_KINDS, RECORD_KINDS, ReadingKind, RecordKind

CODE_ROLES = ("area", "unit", "node")
"""The roles that hold codes. For a table without the column, the import option of the same name can give the code."""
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
"""The roles that can give a reading's time, or a part of it. `time_columns` chooses among them."""
TOTAL_HEADERS = {"total", "sum", "grandtotal"}
REMARK_HEADERS = {"remark", "remarks", "comment", "comments", "note", "notes"}
EXPORT_COLUMNS = {"revision", "recorded_at", "author"}
"""Columns that Nodecast's own exports have. They are left out without a warning when an export is imported again."""
IDENTIFYING_STEMS = {"units": {"technology"}, "nodes": {"node", "source"}, "exclusions": {"reason"}}
"""The stems that identify each kind of record, in a table that has no column of readings."""
_MAX_COLUMNS_TO_IGNORE = 8
"""How many columns one remedy offers to ignore."""


class _Fit(NamedTuple):
    """How well a header fits a kind of reading. Fits compare field by field, and the greater is the better."""

    value_column_count: int
    matching_unit_count: int
    """How many of those columns state no unit, or one that converts to their field's."""
    matching_key_count: int
    """In how many of three things the table agrees with the kind: its owner, having nodes, having a time of issue."""


def roles_of(kind: ReadingKind | RecordKind) -> tuple[str, ...]:
    """Return every role that a column can have in a table of this kind."""
    if isinstance(kind, RecordKind):
        return kind.fields
    roles: list[str] = [kind.owner]
    if kind.is_per_node:
        roles.append("node")
    if kind.has_issue_time:
        roles.append("issued_at")
    return (*roles, *TIME_COLUMN_ROLES, *kind.fields)


def infer_kind(sheet: Sheet) -> ReadingKind | RecordKind:
    """Return the kind that the user gave, or else the one that fits the header best.

    Raises InvalidInputError if no kind fits, or if several fit equally well.
    """
    if sheet.options.kind:
        return READING_KINDS.get(sheet.options.kind) or RECORD_KINDS[sheet.options.kind]
    stems = {header.stem for header in sheet.headers}
    stems_and_options = stems | {role for role in CODE_ROLES if getattr(sheet.options, role)}

    fits = {kind: _measure_fit(sheet, kind, stems_and_options) for kind in READING_KINDS.values()}
    best_fit = max(fits.values())
    if best_fit.value_column_count:
        best_kinds = [kind for kind, fit in fits.items() if fit == best_fit]
        if len(best_kinds) == 1:
            return best_kinds[0]
        raise InvalidInputError(
            f"{sheet.title} has the columns {sheet.listed_headers}, which fit several kinds.",
            sentence(pass_option("kind", *(kind.name for kind in best_kinds)), "."),
            type="ambiguous_file",
            field="kind",
        )

    # No column is named as a field of readings.
    for kind_name, identifying_stems in IDENTIFYING_STEMS.items():
        if identifying_stems <= stems:
            return RECORD_KINDS[kind_name]
    if find_interval_columns(sheet):
        raise InvalidInputError(
            f"{sheet.title} has a row for each day, and does not say of what.",
            sentence(pass_option("kind", *_likely_kinds_of_day_rows(stems_and_options)), "."),
            type="ambiguous_file",
            field="kind",
        )
    node_loads = READING_KINDS["node_loads"]
    if "area" in stems_and_options and "timestamp" in stems and len(find_wide_columns(sheet, node_loads)) > 1:
        return node_loads
    raise InvalidInputError(
        f"{sheet.title} has the columns {sheet.listed_headers}, which matches no kind of data.",
        sentence(
            pass_option("kind"),
            ", and rename any columns ",
            by_renaming_to("our_name"),
            ", such as ",
            column_example("Total load:demand_mw"),
            ".",
        ),
        type="ambiguous_file",
        field="kind",
    )


def _measure_fit(sheet: Sheet, kind: ReadingKind, stems_and_options: set[str | None]) -> _Fit:
    base_unit_by_stem: dict[str | None, str | None] = {stem_of(name): unit_of_role(name) for name in kind.fields}
    value_columns = [header for header in sheet.headers if header.stem in base_unit_by_stem]
    with_matching_unit = [
        header
        for header in value_columns
        if header.unit is None or header.unit.base_unit == base_unit_by_stem[header.stem]
    ]
    key_matches = [
        kind.owner in stems_and_options,
        kind.is_per_node == ("node" in stems_and_options),
        kind.has_issue_time == ("issuedat" in stems_and_options),
    ]
    return _Fit(len(value_columns), len(with_matching_unit), key_matches.count(True))


def _likely_kinds_of_day_rows(stems_and_options: set[str | None]) -> list[str]:
    if "unit" in stems_and_options:
        return ["unit_meters"]
    if "node" in stems_and_options:
        return ["node_loads", "node_meters"]
    return ["demand", "generation", "node_loads", "node_meters", "unit_meters"]


def find_wide_columns(sheet: Sheet, kind: ReadingKind) -> list[Header]:
    """Return the columns that are named after nodes, units or areas, leaving out totals and remarks.

    The list is empty if the table is not wide: it has a column of such codes or of one of the kind's fields, or the
    user gave the code.
    """
    code_role = "node" if kind.is_per_node else kind.owner
    stems = {header.stem for header in sheet.headers}
    if stems & {code_role, *map(stem_of, kind.fields)}:
        return []
    if getattr(sheet.options, code_role):
        # With the code already given, the other columns are values under names that Nodecast does not know.
        return []
    role_stems = {stem_of(role) for role in roles_of(kind)}
    candidates = []
    for header in sheet.headers:
        if header.stem in role_stems or header.is_ignored:
            continue
        is_total = normalize_name(code_in_header(header)) in TOTAL_HEADERS
        if not is_total and not _holds_remarks(sheet, header):
            candidates.append(header)
    # Leave out other quantities, such as reactive power or temperature. If no column would be left, keep them, so that
    # `UnitResolver` refuses the table and names the unit that it cannot convert.
    convertible = [header for header in candidates if header.unit is None or header.unit.base_unit]
    return convertible or candidates


def _holds_remarks(sheet: Sheet, header: Header) -> bool:
    """Return whether a column is called Remarks or the like, and has no numbers.

    Any other column of words is kept, and so refused, since it may be that of a node whose telemetry has failed.
    """
    if normalize_name(header.text) not in REMARK_HEADERS:
        return False
    return not any(map(NUMBER_PATTERN.fullmatch, sheet.first_cells(header)))


def match_columns_to_roles(
    sheet: Sheet, kind: ReadingKind | RecordKind, spread: Sequence[Header] = (), *, needs_node: bool = False
) -> dict[str, Header]:
    """Return the header that fills each role, and warn of columns that are left unread.

    `spread` has the columns of values in a wide table or a table of day rows, which have no role. `needs_node` insists
    that even such a table names its nodes, if its kind has any. Raises InvalidInputError if two columns have an equal
    claim to a role, or if a role that is needed has no column.
    """
    role_by_stem = {stem_of(role): role for role in roles_of(kind)}
    if isinstance(kind, RecordKind) and "start" in kind.fields:
        role_by_stem |= {"intervalstart": "start", "intervalend": "end"}
    columns: dict[str, Header] = {}
    # The surest matches come first, and among equals, those in UTC.
    for header in sorted(sheet.headers, key=lambda header: (-header.confidence, header.timezone != "UTC")):
        role = role_by_stem.get(header.stem or "")
        if role is None:
            continue
        if role not in columns:
            columns[role] = header
        elif not _gives_way(header, columns[role]):
            raise InvalidInputError(
                f"{sheet.title} has two columns for {role}: {quoted(columns[role].text)} and {quoted(header.text)}.",
                sentence("Remove one, or ignore it ", by_ignoring(header.text), "."),
                type="ambiguous_file",
                field="column",
            )
    _check_complete(sheet, kind, columns, spread)
    if needs_node and "node" in roles_of(kind) and "node" not in columns and not sheet.options.node:
        raise InvalidInputError(
            f"{sheet.title} has no node column.",
            sentence(pass_code("node"), ", or rename one ", by_renaming_to("node"), "."),
            type="missing_column",
            field="node",
        )
    return columns


def _gives_way(header: Header, chosen: Header) -> bool:
    """Return whether a second column for a role can be passed over: it is less sure, or a local time beside UTC."""
    if header.confidence < chosen.confidence:
        return True
    return header.confidence == MatchConfidence.LOOSE and chosen.timezone == "UTC"


def _check_complete(
    sheet: Sheet, kind: ReadingKind | RecordKind, columns: dict[str, Header], spread: Sequence[Header]
) -> None:
    """Refuse a table that lacks a column that its kind needs. Otherwise warn of any columns that are not read."""
    used_indexes = {header.index for header in (*columns.values(), *spread)}
    unread = [
        header
        for header in sheet.headers
        if header.index not in used_indexes and not header.is_ignored and header.text not in EXPORT_COLUMNS
    ]
    unread_names = join_names(quoted(header.text) for header in unread)
    missing_roles = _missing_roles(sheet, kind, columns, has_spread=bool(spread), has_unread=bool(unread))
    if missing_roles:
        cause = f"{sheet.title} has no column for {join_names(missing_roles)}, which {kind.name} needs."
        if unread:
            cause += f" Its other columns are {unread_names}."
        remedy, option = _remedy_for_missing(missing_roles[0], kind, columns, unread)
        raise InvalidInputError(cause, remedy, type="missing_column", field=option)
    if unread:
        sheet.findings.warn(f"These columns were not read: {unread_names}.")


def _missing_roles(
    sheet: Sheet, kind: ReadingKind | RecordKind, columns: dict[str, Header], *, has_spread: bool, has_unread: bool
) -> list[str]:
    """Return the roles that the table must have and lacks. A reading's owner and its times are checked elsewhere."""

    def is_absent(role: str) -> bool:
        return role not in columns and not getattr(sheet.options, role, None)

    if isinstance(kind, RecordKind):
        return [role for role in kind.required_fields if is_absent(role)]
    if has_spread:
        return ["issued_at"] if kind.has_issue_time and "issued_at" not in columns else []
    if not _has_value_column(kind, columns):
        first_field = kind.fields[0]
        writable_fields = [role for role in kind.required_fields or [first_field] if sheet.may_write(role)]
        return writable_fields or [first_field]

    missing_roles = []
    if has_unread:
        # A value column may be left out. But beside an unknown column, it more likely has another name.
        missing_roles += [role for role in kind.required_fields if role not in columns and sheet.may_write(role)]
    missing_roles += [role for role in ("node", "issued_at") if role in roles_of(kind) and is_absent(role)]
    return missing_roles


def _has_value_column(kind: ReadingKind, columns: dict[str, Header]) -> bool:
    return any(name in columns for name in kind.fields)


def _remedy_for_missing(
    role: str, kind: ReadingKind | RecordKind, columns: dict[str, Header], unread: list[Header]
) -> tuple[Wording, str | None]:
    """Return the remedy for a missing column, and the first import option that it names."""
    remedy = joined("Rename one ", by_renaming_to(role)) if unread else Wording.of("Add one")
    option = "column" if unread else None
    # The `node` option does not apply to a file of records, whose rows are each about a different node.
    if role in CODE_ROLES and (isinstance(kind, ReadingKind) or role != "node"):
        remedy = joined(remedy, ", or ", pass_code(role))
        option = option or role
    elif isinstance(kind, ReadingKind) and role in kind.fields and _has_value_column(kind, columns):
        mappings = [f"{header.text}:" for header in unread[:_MAX_COLUMNS_TO_IGNORE]]
        remedy = joined(remedy, ", or if the file has none, ", pass_option("column", *mappings, conjunction="and"))
    return joined(remedy, "."), option


def describe_columns(columns: dict[str, Header]) -> dict[str, str]:
    """Return what each header was taken for, to show the user: its role, with any scale, as in "demand_mw x 1000"."""
    meanings = {}
    for role, header in columns.items():
        meanings[header.text] = f"{role} x {10.0**header.power_of_ten:g}" if header.power_of_ten else role
    return meanings
