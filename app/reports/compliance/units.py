"""One unit's part of a compliance report."""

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
from app.schemas.compliance.verdicts import BillingPeriodFigures, ComplianceOut, ErrorBin, Figures, UnitAnalysis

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
MAX_GAPS_SHOWN = 3


def format_status(unit: ComplianceOut | PublicUnit) -> str:
    is_stale = isinstance(unit, PublicUnit) and unit.stale
    return (
        STATUS_LABELS[unit.status] + "*" * unit.provisional + "\u2020" * (not unit.sanctionable) + "\u2021" * is_stale
    )


def format_capacity(unit: ComplianceOut | PublicUnit) -> str:
    """At the period's start, and at its end if it changed."""
    ends = unit.capacities[:1] + unit.capacities[1:][-1:]
    return " \u2192 ".join(f"{change.installed_capacity_mw:,.10g}" for change in ends) or NO_VALUE


def describe_provisional_reasons(units: Sequence[ComplianceOut | PublicUnit]) -> list[str]:
    """Each reason for being provisional, with its units unless it holds for all."""
    holders = {
        reason: [u.unit for u in units if reason in u.provisional_reasons] for reason in PROVISIONAL_REASON_LABELS
    }
    return [
        PROVISIONAL_REASON_LABELS[reason] + f" ({join_names(codes, most=12)})" * (len(codes) < len(units))
        for reason, codes in holders.items()
        if codes
    ]


def describe_partial_registration(unit: ComplianceOut | PublicUnit) -> str | None:
    bounds = {"from": unit.registered_from, "until": unit.retired_at}
    parts = [f"{word} {format_short_datetime(moment)}" for word, moment in bounds.items() if moment]
    return f"registered only {' '.join(parts)}" if parts else None


def excluded_pct(unit: ComplianceOut | PublicUnit) -> float | None:
    return 100 * unit.intervals.excluded / unit.intervals.expected if unit.intervals.expected else None


def describe_options(unit: ComplianceOut | PublicUnit) -> str:
    return (
        f"an error is a share of {ERROR_BASE_LABELS[unit.error_base]}, and an interval without a projection "
        f"{UNSUBMITTED_LABELS[unit.unsubmitted]}"
    )


def verdict_warnings(unit: ComplianceOut) -> list[str]:
    """What else a reader must know of the verdict."""

    def outcome(figures: Figures | None) -> str:
        if figures is None or figures.status == "no_data":
            return "no interval would be left"
        mape, perc95 = (
            format_against_limit(figures.mape_pct, unit.mape_limit_pct),
            format_against_limit(figures.perc95_pct, unit.perc95_limit_pct),
        )
        return f"MAPE would be {mape}% and Perc95 {perc95}% ({STATUS_LABELS[figures.status].lower()})"

    found = [f"It was {part}."] if (part := describe_partial_registration(unit)) else []
    if unit.unsubmitted_intervals:
        found.append(f"No projection was submitted for {format_count(unit.unsubmitted_intervals, 'metered interval')}.")
    if unit.stand_in_intervals:
        found.append(
            f"Dispatch targets stand in for projections in {format_count(unit.stand_in_intervals, 'interval')}."
        )
    if unit.depends_on_missing:
        found.append(
            f"Errors in the {format_count(unit.intervals.missing, 'missing interval')} could reverse the verdict."
        )
    if unit.suspect_intervals:
        found.append(
            f"A reading is suspect in {format_count(unit.suspect_intervals, 'interval')}. Without such readings, "
            f"{outcome(unit.without_suspect)}."
        )
    if unit.doubtful_restrictions:
        found.append(
            f"A doubtful restriction excludes {format_count(unit.doubtful_restrictions, 'interval')}. Without such "
            f"restrictions, {outcome(unit.with_doubtful_restrictions)}."
        )
    if unit.outside_transition:
        found.append(f"Without the days in a transition period, {outcome(unit.outside_transition)}.")
    return found


def verdict_text(unit: ComplianceOut) -> Text:
    if unit.mape_pct is None or unit.perc95_pct is None:
        return Text("No data: no interval could be used.", "notice")
    figures = (("MAPE", unit.mape_pct, unit.mape_limit_pct), ("Perc95", unit.perc95_pct, unit.perc95_limit_pct))
    text = f"{STATUS_LABELS[unit.status]}. " + " ".join(
        f"{name} {format_against_limit(value, limit)}% is {'' if is_below(value, limit) else 'not '}below {limit:g}%."
        for name, value, limit in figures
    )
    if unit.provisional:
        text += f" Provisional, since {' and '.join(PROVISIONAL_REASON_LABELS[reason] for reason in unit.provisional_reasons)}."
    if not unit.sanctionable:
        text += " A transition period applies, so there is no sanction."
    is_unproven = unit.depends_on_missing is not None and not set(unit.provisional_reasons) <= INCOMPLETE_YEAR_REASONS
    return Text(text, "bad" if unit.status != "compliant" else "notice" if is_unproven else "good")


def error_axis_label(unit: ComplianceOut | PublicUnit) -> str:
    return "Error, % of capacity" if unit.error_base == "installed_capacity" else "Error, % of largest metered"


