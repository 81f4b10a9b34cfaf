"""The wording, charts and tables for one unit's verdict, which reports, the console and the command share."""

import calendar
from collections.abc import Mapping, Sequence
from datetime import date

from app.calc.compliance.formulas import is_below
from app.calc.compliance.intervals import ERROR_BINS_PCT
from app.errors import join_names
from app.reports.document import Block, Chart, Charts, ReferenceLine, Section, Series, Table, Text
from app.reports.formatting import (
    NO_VALUE,
    format_against_limit,
    format_count,
    format_date,
    format_number,
    format_pct_rounded_down,
    format_short_datetime,
    format_span,
    humanise,
)
from app.schemas.compliance.reports import PublicUnit, UnitDetail
from app.schemas.compliance.verdicts import (
    BillingPeriodFigures,
    ComplianceOut,
    ErrorBin,
    Figures,
    MissingRange,
    UnitAnalysis,
)

TECHNOLOGY_LABELS = {"solar": "Solar", "wind": "Wind", "run_of_river": "Run-of-river"}
STATUS_LABELS = {"compliant": "Compliant", "non_compliant": "Non-compliant", "no_data": "No data"}
INPUT_LABELS = {
    "initial_loading_mw": "initial loading",
    "projected_output_mw": "projected output",
    "metered_mwh": "meter",
}
PROVISIONAL_REASON_LABELS = {
    "year_running": "the year is still running",
    "part_year": "it covers part of the year",
    "low_coverage": "data coverage is low",
    "depends_on_missing": "the missing intervals could reverse it",
    "suspect_readings": "it includes suspect readings",
    "doubtful_restrictions": "it could fail without doubtful restrictions",
    "stand_ins": "dispatch targets stand in for projections",
}
ERROR_BASE_LABELS = {
    "installed_capacity": "the quantity at installed capacity",
    "max_metered_day": "the largest metered quantity of its day",
    "max_metered_billing_period": "the largest metered quantity of its billing period",
}
UNSUBMITTED_LABELS = {"leave_out": "is left out", "zero": "is projected at zero", "full_error": "has an error of 100%"}
INCOMPLETE_YEAR_REASONS = {"year_running", "part_year"}
"""The provisional reasons that cast no doubt on the data."""
MAX_GAPS_SHOWN = 3
TRANSITION_MARK = "\u2020"  # A dagger
STALE_MARK = "\u2021"  # A double dagger


def format_status(unit: ComplianceOut | PublicUnit) -> str:
    """Return a unit's status with its footnote marks, for being provisional, in a transition period, or stale."""
    text = STATUS_LABELS[unit.status]
    if unit.provisional:
        text += "*"
    if not unit.sanctionable:
        text += TRANSITION_MARK
    if isinstance(unit, PublicUnit) and unit.stale:
        text += STALE_MARK
    return text


def format_capacity(unit: ComplianceOut | PublicUnit) -> str:
    """Return the installed MW at the period's start, then an arrow and the MW at its end if the capacity changed."""
    capacities_mw = [f"{change.installed_capacity_mw:,.10g}" for change in unit.capacities]
    if not capacities_mw:
        return NO_VALUE
    if len(capacities_mw) == 1:
        return capacities_mw[0]
    return f"{capacities_mw[0]} \u2192 {capacities_mw[-1]}"


def describe_provisional_reasons(units: Sequence[ComplianceOut | PublicUnit]) -> list[str]:
    """Return a phrase for each reason that makes a verdict provisional, naming its units unless it applies to all."""
    phrases = []
    for reason, label in PROVISIONAL_REASON_LABELS.items():
        codes = [unit.unit for unit in units if reason in unit.provisional_reasons]
        if not codes:
            continue
        if len(codes) == len(units):
            phrases.append(label)
        else:
            phrases.append(f"{label} ({join_names(codes, most=12)})")
    return phrases


def describe_partial_registration(unit: ComplianceOut | PublicUnit) -> str | None:
    """Return a phrase such as "registered only from 1 Mar 2025 00:00", or None for a unit registered throughout."""
    bounds = []
    if unit.registered_from:
        bounds.append(f"from {format_short_datetime(unit.registered_from)}")
    if unit.retired_at:
        bounds.append(f"until {format_short_datetime(unit.retired_at)}")
    if not bounds:
        return None
    return f"registered only {' '.join(bounds)}"


