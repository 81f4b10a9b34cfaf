"""Lay out a compliance report, and its public summary."""

import calendar
from collections.abc import Sequence
from typing import Any

from app.calc.compliance.formulas import EXCLUSION_REASONS, Technology
from app.reports.compliance_units import STATUSES, TECHNOLOGIES, distribution_chart, status_words, unit_section
from app.reports.document import Block, Chart, Charts, Document, Facts, Rule, Section, Series, Table, Text
from app.reports.wording import NO_VALUE, against, counted, day, frame, moment, number, words
from app.schemas.compliance.reports import PublicReport, PublicUnit, ReportOut, TechnologySummary, UnitDetail
from app.schemas.compliance.standards import LimitsOut
from app.schemas.compliance.verdicts import ComplianceOut, Figures

Report = ReportOut | PublicReport

TITLES = {
    "annual": ("Annual compliance report", "4.4.1"),
    "monthly": ("Monthly compliance status", "4.4.2"),
    "review": ("Annual review of the standards", "4.4.3"),
    "end_of_transition": ("End-of-transition report", "4.5.3"),
}
MANUAL = "Procedures for the Monitoring of Forecast Accuracy Standards for Must Dispatch Generating Units"
METHOD = (
    "An interval's error is the gap between its projected and metered quantities, as a share of the quantity at "
    "installed capacity (clauses 4.2.3 and 4.2.4). MAPE is the mean of the errors, and Perc95 their 95th percentile "
    "by the NIST method (4.2.1, 4.2.2). A unit complies when both are below its limits (4.1.1). Excluded intervals "
    "(4.3.1) and those with an input missing are left out of both. Coverage is the used intervals' share of the used "
    "and the missing. A billing period ends on the 25th of its month, and times are on each unit's market clock. The "
    "manual's amendment of November 2022 is not applied."
)


def report_document(report: ReportOut) -> Document:
    facts = [("Issued by", report.created_by), ("Readings", f"Up to revision {report.input_revision}")]
    facts += [("Software", f"Nodecast {report.software_version}")] + ([("Note", report.note)] if report.note else [])
    notices = []
    if report.own_units_only:
        notices.append(
            Text("This copy has only the participant's own units, and its totals are of those alone.", "notice")
        )
    if not report.billing_final:
        notices.append(
            Text("The last billing period covered had not been marked final when this was issued.", "notice")
        )
    pairs = list(zip(report.units, report.details, strict=True))
    sections = [
        *_changes(report),
        *_overview(report),
        _exclusions(report.units),
        Section("Method", [Text(METHOD, "small")]),
    ]
    sections += [Section("Unit by unit", [], new_page=True), *(unit_section(*pair) for pair in pairs)] if pairs else []
    details = [detail.model_dump(mode="json") for detail in report.details]
    return _document(
        report,
        facts,
        notices,
        sections,
        rows=[unit.model_dump(mode="json") | _wide(detail) for unit, detail in pairs],
        sheets={
            title: [{"unit": detail["unit"], **row} for detail in details for row in detail[name]]
            for title, name in (
                ("Monthly", "monthly"),
                ("Distribution", "distribution"),
                ("Longest gaps", "missing_ranges"),
            )
        }
        | {"Changes": [change.model_dump(mode="json", exclude_none=True) for change in report.changes]},
    )


def public_document(report: PublicReport) -> Document:
    sections = [*_overview(report), Section("Method", [Text(METHOD, "small")])]
    return _document(report, [], [], sections, rows=[unit.model_dump(mode="json") for unit in report.units], sheets={})


