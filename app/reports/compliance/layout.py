"""Lay out a compliance report, and its public summary."""

import calendar
from collections.abc import Sequence

from app.calc.compliance.formulas import EXCLUSION_REASONS
from app.calc.compliance.options import StandardOptions
from app.errors import join_names
from app.reports.compliance import tables
from app.reports.compliance.fleet import Report, has_legacy_layout, overview_sections
from app.reports.compliance.units import STATUS_LABELS, TECHNOLOGY_LABELS, describe_options, unit_section
from app.reports.document import Block, Document, Facts, Section, Signature, Signatures, Table, Text
from app.reports.formatting import (
    NO_VALUE,
    format_date,
    format_datetime,
    format_number,
    format_short_date,
    format_short_datetime,
    humanise,
)
from app.schemas.compliance.reports import PublicReport, PublicUnit, ReportDraft, ReportOut, ReportWindow
from app.schemas.compliance.verdicts import ComplianceOut, Figures

TITLES = {
    "annual": ("Annual compliance report", "4.4.1"),
    "monthly": ("Monthly compliance status", "4.4.2"),
    "review": ("Annual review of the standards", "4.4.3"),
    "end_of_transition": ("End-of-transition report", "4.5.3"),
}
MANUAL_TITLE = "Procedures for the Monitoring of Forecast Accuracy Standards for Must Dispatch Generating Units"
METHOD_TEXT = (
    "An interval's error is the gap between its projected and metered quantities, as a share of the quantity at "
    "installed capacity (clauses 4.2.3 and 4.2.4). MAPE is the mean of the errors, and Perc95 their 95th percentile "
    "by the NIST method (4.2.1, 4.2.2). A unit complies when both are below its limits (4.1.1). Excluded intervals "
    "(4.3.1) and those with an input missing are left out of both. Coverage is the used intervals' share of the used "
    "and the missing. A billing period ends on the 25th of its month, and times are on each unit's market clock. The "
    "manual's amendment of November 2022 is not applied."
)
OPTIONS_DEPARTURE_TEXT = (
    " Where the options at the head of this report differ from that, they govern. They are not from Issue 1.0."
)


def report_document(report: ReportOut | ReportDraft) -> Document:
    letter, is_draft = report.letter, isinstance(report, ReportDraft)
    facts = [("From", letter.issuer), ("To", letter.addressee)] if letter else []
    facts += [*_facts(report), ("Drafted by" if is_draft else "Issued by", report.created_by)]
    facts += [
        ("Readings", f"Up to revision {report.input_revision}"),
        ("Software", f"Nodecast {report.software_version}"),
    ]
    facts += [("Note", report.note)] if report.note else []
    notices = {
        "Draft. It has not been issued, and its figures may change until it is.": is_draft,
        "This copy has only the participant's own units, and its totals are of those alone.": isinstance(
            report, ReportOut
        )
        and report.own_units_only,
        "The last billing period covered had not been marked final when this was "
        + ("drafted." if is_draft else "issued."): not report.billing_final,
    }
    sections = [*_changes(report), *overview_sections(report), _exclusions(report), _method(report)]
    if letter:
        lines = [Signature(s.role, s.name or "", s.title or "") for s in letter.signatories]
        sections.append(Section("Sign-off", [Signatures(f"For {letter.issuer}", lines)]))
    if report.units:
        pairs = zip(report.units, report.details, strict=True)
        sections += [
            Section("Unit by unit", [], new_page=True),
            *(unit_section(*p, report.participants) for p in pairs),
        ]
    return _document(report, facts, notices, sections)


def public_document(report: PublicReport) -> Document:
    changed = [unit.unit for unit in report.units if unit.stale]
    notices = {
        f"Report {report.superseded_by_id} supersedes this one.": report.superseded_by_id is not None,
        f"Stale. Since this was issued, the inputs of {join_names(changed, most=12)} have changed, so the verdicts marked "
        "\u2021 may no longer hold.": bool(changed),
        "Stale. Since this was issued, a unit has been added to its period.": report.stale and not changed,
    }
    facts = [("From", report.issuer)] if report.issuer else []
    return _document(report, facts + _facts(report), notices, [*overview_sections(report), _method(report)])


def _reference(report: Report) -> str:
    return f"{'Draft' if isinstance(report, ReportDraft) else f'Report {report.id}'}, edition {report.edition}"