def excluded_pct(unit: ComplianceOut | PublicUnit) -> float | None:
    """Return the percentage of the unit's expected intervals that were excluded, or None if none were expected."""
    if not unit.intervals.expected:
        return None
    return 100 * unit.intervals.excluded / unit.intervals.expected


def describe_options(unit: ComplianceOut | PublicUnit) -> str:
    """Return a lower-case phrase on the options of the unit's standard: its error base and unsubmitted intervals."""
    return (
        f"an error is a share of {ERROR_BASE_LABELS[unit.error_base]}, and an interval without a projection "
        f"{UNSUBMITTED_LABELS[unit.unsubmitted]}"
    )


def verdict_warnings(unit: ComplianceOut) -> list[str]:
    """Return the caveats on a verdict, such as suspect readings, with what the figures would otherwise be."""
    warnings = []
    registration = describe_partial_registration(unit)
    if registration:
        warnings.append(f"It was {registration}.")
    if unit.unsubmitted_intervals:
        intervals = format_count(unit.unsubmitted_intervals, "metered interval")
        warnings.append(f"No projection was submitted for {intervals}.")
    if unit.stand_in_intervals:
        intervals = format_count(unit.stand_in_intervals, "interval")
        warnings.append(f"Dispatch targets stand in for projections in {intervals}.")
    if unit.depends_on_missing:
        intervals = format_count(unit.intervals.missing, "missing interval")
        warnings.append(f"Errors in the {intervals} could reverse the verdict.")
    if unit.suspect_intervals:
        intervals = format_count(unit.suspect_intervals, "interval")
        outcome = _describe_alternative(unit, unit.without_suspect)
        warnings.append(f"A reading is suspect in {intervals}. Without such readings, {outcome}.")
    if unit.doubtful_restrictions:
        intervals = format_count(unit.doubtful_restrictions, "interval")
        outcome = _describe_alternative(unit, unit.with_doubtful_restrictions)
        warnings.append(f"A doubtful restriction excludes {intervals}. Without such restrictions, {outcome}.")
    if unit.outside_transition:
        outcome = _describe_alternative(unit, unit.outside_transition)
        warnings.append(f"Without the days in a transition period, {outcome}.")
    return warnings


def _describe_alternative(unit: ComplianceOut, figures: Figures | None) -> str:
    """Return a phrase for the figures that the unit would have if other intervals counted."""
    if figures is None or figures.status == "no_data":
        return "no interval would be left"
    mape = format_against_limit(figures.mape_pct, unit.mape_limit_pct)
    perc95 = format_against_limit(figures.perc95_pct, unit.perc95_limit_pct)
    return f"MAPE would be {mape}% and Perc95 {perc95}% ({STATUS_LABELS[figures.status].lower()})"


def verdict_paragraph(unit: ComplianceOut) -> Text:
    """Return the paragraph that gives a unit's verdict and compares each figure with its limit.

    The tone is `bad` for a failure, `notice` for no data or for a pass on doubtful data, and otherwise `good`.
    """
    if unit.mape_pct is None or unit.perc95_pct is None:
        return Text("No data: no interval could be used.", "notice")
    sentences = [
        f"{STATUS_LABELS[unit.status]}.",
        _compare_with_limit("MAPE", unit.mape_pct, unit.mape_limit_pct),
        _compare_with_limit("Perc95", unit.perc95_pct, unit.perc95_limit_pct),
    ]
    if unit.provisional:
        reasons = " and ".join(PROVISIONAL_REASON_LABELS[reason] for reason in unit.provisional_reasons)
        sentences.append(f"Provisional, since {reasons}.")
    if not unit.sanctionable:
        sentences.append("A transition period applies, so there is no sanction.")
    text = " ".join(sentences)
    if unit.status != "compliant":
        return Text(text, "bad")
    # A verdict from release 1.0.0 has no `depends_on_missing`, and keeps the tone that it was issued with.
    is_legacy = unit.depends_on_missing is None
    has_doubtful_data = any(reason not in INCOMPLETE_YEAR_REASONS for reason in unit.provisional_reasons)
    if has_doubtful_data and not is_legacy:
        return Text(text, "notice")
    return Text(text, "good")