def _document(
    report: Report,
    more_facts: list[tuple[str, str]],
    notices: list[Text],
    sections: list[Section],
    *,
    rows: list[dict[str, Any]],
    sheets: dict[str, list[dict[str, Any]]],
) -> Document:
    (title, clause), is_public = TITLES[report.kind], isinstance(report, PublicReport)
    through = f" through {calendar.month_name[report.last_day.month]}" if report.through else ""
    where = f" in {report.area}" if report.area else ""
    edition = f"Report {report.id}, edition {report.edition}"
    facts = [
        ("Period", f"{day(report.first_day)} to {day(report.last_day)}"),
        ("Rules", f"{MANUAL}, {report.rule_version}, clause {clause}"),
        ("Reference", edition + (f", which supersedes report {report.supersedes_id}" if report.supersedes_id else "")),
        ("Issued", moment(report.created_at)),
        *([("Due", day(report.due_date))] if report.due_date else []),
    ]
    technologies = [
        summary.model_dump(mode="json", exclude={"distribution"}, exclude_none=True) for summary in report.technologies
    ]
    tables = {"Fleet": technologies, "Units": [unit.model_dump(mode="json") for unit in report.units], **sheets}
    identity = {"report_id": report.id, "edition": report.edition, "rule_version": report.rule_version}
    return Document(
        title=title + (": summary" if is_public else ""),
        subtitle=f"Forecast accuracy of must dispatch units{where}, {report.year}{through}",
        filename=f"compliance-{report.kind}-{report.through or report.year}-{report.id}{'-summary' * is_public}",
        issued_at=report.created_at,
        footer=f"{edition}. {report.rule_version}.",
        facts=Facts(facts + more_facts),
        notices=notices,
        sections=sections,
        csv=frame([row | identity for row in rows] or [identity]),
        sheets={name: frame(table) for name, table in tables.items()},
    )


def _wide(detail: UnitDetail) -> dict[str, Any]:
    """The trend and the distribution as columns, since a CSV file holds one table."""
    row: dict[str, Any] = {}
    for month in detail.monthly:
        name = month.billing_period.replace("-", "_")
        row |= {f"mape_{name}_pct": month.mape_pct, f"perc95_{name}_pct": month.perc95_pct}
    return row | {f"intervals_with_error_from_{bin_.from_pct:g}_pct": bin_.intervals for bin_ in detail.distribution}


def _overview(report: Report) -> list[Section]:
    fleet = report.fleet
    headline = (
        f"Of {counted(fleet.units, 'unit')}, {fleet.compliant:,} met the standards and {fleet.non_compliant:,} did not."
    )
    headline += f" {fleet.no_data:,} had no usable data." if fleet.no_data else ""
    headline += " Results marked * are provisional." if report.provisional else ""
    rows = [
        [TECHNOLOGIES[t.technology], f"{t.mape_limit_pct:g}", f"{t.perc95_limit_pct:g}"]
        + [f"{count:,}" for count in (t.units, t.compliant, t.non_compliant, t.no_data)]
        for t in report.technologies
    ]
    headers = ["Technology", "MAPE limit %", "Perc95 limit %", "Units", "Compliant", "Non-compliant", "No data"]
    sections = [Section("Fleet summary", [Text(headline), Table(headers, "lrrrrrr", rows)]), _verdicts(report.units)]
    scored = [summary for summary in report.technologies if summary.mape]
    if scored and report.kind in ("review", "end_of_transition"):
        sections += [Section("By technology", []), *(_technology(summary, report.units) for summary in scored)]
    return sections


def _verdicts(units: Sequence[ComplianceOut | PublicUnit]) -> Section:
    ordered = sorted(units, key=lambda unit: (unit.status != "non_compliant", unit.status != "no_data"))
    rows = [
        [
            *(u.unit, u.participant, TECHNOLOGIES[u.technology]),
            *(against(u.mape_pct, u.mape_limit_pct), f"{u.mape_limit_pct:g}"),
            *(against(u.perc95_pct, u.perc95_limit_pct), f"{u.perc95_limit_pct:g}"),
            status_words(u),
        ]
        for u in ordered
    ]
    headers = ["Unit", "Participant", "Technology", "MAPE %", "Limit %", "Perc95 %", "Limit %", "Verdict"]
    blocks: list[Block] = [
        Table(headers, "wwlrrrrl", rows, [k for k, u in enumerate(ordered) if u.status == "non_compliant"])
    ]
    if any(unit.provisional for unit in units):
        blocks.append(Text("* Provisional: the year is not complete, or data coverage is low.", "small"))
    if not all(unit.sanctionable for unit in units):
        blocks.append(Text("\u2020 In a transition period, so not liable to sanctions (clause 4.5.2).", "small"))
    return Section("Verdicts", blocks)


