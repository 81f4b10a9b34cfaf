"""Assemble the document of a compliance report or of its public summary. The order of sections is set here."""

import calendar
from collections.abc import Sequence

from app.calc.compliance.formulas import EXCLUSION_REASONS
from app.calc.compliance.options import StandardOptions
from app.errors import join_names
from app.reports.compliance import tables
from app.reports.compliance.fleet import Report, has_legacy_layout, overview_sections
from app.reports.compliance.units import STALE_MARK, STATUS_LABELS, TECHNOLOGY_LABELS, describe_options, unit_section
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
"""For each kind of report, its title and the clause that requires it."""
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
    """Lay out a full report or a draft of one.

    The sections are: changes since the edition before, the fleet, exclusions, method, signatures, and each unit.
    """
    sections = []
    if report.supersedes_id is not None:
        sections.append(_changes_section(report))
    sections += overview_sections(report)
    sections.append(_exclusions_section(report))
    sections.append(_method_section(report))
    if report.letter:
        signatures = [
            Signature(signatory.role, signatory.name or "", signatory.title or "")
            for signatory in report.letter.signatories
        ]
        sections.append(Section("Sign-off", [Signatures(f"For {report.letter.issuer}", signatures)]))
    if report.units:
        sections.append(Section("Unit by unit", [], new_page=True))
        for unit, detail in zip(report.units, report.details, strict=True):
            sections.append(unit_section(unit, detail, report.participants))
    return _assemble_document(report, _full_report_facts(report), _full_report_notices(report), sections)


def public_document(report: PublicReport) -> Document:
    """Lay out a report's public summary: the fleet's sections and the method, with a notice if it is out of date."""
    facts = [("From", report.issuer)] if report.issuer else []
    facts += _common_facts(report)
    notices = []
    if report.superseded_by_id is not None:
        notices.append(f"Report {report.superseded_by_id} supersedes this one.")
    stale_codes = [unit.unit for unit in report.units if unit.stale]
    if stale_codes:
        notices.append(
            f"Stale. Since this was issued, the inputs of {join_names(stale_codes, most=12)} have changed, so the "
            f"verdicts marked {STALE_MARK} may no longer hold."
        )
    elif report.stale:
        notices.append("Stale. Since this was issued, a unit has been added to its period.")
    sections = [*overview_sections(report), _method_section(report)]
    return _assemble_document(report, facts, notices, sections)


def _full_report_facts(report: ReportOut | ReportDraft) -> list[tuple[str, str]]:
    """Return the labelled facts at the head of a full report or a draft."""
    facts = []
    if report.letter:
        facts += [("From", report.letter.issuer), ("To", report.letter.addressee)]
    facts += _common_facts(report)
    facts += [
        ("Drafted by" if isinstance(report, ReportDraft) else "Issued by", report.created_by),
        ("Readings", f"Up to revision {report.input_revision}"),
        ("Software", f"Nodecast {report.software_version}"),
    ]
    if report.note:
        facts.append(("Note", report.note))
    return facts


def _full_report_notices(report: ReportOut | ReportDraft) -> list[str]:
    """Return the caveats at the head of a full report or a draft."""
    is_draft = isinstance(report, ReportDraft)
    notices = []
    if is_draft:
        notices.append("Draft. It has not been issued, and its figures may change until it is.")
    if isinstance(report, ReportOut) and report.own_units_only:
        notices.append("This copy has only the participant's own units, and its totals are of those alone.")
    if not report.billing_final:
        verb = "drafted" if is_draft else "issued"
        notices.append(f"The last billing period covered had not been marked final when this was {verb}.")
    return notices


def _reference(report: Report) -> str:
    """Return how a report is cited, as in "Report 7, edition 2" or "Draft, edition 1"."""
    name = "Draft" if isinstance(report, ReportDraft) else f"Report {report.id}"
    return f"{name}, edition {report.edition}"


def _common_facts(report: Report) -> list[tuple[str, str]]:
    """Return the labelled facts that a full report and its public summary share."""
    is_draft = isinstance(report, ReportDraft)
    _, clause = TITLES[report.kind]
    facts = [
        ("Period", f"{format_date(report.first_day)} to {format_date(report.last_day)}"),
        ("Rules", f"{MANUAL_TITLE}, {report.rule_version}, clause {clause}"),
    ]
    if report.units and not has_legacy_layout(report):
        facts.append(("Options", _describe_fleet_options(report.units)))
    reference = _reference(report)
    if report.supersedes_id:
        verb = "would supersede" if is_draft else "supersedes"
        reference += f", which {verb} report {report.supersedes_id}"
    facts.append(("Reference", reference))
    facts.append(("Drafted" if is_draft else "Issued", format_datetime(report.created_at)))
    if report.due_date:
        facts.append(("Due", format_date(report.due_date)))
    return facts


