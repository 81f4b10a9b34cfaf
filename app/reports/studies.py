"""Lay out the accuracy, loss and methodology studies."""

import calendar
from collections.abc import Sequence
from typing import Any

from app.reports.document import Block, Chart, Charts, Document, Facts, ReferenceLine, Section, Series, Table, Text
from app.reports.formatting import format_count, format_datetime, format_number, format_span, humanise, rows_to_frame
from app.schemas.studies.accuracy import Accuracy, AccuracyStudyOut, MethodologyStudyOut
from app.schemas.studies.losses import LossStudyOut
from app.schemas.studies.periods import Bin, StudyOut

PAPER_CITATION = "EMC, Review of the Scope of the Study on Accuracy of the Very Short Term Load Forecast (May 2005)"
COMPARISON_LABELS = {
    "schedule_vs_actual": "The schedule, averaged over each period, against actual generation",
    "forecast_vs_actual": "The forecast against actual generation",
    "forecast_via_schedule": "The forecast, turned into a schedule and averaged, against actual generation",
    "forecast_vs_metered": "The forecast against metered injection plus auxiliary load",
}
DAY_TYPE_LABELS = ["", *calendar.day_name, "Special day 1", "Special day 2"]
ACCURACY_HEADERS = ["Periods", "Mean error MW", "Deviation MW", "Median MW", "Mean absolute MW", "MAPE %"]
MAX_NEGATIVE_PERIODS_SHOWN = 40


def accuracy_document(study: AccuracyStudyOut) -> Document:
    result: list[Block] = [
        Text(f"{COMPARISON_LABELS[study.comparison]}. An error is forecast less actual."),
        _accuracy_table("", [("All", study)]),
    ]
    if beyond := study.beyond:
        under, over = (
            format_count(beyond.under_forecast_periods, "period"),
            format_count(beyond.over_forecast_periods, "period"),
        )
        result.append(
            Text(
                f"By more than {format_number(beyond.threshold_mw, 1)} MW, it was too low in {under} and too high in {over}."
            )
        )
    if study.zero_actual_periods:
        result.append(
            Text(f"MAPE leaves out {format_count(study.zero_actual_periods, 'period')} whose actual is zero.", "small")
        )
    result.append(
        _histogram(
            "Distribution of errors", "Error, MW", study.histogram, [ReferenceLine("Mean", study.mean_error_mw, "x", 1)]
        )
    )
    markets = [["This study", str(study.interval_minutes), format_number(study.mape_pct)]] + [
        [other.market, str(other.interval_minutes), _quoted(other.lowest_mape_pct, other.highest_mape_pct)]
        for other in study.other_markets
    ]
    worst = [
        [
            format_span(p.interval_start, p.interval_end),
            *(format_number(mw, 1) for mw in (p.forecast_mw, p.actual_mw, p.error_mw)),
            format_number(p.error_pct),
        ]
        for p in study.worst_periods
    ]
    hours = [hour.hour_of_day for hour in study.by_hour]
    by_hour = [
        Series("Mean absolute error", hours, [hour.mean_absolute_error_mw for hour in study.by_hour]),
        Series("Mean error", hours, [hour.mean_error_mw for hour in study.by_hour], colour=1),
    ]
    ticks = [(hour, f"{hour:02}:00") for hour in range(0, 24, 3)]
    sections = [
        Section("Result", result),
        Section(
            "Beside the figures that the paper quotes", [Table(["Market", "Period, minutes", "MAPE %"], "wrr", markets)]
        ),
        Section(
            "Worst periods", [Table(["Period", "Forecast MW", "Actual MW", "Error MW", "Error %"], "wrrrr", worst)]
        ),
        Section("By month", [_accuracy_table("Month", [(month.month, month) for month in study.by_month])]),
        Section(
            "By hour",
            [Charts([Chart("Error by hour of the day", "Hour beginning", "MW", by_hour, (), ticks, (-0.5, 23.5))])],
        ),
        Section(
            "By day type",
            [_accuracy_table("Day type", [(DAY_TYPE_LABELS[day.day_type], day) for day in study.by_day_type])],
        ),
    ]
    return _document(study, "Forecast accuracy study", "2.1", sections)


