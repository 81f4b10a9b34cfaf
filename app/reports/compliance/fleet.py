"""The part of a compliance report that covers the whole fleet, and that its public summary shares."""

from collections.abc import Sequence
from typing import NamedTuple

from app.calc.compliance.formulas import Technology
from app.reports.compliance.units import (
    STALE_MARK,
    STATUS_LABELS,
    TECHNOLOGY_LABELS,
    TRANSITION_MARK,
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
"""The longest unit code that gets a column of its own in the table of verdicts. A longer one would leave the other
columns too little room."""


class _Column(NamedTuple):
    """One column of the table of verdicts. `align` is a character of `Table.align`."""

    header: str
    align: str
    cells: list[str]


def overview_sections(report: Report) -> list[Section]:
    """Return the fleet's totals and the table of verdicts.

    A review or end-of-transition report also gets a section for each technology that has data.
    """
    sections = [_fleet_summary_section(report), _verdicts_section(report)]
    with_data = [summary for summary in report.technologies if summary.mape]
    if with_data and report.kind in ("review", "end_of_transition"):
        sections.append(Section("By technology", []))
        sections += [_technology_section(summary, report.units) for summary in with_data]
    return sections


def has_legacy_layout(report: Report) -> bool:
    """Return whether release 1.0.0 issued the report, which then keeps the layout that it was issued with.

    Only that release's reports have no cover letter, which names the issuer, the addressee and the signatories. A
    public summary always has the current layout, with its caveats.
    """
    return not isinstance(report, PublicReport) and report.letter is None


def owner_name(report: Report, unit: ComplianceOut | PublicUnit) -> str:
    """Return the name of the participant that answers for the unit, or its code if the report has no name for it."""
    if isinstance(unit, PublicUnit):
        return unit.participant_name or unit.participant
    names = {} if isinstance(report, PublicReport) else report.participants
    return names.get(unit.participant) or unit.participant


def _fleet_summary_section(report: Report) -> Section:
    """Return how many units passed and failed, in all and for each technology."""
    fleet = report.fleet
    headline = (
        f"Of {format_count(fleet.units, 'unit')}, {fleet.compliant:,} met the standards and "
        f"{fleet.non_compliant:,} did not."
    )
    if fleet.no_data:
        headline += f" {fleet.no_data:,} had no usable data."
    if report.provisional:
        headline += " Results marked * are provisional."
    headers = ["Technology", "MAPE limit %", "Perc95 limit %", "Units", "Compliant", "Non-compliant", "No data"]
    rows = [
        [
            TECHNOLOGY_LABELS[summary.technology],
            f"{summary.mape_limit_pct:g}",
            f"{summary.perc95_limit_pct:g}",
            f"{summary.units:,}",
            f"{summary.compliant:,}",
            f"{summary.non_compliant:,}",
            f"{summary.no_data:,}",
        ]
        for summary in report.technologies
    ]
    return Section("Fleet summary", [Text(headline), Table(headers, "lrrrrrr", rows)])


def _verdicts_section(report: Report) -> Section:
    """Return the table of verdicts and its footnotes. Failing units come first, then those with no data."""
    units: Sequence[ComplianceOut | PublicUnit] = report.units
    status_order = {"non_compliant": 0, "no_data": 1, "compliant": 2}
    sorted_units = sorted(units, key=lambda unit: status_order[unit.status])
    columns = _verdict_columns(report, sorted_units)
    if has_legacy_layout(report):
        columns = [column for column in columns if column.header not in ("Capacity MW", "Coverage %", "Excluded %")]
    else:
        columns = _make_room_for_names(columns)
    table = Table(
        headers=tuple(column.header for column in columns),
        align="".join(column.align for column in columns),
        rows=list(zip(*(column.cells for column in columns), strict=True)),
        flagged=[row for row, unit in enumerate(sorted_units) if unit.status == "non_compliant"],
    )
    footnotes = [Text(footnote, "small") for footnote in _verdict_footnotes(report)]
    return Section("Verdicts", [table, *footnotes])


def _verdict_columns(report: Report, units: Sequence[ComplianceOut | PublicUnit]) -> list[_Column]:
    return [
        _Column("Unit", "w", [unit.unit for unit in units]),
        _Column("Participant", "w", [owner_name(report, unit) for unit in units]),
        _Column("Technology", "l", [TECHNOLOGY_LABELS[unit.technology] for unit in units]),
        _Column("Capacity MW", "r", [format_capacity(unit) for unit in units]),
        _Column("MAPE %", "r", [format_against_limit(unit.mape_pct, unit.mape_limit_pct) for unit in units]),
        _Column("Limit %", "r", [f"{unit.mape_limit_pct:g}" for unit in units]),
        _Column("Perc95 %", "r", [format_against_limit(unit.perc95_pct, unit.perc95_limit_pct) for unit in units]),
        _Column("Limit %", "r", [f"{unit.perc95_limit_pct:g}" for unit in units]),
        _Column("Coverage %", "r", [format_pct_rounded_down(unit.coverage_pct) for unit in units]),
        _Column("Excluded %", "r", [format_number(excluded_pct(unit), 1) for unit in units]),
        _Column("Verdict", "l", [format_status(unit) for unit in units]),
    ]


def _make_room_for_names(columns: list[_Column]) -> list[_Column]:
    """Leave the spare width to the participants' names, by putting headers on two lines and narrowing the codes.

    If any unit's code is long, the codes share one column with the names.
    """
    codes, names, *others = [column._replace(header=column.header.replace(" ", "\n")) for column in columns]
    if all(len(code) <= MAX_SHORT_CODE_LENGTH for code in codes.cells):
        return [codes._replace(align="l"), names, *others]
    cells = [f"{code},\n{name}" for code, name in zip(codes.cells, names.cells, strict=True)]
    return [_Column("Unit and participant", "w", cells), *others]


def _verdict_footnotes(report: Report) -> list[str]:
    """Explain each mark that `format_status` gave a verdict, and name the units registered for part of the period."""
    units: Sequence[ComplianceOut | PublicUnit] = report.units
    footnotes = []
    if any(unit.provisional for unit in units):
        if has_legacy_layout(report):
            reasons = "the year is not complete, or data coverage is low"
        else:
            reasons = "; ".join(describe_provisional_reasons(units))
        footnotes.append(f"* Provisional: {reasons}.")
    if not all(unit.sanctionable for unit in units):
        footnotes.append(f"{TRANSITION_MARK} In a transition period, so not liable to sanctions (clause 4.5.2).")
    if any(isinstance(unit, PublicUnit) and unit.stale for unit in units):
        footnotes.append(f"{STALE_MARK} Its inputs have changed since this was issued.")
    for unit in units:
        registration = describe_partial_registration(unit)
        if registration:
            footnotes.append(f"{unit.unit} was {registration}.")
    return footnotes


def fleet_chart(
    technology: Technology,
    limits: LimitsOut,
    units: Sequence[ComplianceOut | PublicUnit],
    proposal: LimitsOut | None = None,
) -> Chart:
    """Return a scatter chart of Perc95 against MAPE for one technology, with lines at its limits and proposed limits.

    Units of other technologies and units with no data are left out. At least one unit must remain.
    """
    plotted = [unit for unit in units if unit.technology == technology and unit.mape_pct is not None]
    reference_lines = _limit_lines("Limits", limits, colour=4)
    if proposal:
        reference_lines += _limit_lines("Proposed", proposal, colour=2)
    series = []
    for colour, status in enumerate(("compliant", "non_compliant")):
        group = [unit for unit in plotted if unit.status == status]
        if group:
            mapes_pct = [unit.mape_pct or 0 for unit in group]
            perc95s_pct = [unit.perc95_pct for unit in group]
            series.append(Series(STATUS_LABELS[status], mapes_pct, perc95s_pct, "points", colour))
    unit_mapes_pct = [unit.mape_pct or 0 for unit in plotted]
    mape_limits_pct = [line.value for line in reference_lines if line.axis == "x"]
    highest_mape_pct = max(*unit_mapes_pct, *mape_limits_pct)
    return Chart(
        title=f"{TECHNOLOGY_LABELS[technology]} units against the limits",
        x_label="MAPE, %",
        y_label="Perc95, %",
        series=series,
        reference_lines=reference_lines,
        x_range=(0, 1.1 * highest_mape_pct),
    )


def _limit_lines(label: str, limits: LimitsOut, *, colour: int) -> list[ReferenceLine]:
    """Return a vertical line at the MAPE limit and a horizontal one at the Perc95 limit, with one legend entry."""
    return [
        ReferenceLine(label, limits.mape_limit_pct, axis="x", colour=colour),
        ReferenceLine("_", limits.perc95_limit_pct, axis="y", colour=colour),  # "_" keeps it out of the legend.
    ]


def _technology_section(summary: TechnologySummary, units: Sequence[ComplianceOut | PublicUnit]) -> Section:
    """Return how one technology's units did against the limits in force and any proposed, with their spread."""
    units_with_data = summary.compliant + summary.non_compliant
    text = (
        f"{summary.compliant:,} of {format_count(units_with_data, 'unit')} with data met the limits in force: MAPE "
        f"{summary.mape_limit_pct:g}% and Perc95 {summary.perc95_limit_pct:g}%."
    )
    proposal = summary.proposal
    if proposal:
        text += (
            f" Under the proposed {proposal.mape_limit_pct:g}% and {proposal.perc95_limit_pct:g}%, "
            f"{proposal.would_pass:,} would pass and {proposal.would_fail:,} would fail."
        )
    headers = ["Across units", "Lowest", "Lower quartile", "Median", "Upper quartile", "Highest"]
    rows = []
    for label, spread in (("MAPE %", summary.mape), ("Perc95 %", summary.perc95)):
        if spread:
            # A model iterates as its fields' names and values, which here are in the order of the headers.
            rows.append([label, *(format_number(value_pct) for _, value_pct in spread)])
    # A technology's units share one standard, so any of them gives the base of the errors.
    first_unit = next(unit for unit in units if unit.technology == summary.technology)
    charts = [
        fleet_chart(summary.technology, summary, units, proposal),
        distribution_chart(
            "All the units' errors",
            summary.distribution,
            x_label=error_axis_label(first_unit),
            mape_limit_pct=summary.mape_limit_pct,
            perc95_limit_pct=summary.perc95_limit_pct,
        ),
    ]
    table = Table(headers, "lrrrrr", rows)
    return Section(TECHNOLOGY_LABELS[summary.technology], [Text(text), table, Charts(charts)], level=2)