def _describe_fleet_options(units: Sequence[ComplianceOut | PublicUnit]) -> str:
    """Describe the standards' options in one sentence, or in one for each technology if they differ."""
    by_technology = {TECHNOLOGY_LABELS[unit.technology]: describe_options(unit) for unit in units}
    if len(set(by_technology.values())) == 1:
        return f"{describe_options(units[0]).capitalize()}."
    labels = [label for label in TECHNOLOGY_LABELS.values() if label in by_technology]
    return " ".join(f"{label}: {by_technology[label]}." for label in labels)


def _method_section(report: Report) -> Section:
    """Return the manual's method in brief, with a caveat if any unit's standard has options other than the manual's."""
    text = METHOD_TEXT
    if any(StandardOptions(unit.error_base, unit.unsubmitted) != StandardOptions() for unit in report.units):
        text += OPTIONS_DEPARTURE_TEXT
    return Section("Method", [Text(text, "small")])


def _assemble_document(
    report: Report, facts: list[tuple[str, str]], notices: list[str], sections: list[Section]
) -> Document:
    """Add the title, footer, file name and downloadable tables to a report's facts, notices and sections."""
    title, _ = TITLES[report.kind]
    if isinstance(report, PublicReport):
        title += ": summary"
    through = f" through {calendar.month_name[report.last_day.month]}" if report.through else ""
    where = f" in {report.area}" if report.area else ""
    return Document(
        title=title,
        subtitle=f"Forecast accuracy of must dispatch units{where}, {report.year}{through}",
        filename=_filename(report),
        issued_at=report.created_at,
        footer=f"{_reference(report)}. {report.rule_version}.",
        facts=Facts(facts),
        notices=[Text(notice, "notice") for notice in notices],
        sections=sections,
        csv=tables.csv_table(report),
        sheets=tables.sheets(report),
        readable_sheets=(tables.SUMMARY_SHEET, tables.EXCLUSIONS_SHEET),
        watermark="DRAFT" if isinstance(report, ReportDraft) else None,
    )


def _filename(report: Report) -> str:
    """Return the download's name without an extension, as in "compliance-annual-2025-7"."""
    stem = f"compliance-{report.kind}-{report.through or report.year}"
    if isinstance(report, ReportDraft):
        return f"{stem}-draft"
    if isinstance(report, PublicReport):
        return f"{stem}-{report.id}-summary"
    return f"{stem}-{report.id}"


def _exclusions_section(report: ReportOut | ReportDraft) -> Section:
    """Return the units and intervals excluded on each ground of clause 4.3.1, and the approved windows."""
    rows = []
    for subclause, reason in zip("abcde", EXCLUSION_REASONS, strict=True):
        intervals_by_unit = [unit.excluded_by_reason[reason] for unit in report.units]
        unit_count = sum(1 for intervals in intervals_by_unit if intervals)
        label = humanise(reason).capitalize()
        rows.append([label, f"4.3.1 ({subclause})", f"{unit_count:,}", f"{sum(intervals_by_unit):,}"])
    blocks: list[Block] = [Table(["Reason", "Clause", "Units", "Intervals"], "wlrr", rows)]
    if report.exclusions:
        blocks += [
            Text("These windows were approved. A dispatch target below the projected output needs none."),
            _windows_table(report.exclusions),
        ]
    elif not has_legacy_layout(report):  # Release 1.0.0 did not store the windows, so its reports may have had some.
        blocks.append(Text("No exclusion was approved for this period."))
    return Section("Exclusions", blocks)


def _windows_table(windows: Sequence[ReportWindow]) -> Table:
    rows = [
        [
            str(window.id),
            window.unit or f"All of {window.area}",
            f"{format_short_datetime(window.start)} to\n{format_short_datetime(window.end)}",
            humanise(window.reason).capitalize(),
            window.filed_by,
            window.approved_by,
            format_short_date(window.approved_at),
        ]
        for window in windows
    ]
    return Table(["No.", "Unit", "Window", "Reason", "Filed by", "Approved by", "On"], "rlllwwl", rows)


def _changes_section(report: ReportOut | ReportDraft) -> Section:
    """Return what changed for each unit since the edition that this report supersedes."""
    title = f"Changes since report {report.supersedes_id}"
    if not report.changes:
        return Section(title, [Text("No unit's inputs or figures changed.")])
    rows = []
    for change in report.changes:
        causes = ", ".join(humanise(cause) for cause in change.causes)
        rows.append([change.unit, causes, _format_figures(change.before), _format_figures(change.after)])
    return Section(title, [Table(["Unit", "What changed", "Before (MAPE / Perc95 %)", "After"], "wwll", rows)])


def _format_figures(figures: Figures | None) -> str:
    """Return a verdict as in "Compliant, 10.00 / 15.00, 8,760 used", or a dash if an edition did not have the unit."""
    if figures is None:
        return NO_VALUE
    mape_and_perc95 = f"{format_number(figures.mape_pct)} / {format_number(figures.perc95_pct)}"
    return f"{STATUS_LABELS[figures.status]}, {mape_and_perc95}, {figures.intervals.used:,} used"
