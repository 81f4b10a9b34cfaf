"""The part of a compliance report that covers the whole fleet, and that its public summary shares."""

from collections.abc import Sequence

from app.calc.compliance.formulas import Technology
from app.reports.compliance.units import (
    STATUS_LABELS,
    TECHNOLOGY_LABELS,
    describe_partial_registration,
    describe_provisional_reasons,
    distribution_chart,
    error_axis_label,
    excluded_pct,
    format_capacity,
    format_status,
)
from app.reports.document import Chart, Charts, ReferenceLine, Section, Series, Table, Text
from app.reports.formatting import format_against_limit, format_count, format_number, format_pct_rounded_down
from app.schemas.compliance.reports import PublicReport, PublicUnit, ReportDraft, ReportOut, TechnologySummary
from app.schemas.compliance.standards import LimitsOut
from app.schemas.compliance.verdicts import ComplianceOut

Report = ReportOut | ReportDraft | PublicReport
MAX_SHORT_CODE_LENGTH = 14
"""Longer ones would leave a table's other columns too little room."""


def overview_sections(report: Report) -> list[Section]:
    fleet = report.fleet
    headline = f"Of {format_count(fleet.units, 'unit')}, {fleet.compliant:,} met the standards and {fleet.non_compliant:,} did not."
    headline += f" {fleet.no_data:,} had no usable data." if fleet.no_data else ""
    headline += " Results marked * are provisional." if report.provisional else ""
    rows = [
        [TECHNOLOGY_LABELS[t.technology], f"{t.mape_limit_pct:g}", f"{t.perc95_limit_pct:g}"]
        + [f"{count:,}" for count in (t.units, t.compliant, t.non_compliant, t.no_data)]
        for t in report.technologies
    ]
    headers = ["Technology", "MAPE limit %", "Perc95 limit %", "Units", "Compliant", "Non-compliant", "No data"]
    sections = [Section("Fleet summary", [Text(headline), Table(headers, "lrrrrrr", rows)]), _verdicts(report)]
    scored = [summary for summary in report.technologies if summary.mape]
    if scored and report.kind in ("review", "end_of_transition"):
        sections += [Section("By technology", []), *(_technology(summary, report.units) for summary in scored)]
    return sections


def has_legacy_layout(report: Report) -> bool:
    """Such a report keeps the layout that it was issued with. Its public summary gains the caveats."""
    return not isinstance(report, PublicReport) and report.letter is None


def owner_name(report: Report, unit: ComplianceOut | PublicUnit) -> str:
    names = {} if isinstance(report, PublicReport) else report.participants
    name = unit.participant_name if isinstance(unit, PublicUnit) else names.get(unit.participant)
    return name or unit.participant


def _verdicts(report: Report) -> Section:
    units: Sequence[ComplianceOut | PublicUnit] = report.units
    ordered = sorted(units, key=lambda unit: (unit.status != "non_compliant", unit.status != "no_data"))
    columns = [
        ("Unit", "w", [u.unit for u in ordered]),
        ("Participant", "w", [owner_name(report, u) for u in ordered]),
        ("Technology", "l", [TECHNOLOGY_LABELS[u.technology] for u in ordered]),
        ("Capacity MW", "r", [format_capacity(u) for u in ordered]),
        ("MAPE %", "r", [format_against_limit(u.mape_pct, u.mape_limit_pct) for u in ordered]),
        ("Limit %", "r", [f"{u.mape_limit_pct:g}" for u in ordered]),
        ("Perc95 %", "r", [format_against_limit(u.perc95_pct, u.perc95_limit_pct) for u in ordered]),
        ("Limit %", "r", [f"{u.perc95_limit_pct:g}" for u in ordered]),
        ("Coverage %", "r", [format_pct_rounded_down(u.coverage_pct) for u in ordered]),
        ("Excluded %", "r", [format_number(excluded_pct(u), 1) for u in ordered]),
        ("Verdict", "l", [format_status(u) for u in ordered]),
    ]
    provisional = "* Provisional: " + "; ".join(describe_provisional_reasons(units)) + "."
    if has_legacy_layout(report):
        columns = [column for column in columns if column[0] not in ("Capacity MW", "Coverage %", "Excluded %")]
        provisional = "* Provisional: the year is not complete, or data coverage is low."
    else:
        # Headings take two lines, and codes no more than they need, which leaves room for names.
        columns = [(header.replace(" ", "\n"), align, cells) for header, align, cells in columns]
        (_, _, codes), (_, _, names) = columns[:2]
        if all(len(code) <= MAX_SHORT_CODE_LENGTH for code in codes):
            columns[0] = ("Unit", "l", codes)
        else:
            columns[:2] = [("Unit and participant", "w", list(map(",\n".join, zip(codes, names, strict=True))))]
    headers, align, cells = zip(*columns, strict=True)
    failing = [k for k, unit in enumerate(ordered) if unit.status == "non_compliant"]
    notes = {
        provisional: any(unit.provisional for unit in units),
        "\u2020 In a transition period, so not liable to sanctions (clause 4.5.2).": not all(
            unit.sanctionable for unit in units
        ),
        "\u2021 Its inputs have changed since this was issued.": any(getattr(unit, "stale", False) for unit in units),
    } | {f"{unit.unit} was {part}.": True for unit in units if (part := describe_partial_registration(unit))}
    table = Table(headers, "".join(align), list(zip(*cells, strict=True)), failing)
    return Section("Verdicts", [table, *(Text(note, "small") for note, applies in notes.items() if applies)])


