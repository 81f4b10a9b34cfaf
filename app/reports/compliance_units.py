"""One unit's part of a compliance report."""

import calendar
from collections.abc import Sequence

from app.calc.compliance.formulas import is_below
from app.calc.compliance.intervals import ERROR_BINS_PCT
from app.reports.document import Block, Chart, Charts, Rule, Section, Series, Table, Text
from app.reports.wording import against, counted, number, span, words
from app.schemas.compliance.reports import PublicUnit, UnitDetail
from app.schemas.compliance.verdicts import BillingPeriodFigures, ComplianceOut, ErrorBin, UnitAnalysis

TECHNOLOGIES = {"solar": "Solar", "wind": "Wind", "run_of_river": "Run-of-river"}
STATUSES = {"compliant": "Compliant", "non_compliant": "Non-compliant", "no_data": "No data"}
INPUTS = {"initial_loading_mw": "initial loading", "projected_output_mw": "projected output", "metered_mwh": "meter"}
PROVISIONAL = {
    "year_running": "the year is still running",
    "part_year": "it covers part of the year",
    "low_coverage": "data coverage is low",
}
GAPS_SHOWN = 3


def status_words(unit: ComplianceOut | PublicUnit) -> str:
    return STATUSES[unit.status] + "*" * unit.provisional + "\u2020" * (not unit.sanctionable)


def verdict(unit: ComplianceOut) -> Text:
    if unit.mape_pct is None or unit.perc95_pct is None:
        return Text("No data: no interval could be used.", "notice")
    figures = (("MAPE", unit.mape_pct, unit.mape_limit_pct), ("Perc95", unit.perc95_pct, unit.perc95_limit_pct))
    text = f"{STATUSES[unit.status]}. " + " ".join(
        f"{name} {against(value, limit)}% is {'' if is_below(value, limit) else 'not '}below {limit:g}%."
        for name, value, limit in figures
    )
    if unit.provisional:
        text += f" Provisional, since {' and '.join(PROVISIONAL[reason] for reason in unit.provisional_reasons)}."
    if not unit.sanctionable:
        text += " A transition period applies, so there is no sanction."
    return Text(text, "good" if unit.status == "compliant" else "bad")


def trend_chart(unit: ComplianceOut, analysis: UnitAnalysis) -> Chart:
    months = range(1, len(analysis.monthly) + 1)
    return Chart(
        "Trend by billing period",
        "Billing period",
        "Error, % of capacity",
        [
            Series("MAPE", months, [month.mape_pct for month in analysis.monthly]),
            Series("Perc95", months, [month.perc95_pct for month in analysis.monthly], colour=1),
        ],
        [Rule("MAPE limit", unit.mape_limit_pct), Rule("Perc95 limit", unit.perc95_limit_pct, colour=1)],
        x_ticks=[(month, calendar.month_abbr[month]) for month in range(1, 13)],
        x_range=(0.5, 12.5),
    )


def distribution_chart(
    title: str, bins: Sequence[ErrorBin], *, mape_limit_pct: float, perc95_limit_pct: float
) -> Chart:
    total, step, last = sum(bin_.intervals for bin_ in bins) or 1, ERROR_BINS_PCT.step, ERROR_BINS_PCT[-1]
    centres, shares_pct = [b.from_pct + step / 2 for b in bins], [100 * b.intervals / total for b in bins]
    return Chart(
        title,
        "Error, % of capacity",
        "Intervals, %",
        [Series("Used intervals", centres, shares_pct, "bars", width=0.9 * step)],
        [Rule("MAPE limit", mape_limit_pct, "x"), Rule("Perc95 limit", perc95_limit_pct, "x", colour=1)],
        x_ticks=[(edge, f"{edge}{'+' * (edge == last)}") for edge in ERROR_BINS_PCT[::2]],
        x_range=(0, max(last, mape_limit_pct, perc95_limit_pct) + step),
    )


def unit_charts(unit: ComplianceOut, analysis: UnitAnalysis) -> Charts:
    limits = {"mape_limit_pct": unit.mape_limit_pct, "perc95_limit_pct": unit.perc95_limit_pct}
    return Charts(
        [trend_chart(unit, analysis), distribution_chart("Distribution of errors", analysis.distribution, **limits)]
    )


def monthly_table(unit: ComplianceOut, analysis: UnitAnalysis) -> Table:
    months: list[BillingPeriodFigures | ComplianceOut] = [*analysis.monthly, unit]
    rows = [
        ["MAPE %", *(against(month.mape_pct, unit.mape_limit_pct) for month in months)],
        ["Perc95 %", *(against(month.perc95_pct, unit.perc95_limit_pct) for month in months)],
        *(
            [state.title(), *(f"{getattr(month.intervals, state):,}" for month in months)]
            for state in ("used", "excluded", "missing")
        ),
    ]
    return Table(["Period", *calendar.month_abbr[1 : len(months)], "All"], "l" + "r" * len(months), rows)


def unit_section(unit: ComplianceOut, detail: UnitDetail) -> Section:
    coverage = "" if unit.coverage_pct is None else f", coverage {number(unit.coverage_pct, 1)}%"
    about = (
        f"{TECHNOLOGIES[unit.technology]}, participant {unit.participant}, area {unit.area}. "
        f"{counted(unit.intervals.expected, 'interval')} expected{coverage}. Input revision {unit.input_revision}."
    )
    blocks: list[Block] = [Text(about, "small"), verdict(unit)]
    if unit.intervals.used:
        blocks += [unit_charts(unit, detail), monthly_table(unit, detail)]
    notes = []
    if excluded := [f"{words(reason)} {count:,}" for reason, count in unit.excluded_by_reason.items() if count]:
        notes.append(f"Excluded intervals: {', '.join(excluded)}.")
    if longest := sorted(detail.missing_ranges, key=lambda gap: -gap.intervals)[:GAPS_SHOWN]:
        gaps = "; ".join(
            f"{span(gap.start, gap.end)} (no {', '.join(INPUTS[name] for name in gap.inputs)})" for gap in longest
        )
        which = ", the longest" if detail.missing_range_count > len(longest) else ""
        notes.append(f"Missing in {counted(detail.missing_range_count, 'range')}{which}: {gaps}.")
    blocks += [Text(" ".join(notes), "small")] if notes else []
    return Section(unit.unit + (f": {unit.name}" if unit.name else ""), blocks, level=2)