def loss_document(study: LossStudyOut) -> Document:
    rows = [
        [name, *(format_number(value, 3) for value in (figures.mean_pct, figures.stdev_pct, figures.median_pct))]
        for name, figures in (
            ("All periods", study),
            ("Without negative losses", study.negative and study.without_negative),
        )
        if figures
    ]
    advice = "Keep the loss factor at" if study.recommendation == "keep" else "Revise the loss factor to"
    gap = (
        f"The assumed {study.assumed_loss_pct:g}% against the measured {format_number(study.mean_pct, 3)}% is a gap of "
        f"{format_number(study.gap_mw, 1)} MW at a demand of {format_number(study.reference_demand_mw, 0)} MW."
    )
    rules = [
        ReferenceLine("Measured mean", study.mean_pct, "x", 1),
        ReferenceLine("Assumed", study.assumed_loss_pct, "x", 2),
    ]
    result: list[Block] = [
        Text(
            f"{advice} {study.recommended_loss_pct:g}%. {study.recommendation_reason}",
            "good" if study.conclusive else "notice",
        ),
        Table(["Loss, % of injection", "Mean", "Deviation", "Median"], "wrrr", rows),
        Text(gap),
        _histogram("Distribution of losses", "Loss, % of injection", study.histogram, rules),
    ]
    sections = [Section("Result", result)]
    if negative := study.negative:
        largest = sorted(negative.items, key=lambda period: period.loss_mw)[:MAX_NEGATIVE_PERIODS_SHOWN]
        text = (
            f"Losses were negative in {format_count(study.negative_periods, 'period')}, by "
            f"{format_number(negative.mean_mw, 1)} MW on "
            f"average and {format_number(negative.largest_mw, 1)} MW at most. Meters within "
            f"{study.meter_tolerance_pct:g}% could "
            f"explain {negative.periods_within_tolerance:,} of them."
        ) + (f" These are the {len(largest)} largest." if len(largest) < study.negative_periods else "")
        listed = [
            [
                format_span(p.interval_start, p.interval_end),
                format_number(p.loss_mw, 1),
                format_number(p.loss_pct, 3),
                format_number(p.tolerance_needed_pct, 3),
            ]
            for p in largest
        ]
        sections.append(
            Section(
                "Negative losses",
                [Text(text), Table(["Period", "Loss MW", "Loss %", "Meter error needed %"], "wrrr", listed)],
            )
        )
    return _document(study, "Loss study", "2.2", sections)


def methodology_document(study: MethodologyStudyOut) -> Document:
    finding = (
        f"The {humanise(study.better)} is more accurate" if study.better else "Neither is shown to be more accurate"
    )
    p_value = "below 0.0001" if study.p_value < 1e-4 else format_number(study.p_value, 4)
    test = (
        "The generation forecast's mean absolute error less the direct one's is "
        f"{format_number(study.difference_mw)} MW, with "
        f"a standard error of {format_number(study.standard_error_mw)} MW that allows for autocorrelation. "
        f"The p-value is {p_value}."
    )
    scores = [("Generation forecast", study.generation_forecast), ("Direct plus auxiliary", study.direct_forecast)]
    blocks: list[Block] = [
        Text(f"{finding} at the {100 * study.significance_level:g}% level.", "good" if study.better else "notice"),
        _accuracy_table("Method", scores),
        Text(test),
        _histogram(
            "Difference in absolute error",
            "Generation less direct, MW",
            study.histogram,
            [ReferenceLine("Mean", study.difference_mw, "x", 1)],
        ),
    ]
    return _document(study, "Forecast methodology comparison", "2.3", [Section("Result", blocks)])


def _quoted(lowest: float | None, highest: float) -> str:
    return f"{highest:g}" if lowest == highest else f"{'up' if lowest is None else f'{lowest:g}'} to {highest:g}"


def _accuracy_table(heading: str, groups: Sequence[tuple[str, Accuracy]]) -> Table:
    rows = [
        [
            name,
            f"{a.periods:,}",
            *map(format_number, (a.mean_error_mw, a.stdev_mw, a.median_error_mw, a.mean_absolute_error_mw, a.mape_pct)),
        ]
        for name, a in groups
    ]
    return Table([heading, *ACCURACY_HEADERS], "wrrrrrr", rows)


def _histogram(title: str, x_label: str, bins: Sequence[Bin], rules: list[ReferenceLine]) -> Charts:
    centres, width = [(bin_.above + bin_.up_to) / 2 for bin_ in bins], bins[0].up_to - bins[0].above
    bars = Series("Periods", centres, [bin_.periods for bin_ in bins], "bars", width=0.9 * width)
    return Charts([Chart(title, x_label, "Periods", [bars], rules)])


def _document(study: StudyOut, title: str, section: str, sections: list[Section]) -> Document:
    fields = study.model_dump(mode="json")
    tables: dict[str, list[dict[str, Any]]] = {}
    summary = _without_tables(fields, tables)
    facts = [
        ("Range", f"{format_datetime(study.start)} to {format_datetime(study.end)}"),
        ("Periods", f"{study.periods:,} of {study.interval_minutes} minutes"),
        ("Method", f"{PAPER_CITATION}, section {section}"),
        ("Made", f"{format_datetime(study.created_at)}, by {study.created_by}"),
        ("Readings", f"Up to revision {study.input_revision}"),
    ]
    return Document(
        title=title,
        subtitle=study.area + (f": {study.area_name}" if study.area_name else ""),
        filename=f"{title.lower().replace(' ', '-')}-{study.id}",
        issued_at=study.created_at,
        footer=f"Study {study.id}, area {study.area}.",
        facts=Facts(facts),
        notices=[Text(warning, "notice") for warning in study.warnings],
        sections=sections,
        csv=rows_to_frame(
            [{"table": name} | row for name, rows in ({"summary": [summary]} | tables).items() for row in rows]
        ),
        sheets={
            humanise(name).capitalize(): rows_to_frame(rows) for name, rows in ({"summary": [summary]} | tables).items()
        },
    )


def _without_tables(
    fields: dict[str, Any], tables: dict[str, list[dict[str, Any]]], prefix: str = ""
) -> dict[str, Any]:
    """Move every list of rows into `tables`."""
    rest: dict[str, Any] = {}
    for name, value in fields.items():
        if name == "flags" and not value:
            continue
        if isinstance(value, list) and name != "warnings":
            tables[prefix + name] = value
        else:
            rest[name] = _without_tables(value, tables, f"{name}_") if isinstance(value, dict) else value
    return rest