def _facts(report: Report) -> list[tuple[str, str]]:
    is_draft = isinstance(report, ReportDraft)
    supersedes = f", which {'would supersede' if is_draft else 'supersedes'} report {report.supersedes_id}"
    return [
        ("Period", f"{format_date(report.first_day)} to {format_date(report.last_day)}"),
        ("Rules", f"{MANUAL_TITLE}, {report.rule_version}, clause {TITLES[report.kind][1]}"),
        *([] if has_legacy_layout(report) or not report.units else [("Options", _options(report.units))]),
        ("Reference", _reference(report) + supersedes * bool(report.supersedes_id)),
        ("Drafted" if is_draft else "Issued", format_datetime(report.created_at)),
        *([("Due", format_date(report.due_date))] if report.due_date else []),
    ]


def _options(units: Sequence[ComplianceOut | PublicUnit]) -> str:
    by_technology = {TECHNOLOGY_LABELS[unit.technology]: describe_options(unit) for unit in units}
    if len(set(by_technology.values())) == 1:
        return f"{describe_options(units[0]).capitalize()}."
    return " ".join(f"{name}: {by_technology[name]}." for name in TECHNOLOGY_LABELS.values() if name in by_technology)


def _method(report: Report) -> Section:
    is_plain = all(StandardOptions(unit.error_base, unit.unsubmitted) == StandardOptions() for unit in report.units)
    return Section("Method", [Text(METHOD_TEXT + ("" if is_plain else OPTIONS_DEPARTURE_TEXT), "small")])


def _document(
    report: Report, facts: list[tuple[str, str]], notices: dict[str, bool], sections: list[Section]
) -> Document:
    is_public = isinstance(report, PublicReport)
    through = f" through {calendar.month_name[report.last_day.month]}" if report.through else ""
    where = f" in {report.area}" if report.area else ""
    name = "draft" if isinstance(report, ReportDraft) else f"{report.id}{'-summary' * is_public}"
    return Document(
        title=TITLES[report.kind][0] + (": summary" if is_public else ""),
        subtitle=f"Forecast accuracy of must dispatch units{where}, {report.year}{through}",
        filename=f"compliance-{report.kind}-{report.through or report.year}-{name}",
        issued_at=report.created_at,
        footer=f"{_reference(report)}. {report.rule_version}.",
        facts=Facts(facts),
        notices=[Text(text, "notice") for text, applies in notices.items() if applies],
        sections=sections,
        csv=tables.csv_table(report),
        sheets=tables.sheets(report),
        readable_sheets=(tables.SUMMARY_SHEET, tables.EXCLUSIONS_SHEET),
        watermark="DRAFT" if isinstance(report, ReportDraft) else None,
    )


def _exclusions(report: ReportOut | ReportDraft) -> Section:
    rows = []
    for letter, reason in zip("abcde", EXCLUSION_REASONS, strict=True):
        counts = [unit.excluded_by_reason[reason] for unit in report.units]
        rows.append(
            [humanise(reason).capitalize(), f"4.3.1 ({letter})", f"{sum(map(bool, counts)):,}", f"{sum(counts):,}"]
        )
    blocks: list[Block] = [Table(["Reason", "Clause", "Units", "Intervals"], "wlrr", rows)]
    if report.exclusions:
        blocks += [
            Text("These windows were approved. A dispatch target below the projected output needs none."),
            _windows(report.exclusions),
        ]
    elif report.letter:
        blocks.append(Text("No exclusion was approved for this period."))
    return Section("Exclusions", blocks)


def _windows(windows: Sequence[ReportWindow]) -> Table:
    rows = [
        [
            *(
                str(w.id),
                w.unit or f"All of {w.area}",
                f"{format_short_datetime(w.start)} to\n{format_short_datetime(w.end)}",
            ),
            *(humanise(w.reason).capitalize(), w.filed_by, w.approved_by, format_short_date(w.approved_at)),
        ]
        for w in windows
    ]
    return Table(["No.", "Unit", "Window", "Reason", "Filed by", "Approved by", "On"], "rlllwwl", rows)


def _changes(report: ReportOut | ReportDraft) -> list[Section]:
    if report.supersedes_id is None:
        return []

    def shown(figures: Figures | None) -> str:
        if figures is None:
            return NO_VALUE
        both = f"{format_number(figures.mape_pct)} / {format_number(figures.perc95_pct)}"
        return f"{STATUS_LABELS[figures.status]}, {both}, {figures.intervals.used:,} used"

    rows = [
        [change.unit, ", ".join(map(humanise, change.causes)), shown(change.before), shown(change.after)]
        for change in report.changes
    ]
    table = Table(["Unit", "What changed", "Before (MAPE / Perc95 %)", "After"], "wwll", rows)
    return [
        Section(
            f"Changes since report {report.supersedes_id}",
            [table if rows else Text("No unit's inputs or figures changed.")],
        )
    ]