def fleet_chart(
    technology: Technology,
    limits: LimitsOut,
    units: Sequence[ComplianceOut | PublicUnit],
    proposal: LimitsOut | None = None,
) -> Chart:
    own = [unit for unit in units if unit.technology == technology and unit.mape_pct is not None]
    rules = [
        ReferenceLine("Limits", limits.mape_limit_pct, "x", 4),
        ReferenceLine("_", limits.perc95_limit_pct, "y", 4),
    ]
    if proposal:
        rules += [
            ReferenceLine("Proposed", proposal.mape_limit_pct, "x", 2),
            ReferenceLine("_", proposal.perc95_limit_pct, "y", 2),
        ]
    groups = [(status, [unit for unit in own if unit.status == status]) for status in ("compliant", "non_compliant")]
    series = [
        Series(STATUS_LABELS[status], [u.mape_pct or 0 for u in group], [u.perc95_pct for u in group], "points", colour)
        for colour, (status, group) in enumerate(groups)
        if group
    ]
    widest = max(*(unit.mape_pct or 0 for unit in own), *(rule.value for rule in rules if rule.axis == "x"))
    return Chart(
        f"{TECHNOLOGY_LABELS[technology]} units against the limits",
        "MAPE, %",
        "Perc95, %",
        series,
        rules,
        x_range=(0, 1.1 * widest),
    )


def _technology(summary: TechnologySummary, units: Sequence[ComplianceOut | PublicUnit]) -> Section:
    scored = summary.compliant + summary.non_compliant
    text = (
        f"{summary.compliant:,} of {format_count(scored, 'unit')} with data met the limits in force: MAPE "
        f"{summary.mape_limit_pct:g}% and Perc95 {summary.perc95_limit_pct:g}%."
    )
    if proposal := summary.proposal:
        text += (
            f" Under the proposed {proposal.mape_limit_pct:g}% and {proposal.perc95_limit_pct:g}%, "
            f"{proposal.would_pass:,} would pass and {proposal.would_fail:,} would fail."
        )
    spreads = [
        [name, *(format_number(value) for _, value in spread)]
        for name, spread in (("MAPE %", summary.mape), ("Perc95 %", summary.perc95))
        if spread
    ]
    limits = {"mape_limit_pct": summary.mape_limit_pct, "perc95_limit_pct": summary.perc95_limit_pct}
    x_label = error_axis_label(next(unit for unit in units if unit.technology == summary.technology))
    charts = [
        fleet_chart(summary.technology, summary, units, summary.proposal),
        distribution_chart("All the units' errors", summary.distribution, x_label=x_label, **limits),
    ]
    table = Table(
        ["Across units", "Lowest", "Lower quartile", "Median", "Upper quartile", "Highest"], "lrrrrr", spreads
    )
    return Section(TECHNOLOGY_LABELS[summary.technology], [Text(text), table, Charts(charts)], level=2)