def trend_chart(unit: ComplianceOut, analysis: UnitAnalysis) -> Chart:
    months = range(1, len(analysis.monthly) + 1)
    return Chart(
        "Trend by billing period",
        "Billing period",
        error_axis_label(unit),
        [
            Series("MAPE", months, [month.mape_pct for month in analysis.monthly]),
            Series("Perc95", months, [month.perc95_pct for month in analysis.monthly], colour=1),
        ],
        [
            ReferenceLine("MAPE limit", unit.mape_limit_pct),
            ReferenceLine("Perc95 limit", unit.perc95_limit_pct, colour=1),
        ],
        x_ticks=[(month, calendar.month_abbr[month]) for month in range(1, 13)],
        x_range=(0.5, 12.5),
    )


def distribution_chart(
    title: str, bins: Sequence[ErrorBin], *, x_label: str, mape_limit_pct: float, perc95_limit_pct: float
) -> Chart:
    total, step, last = sum(bin_.intervals for bin_ in bins) or 1, ERROR_BINS_PCT.step, ERROR_BINS_PCT[-1]
    centres, shares_pct = [b.from_pct + step / 2 for b in bins], [100 * b.intervals / total for b in bins]
    return Chart(
        title,
        x_label,
        "Intervals, %",
        [Series("Used intervals", centres, shares_pct, "bars", width=0.9 * step)],
        [
            ReferenceLine("MAPE limit", mape_limit_pct, "x"),
            ReferenceLine("Perc95 limit", perc95_limit_pct, "x", colour=1),
        ],
        x_ticks=[(edge, f"{edge}{'+' * (edge == last)}") for edge in ERROR_BINS_PCT[::2]],
        x_range=(0, max(last, mape_limit_pct, perc95_limit_pct) + step),
    )


def unit_charts(unit: ComplianceOut, analysis: UnitAnalysis) -> Charts:
    limits = {"mape_limit_pct": unit.mape_limit_pct, "perc95_limit_pct": unit.perc95_limit_pct}
    return Charts(
        [
            trend_chart(unit, analysis),
            distribution_chart(
                "Distribution of errors", analysis.distribution, x_label=error_axis_label(unit), **limits
            ),
        ]
    )


def monthly_table(unit: ComplianceOut, analysis: UnitAnalysis) -> Table:
    months: list[BillingPeriodFigures | ComplianceOut] = [*analysis.monthly, unit]
    rows = [
        ["MAPE %", *(format_against_limit(month.mape_pct, unit.mape_limit_pct) for month in months)],
        ["Perc95 %", *(format_against_limit(month.perc95_pct, unit.perc95_limit_pct) for month in months)],
        *(
            [state.title(), *(f"{getattr(month.intervals, state):,}" for month in months)]
            for state in ("used", "excluded", "missing")
        ),
    ]
    return Table(["Period", *calendar.month_abbr[1 : len(months)], "All"], "l" + "r" * len(months), rows)


def unit_section(unit: ComplianceOut, detail: UnitDetail, names: Mapping[str, str]) -> Section:
    coverage = "" if unit.coverage_pct is None else f", coverage {format_number(unit.coverage_pct, 1)}%"
    about = (
        f"{TECHNOLOGY_LABELS[unit.technology]}, participant {unit.participant}, area {unit.area}. "
        f"{format_count(unit.intervals.expected, 'interval')} expected{coverage}. Input revision {unit.input_revision}."
    )
    blocks: list[Block] = [Text(_terms(unit, names) if unit.owners else about, "small"), verdict_text(unit)]
    blocks += [Text(" ".join(found))] if (found := verdict_warnings(unit)) else []
    if unit.intervals.used:
        blocks += [unit_charts(unit, detail), monthly_table(unit, detail)]
    notes = []
    if excluded := [f"{humanise(reason)} {count:,}" for reason, count in unit.excluded_by_reason.items() if count]:
        notes.append(f"Excluded intervals: {', '.join(excluded)}.")
    if longest := sorted(detail.missing_ranges, key=lambda gap: -gap.intervals)[:MAX_GAPS_SHOWN]:
        gaps = "; ".join(
            f"{format_span(gap.start, gap.end)} (no {', '.join(INPUT_LABELS[name] for name in gap.inputs)})"
            for gap in longest
        )
        which = ", the longest" if detail.missing_range_count > len(longest) else ""
        notes.append(f"Missing in {format_count(detail.missing_range_count, 'range')}{which}: {gaps}.")
    blocks += [Text(" ".join(notes), "small")] if notes else []
    return Section(unit.unit + (f": {unit.name}" if unit.name else ""), blocks, level=2)


def _terms(unit: ComplianceOut, names: Mapping[str, str]) -> str:
    def since(first_day: date | None) -> str:
        return f" from {format_date(first_day)}" if first_day and first_day > unit.period_start.date() else ""

    owners = ", then ".join(f"{names[t.participant]} ({t.participant}){since(t.start)}" for t in unit.owners)
    capacities = ", then ".join(f"{c.installed_capacity_mw:,.10g} MW{since(c.effective_from)}" for c in unit.capacities)
    coverage = "" if unit.coverage_pct is None else f", coverage {format_pct_rounded_down(unit.coverage_pct)}%"
    return (
        f"{TECHNOLOGY_LABELS[unit.technology]}, area {unit.area}. Installed capacity {capacities}. Owned by {owners}. "
        f"{format_count(unit.intervals.expected, 'interval')} expected{coverage}. Input revision {unit.input_revision}."
    )