def _compare_with_limit(name: str, value_pct: float, limit_pct: float) -> str:
    """Return the sentence that says whether a figure is below its limit."""
    relation = "below" if is_below(value_pct, limit_pct) else "not below"
    return f"{name} {format_against_limit(value_pct, limit_pct)}% is {relation} {limit_pct:g}%."


def error_axis_label(unit: ComplianceOut | PublicUnit) -> str:
    """Return the label for a chart's axis of errors, which says what the unit's errors are a share of."""
    return "Error, % of capacity" if unit.error_base == "installed_capacity" else "Error, % of largest metered"


def trend_chart(unit: ComplianceOut, analysis: UnitAnalysis) -> Chart:
    """Return a chart of each billing period's own MAPE and Perc95 against the limits, on an axis of the whole year."""
    months = range(1, len(analysis.monthly) + 1)
    return Chart(
        title="Trend by billing period",
        x_label="Billing period",
        y_label=error_axis_label(unit),
        series=[
            Series("MAPE", months, [month.mape_pct for month in analysis.monthly]),
            Series("Perc95", months, [month.perc95_pct for month in analysis.monthly], colour=1),
        ],
        reference_lines=[
            ReferenceLine("MAPE limit", unit.mape_limit_pct),
            ReferenceLine("Perc95 limit", unit.perc95_limit_pct, colour=1),
        ],
        x_ticks=[(month, calendar.month_abbr[month]) for month in range(1, 13)],
        x_range=(0.5, 12.5),
    )


def distribution_chart(
    title: str, bins: Sequence[ErrorBin], *, x_label: str, mape_limit_pct: float, perc95_limit_pct: float
) -> Chart:
    """Return a histogram of errors, as percentages of the used intervals, with a line at each limit."""
    total_intervals = sum(bin_.intervals for bin_ in bins) or 1
    bin_width_pct = ERROR_BINS_PCT.step
    last_edge_pct = ERROR_BINS_PCT[-1]  # The bin that begins here has no upper edge.
    centres_pct = [bin_.from_pct + bin_width_pct / 2 for bin_ in bins]
    shares_pct = [100 * bin_.intervals / total_intervals for bin_ in bins]
    return Chart(
        title=title,
        x_label=x_label,
        y_label="Intervals, %",
        series=[Series("Used intervals", centres_pct, shares_pct, "bars", width=0.9 * bin_width_pct)],
        reference_lines=[
            ReferenceLine("MAPE limit", mape_limit_pct, axis="x"),
            ReferenceLine("Perc95 limit", perc95_limit_pct, axis="x", colour=1),
        ],
        x_ticks=[(edge, f"{edge}+" if edge == last_edge_pct else str(edge)) for edge in ERROR_BINS_PCT[::2]],
        x_range=(0, max(last_edge_pct, mape_limit_pct, perc95_limit_pct) + bin_width_pct),
    )


def unit_charts(unit: ComplianceOut, analysis: UnitAnalysis) -> Charts:
    """Return a unit's trend by billing period and its distribution of errors, side by side."""
    distribution = distribution_chart(
        "Distribution of errors",
        analysis.distribution,
        x_label=error_axis_label(unit),
        mape_limit_pct=unit.mape_limit_pct,
        perc95_limit_pct=unit.perc95_limit_pct,
    )
    return Charts([trend_chart(unit, analysis), distribution])


def monthly_table(unit: ComplianceOut, analysis: UnitAnalysis) -> Table:
    """Return a unit's figures and counts of intervals, with a column for each billing period and one for them all."""
    periods: list[BillingPeriodFigures | ComplianceOut] = [*analysis.monthly, unit]
    month_names = calendar.month_abbr[1 : len(analysis.monthly) + 1]
    rows = [
        ["MAPE %", *(format_against_limit(period.mape_pct, unit.mape_limit_pct) for period in periods)],
        ["Perc95 %", *(format_against_limit(period.perc95_pct, unit.perc95_limit_pct) for period in periods)],
        ["Used", *(f"{period.intervals.used:,}" for period in periods)],
        ["Excluded", *(f"{period.intervals.excluded:,}" for period in periods)],
        ["Missing", *(f"{period.intervals.missing:,}" for period in periods)],
    ]
    return Table(["Period", *month_names, "All"], "l" + "r" * len(periods), rows)