def fleet_chart(
    technology: Technology,
    limits: LimitsOut,
    units: Sequence[ComplianceOut | PublicUnit],
    proposal: LimitsOut | None = None,
) -> Chart:
    own = [unit for unit in units if unit.technology == technology and unit.mape_pct is not None]
    rules = [Rule("Limits", limits.mape_limit_pct, "x", 4), Rule("_", limits.perc95_limit_pct, "y", 4)]
    if proposal:
        rules += [Rule("Proposed", proposal.mape_limit_pct, "x", 2), Rule("_", proposal.perc95_limit_pct, "y", 2)]
    groups = [(status, [unit for unit in own if unit.status == status]) for status in ("compliant", "non_compliant")]
    series = [
        Series(STATUSES[status], [u.mape_pct or 0 for u in group], [u.perc95_pct for u in group], "points", colour)
        for colour, (status, group) in enumerate(groups)
        if group
    ]
    widest = max(*(unit.mape_pct or 0 for unit in own), *(rule.value for rule in rules if rule.axis == "x"))
    return Chart(
        f"{TECHNOLOGIES[technology]} units against the limits",
        "MAPE, %",
        "Perc95, %",
        series,
        rules,
        x_range=(0, 1.1 * widest),
    )


def _technology(summary: TechnologySummary, units: Sequence[ComplianceOut | PublicUnit]) -> Section:
    scored = summary.compliant + summary.non_compliant
    text = (
        f"{summary.compliant:,} of {counted(scored, 'unit')} with data met the limits in force: MAPE "
        f"{summary.mape_limit_pct:g}% and Perc95 {summary.perc95_limit_pct:g}%."
    )
    if proposal := summary.proposal:
        text += (
            f" Under the proposed {proposal.mape_limit_pct:g}% and {proposal.perc95_limit_pct:g}%, "
            f"{proposal.would_pass:,} would pass and {proposal.would_fail:,} would fail."
        )
    spreads = [
        [name, *(number(value) for _, value in spread)]
        for name, spread in (("MAPE %", summary.mape), ("Perc95 %", summary.perc95))
        if spread
    ]
    limits = {"mape_limit_pct": summary.mape_limit_pct, "perc95_limit_pct": summary.perc95_limit_pct}
    charts = [
        fleet_chart(summary.technology, summary, units, summary.proposal),
        distribution_chart("All the units' errors", summary.distribution, **limits),
    ]
    table = Table(
        ["Across units", "Lowest", "Lower quartile", "Median", "Upper quartile", "Highest"], "lrrrrr", spreads
    )
    return Section(TECHNOLOGIES[summary.technology], [Text(text), table, Charts(charts)], level=2)


def _exclusions(units: Sequence[ComplianceOut]) -> Section:
    rows = []
    for letter, reason in zip("abcde", EXCLUSION_REASONS, strict=True):
        counts = [unit.excluded_by_reason[reason] for unit in units]
        rows.append(
            [words(reason).capitalize(), f"4.3.1 ({letter})", f"{sum(map(bool, counts)):,}", f"{sum(counts):,}"]
        )
    return Section("Exclusions", [Table(["Reason", "Clause", "Units", "Intervals"], "wlrr", rows)])


def _changes(report: ReportOut) -> list[Section]:
    if report.supersedes_id is None:
        return []

    def shown(figures: Figures | None) -> str:
        if figures is None:
            return NO_VALUE
        both = f"{number(figures.mape_pct)} / {number(figures.perc95_pct)}"
        return f"{STATUSES[figures.status]}, {both}, {figures.intervals.used:,} used"

    rows = [
        [change.unit, ", ".join(map(words, change.causes)), shown(change.before), shown(change.after)]
        for change in report.changes
    ]
    table = Table(["Unit", "What changed", "Before (MAPE / Perc95 %)", "After"], "wwll", rows)
    return [
        Section(
            f"Changes since report {report.supersedes_id}",
            [table if rows else Text("No unit's inputs or figures changed.")],
        )
    ]