def unit_section(unit: ComplianceOut, detail: UnitDetail, participant_names: Mapping[str, str]) -> Section:
    """Return a unit's part of a full report: its registration, verdict, caveats, charts, monthly figures and gaps."""
    is_legacy = not unit.owners  # Release 1.0.0 recorded none.
    introduction = _legacy_introduction(unit) if is_legacy else _introduction(unit, participant_names)
    blocks: list[Block] = [Text(introduction, "small"), verdict_paragraph(unit)]
    warnings = verdict_warnings(unit)
    if warnings:
        blocks.append(Text(" ".join(warnings)))
    if unit.intervals.used:
        blocks += [unit_charts(unit, detail), monthly_table(unit, detail)]
    notes = _unused_interval_notes(unit, detail)
    if notes:
        blocks.append(Text(" ".join(notes), "small"))
    title = f"{unit.unit}: {unit.name}" if unit.name else unit.unit
    return Section(title, blocks, level=2)


def _unused_interval_notes(unit: ComplianceOut, detail: UnitDetail) -> list[str]:
    """Return a sentence that counts the excluded intervals by reason and one that lists the longest gaps, if any."""
    notes = []
    excluded = [f"{humanise(reason)} {count:,}" for reason, count in unit.excluded_by_reason.items() if count]
    if excluded:
        notes.append(f"Excluded intervals: {', '.join(excluded)}.")
    longest_gaps = sorted(detail.missing_ranges, key=lambda gap: -gap.intervals)[:MAX_GAPS_SHOWN]
    if longest_gaps:
        ranges = format_count(detail.missing_range_count, "range")
        qualifier = ", the longest" if detail.missing_range_count > len(longest_gaps) else ""
        gaps = "; ".join(_describe_gap(gap) for gap in longest_gaps)
        notes.append(f"Missing in {ranges}{qualifier}: {gaps}.")
    return notes


def _describe_gap(gap: MissingRange) -> str:
    missing_inputs = ", ".join(INPUT_LABELS[name] for name in gap.inputs)
    return f"{format_span(gap.start, gap.end)} (no {missing_inputs})"


def _introduction(unit: ComplianceOut, participant_names: Mapping[str, str]) -> str:
    """Return the paragraph on a unit's technology, area, capacities, owners and coverage in the period."""

    def since(first_day: date | None) -> str:
        """Return " from" and the date, for a change within the period. Otherwise return nothing."""
        if first_day and first_day > unit.period_start.date():
            return f" from {format_date(first_day)}"
        return ""

    owners = ", then ".join(
        f"{participant_names[tenure.participant]} ({tenure.participant}){since(tenure.start)}" for tenure in unit.owners
    )
    capacities = ", then ".join(
        f"{change.installed_capacity_mw:,.10g} MW{since(change.effective_from)}" for change in unit.capacities
    )
    coverage = "" if unit.coverage_pct is None else f", coverage {format_pct_rounded_down(unit.coverage_pct)}%"
    return (
        f"{TECHNOLOGY_LABELS[unit.technology]}, area {unit.area}. Installed capacity {capacities}. Owned by {owners}. "
        f"{format_count(unit.intervals.expected, 'interval')} expected{coverage}. Input revision {unit.input_revision}."
    )


def _legacy_introduction(unit: ComplianceOut) -> str:
    """Return the opening paragraph for a verdict from release 1.0.0, which records no owners or capacities."""
    coverage = "" if unit.coverage_pct is None else f", coverage {format_number(unit.coverage_pct, 1)}%"
    return (
        f"{TECHNOLOGY_LABELS[unit.technology]}, participant {unit.participant}, area {unit.area}. "
        f"{format_count(unit.intervals.expected, 'interval')} expected{coverage}. Input revision {unit.input_revision}."
    )
