"""Lay out the accuracy, loss and methodology studies as documents. docs/methods/studies.md has their methods."""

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
"""Indexed by day type, from 1 for Monday to 9."""
ACCURACY_HEADERS = ["Periods", "Mean error MW", "Deviation MW", "Median MW", "Mean absolute MW", "MAPE %"]
MAX_NEGATIVE_PERIODS_SHOWN = 40

Row = dict[str, Any]


def accuracy_document(study: AccuracyStudyOut) -> Document:
    """Lay out a forecast accuracy study: its result, its worst periods, and its errors by month, hour and day type."""
    by_month = [(month.month, month) for month in study.by_month]
    by_day_type = [(DAY_TYPE_LABELS[day.day_type], day) for day in study.by_day_type]
    sections = [
        _accuracy_result_section(study),
        Section("Beside the figures that the paper quotes", [_other_markets_table(study)]),
        Section("Worst periods", [_worst_periods_table(study)]),
        Section("By month", [_accuracy_table("Month", by_month)]),
        Section("By hour", [Charts([_error_by_hour_chart(study)])]),
        Section("By day type", [_accuracy_table("Day type", by_day_type)]),
    ]
    return _study_document(study, "Forecast accuracy study", sections, paper_section="2.1")


def _accuracy_result_section(study: AccuracyStudyOut) -> Section:
    """Return the figures for all periods together, with the distribution of their errors."""
    blocks: list[Block] = [
        Text(f"{COMPARISON_LABELS[study.comparison]}. An error is forecast less actual."),
        _accuracy_table("", [("All", study)]),
    ]
    large_errors = study.beyond  # None only if no threshold was asked for and the errors do not vary.
    if large_errors:
        threshold_mw = format_number(large_errors.threshold_mw, 1)
        too_low = format_count(large_errors.under_forecast_periods, "period")
        too_high = format_count(large_errors.over_forecast_periods, "period")
        blocks.append(Text(f"By more than {threshold_mw} MW, it was too low in {too_low} and too high in {too_high}."))
    if study.zero_actual_periods:
        periods = format_count(study.zero_actual_periods, "period")
        blocks.append(Text(f"MAPE leaves out {periods} whose actual is zero.", "small"))
    mean_line = ReferenceLine("Mean", study.mean_error_mw, axis="x", colour=1)
    blocks.append(_histogram("Distribution of errors", "Error, MW", study.histogram, [mean_line]))
    return Section("Result", blocks)


def _other_markets_table(study: AccuracyStudyOut) -> Table:
    """Return the study's MAPE above the MAPEs that the paper quotes for other markets."""
    rows = [["This study", str(study.interval_minutes), format_number(study.mape_pct)]]
    for other in study.other_markets:
        mape_range = _format_range(other.lowest_mape_pct, other.highest_mape_pct)
        rows.append([other.market, str(other.interval_minutes), mape_range])
    return Table(["Market", "Period, minutes", "MAPE %"], "wrr", rows)


def _format_range(lowest: float | None, highest: float) -> str:
    """Return a range as in "2", "up to 2" or "1 to 2"."""
    if lowest == highest:
        return f"{highest:g}"
    if lowest is None:
        return f"up to {highest:g}"
    return f"{lowest:g} to {highest:g}"


def _worst_periods_table(study: AccuracyStudyOut) -> Table:
    rows = [
        [
            format_span(period.interval_start, period.interval_end),
            format_number(period.forecast_mw, 1),
            format_number(period.actual_mw, 1),
            format_number(period.error_mw, 1),
            format_number(period.error_pct),
        ]
        for period in study.worst_periods
    ]
    return Table(["Period", "Forecast MW", "Actual MW", "Error MW", "Error %"], "wrrrr", rows)


def _error_by_hour_chart(study: AccuracyStudyOut) -> Chart:
    hours = [hour.hour_of_day for hour in study.by_hour]
    return Chart(
        title="Error by hour of the day",
        x_label="Hour beginning",
        y_label="MW",
        series=[
            Series("Mean absolute error", hours, [hour.mean_absolute_error_mw for hour in study.by_hour]),
            Series("Mean error", hours, [hour.mean_error_mw for hour in study.by_hour], colour=1),
        ],
        x_ticks=[(hour, f"{hour:02}:00") for hour in range(0, 24, 3)],
        x_range=(-0.5, 23.5),
    )


def loss_document(study: LossStudyOut) -> Document:
    """Lay out a loss study: whether to revise the loss factor, the measured losses, and any negative losses."""
    sections = [_loss_result_section(study)]
    if study.negative:
        sections.append(_negative_losses_section(study))
    return _study_document(study, "Loss study", sections, paper_section="2.2")


def _loss_result_section(study: LossStudyOut) -> Section:
    """Return the recommendation, with the measured losses that it rests on."""
    advice = "Keep the loss factor at" if study.recommendation == "keep" else "Revise the loss factor to"
    recommendation = f"{advice} {study.recommended_loss_pct:g}%. {study.recommendation_reason}"
    without_negative = study.without_negative if study.negative else None
    rows = []
    for label, figures in (("All periods", study), ("Without negative losses", without_negative)):
        if figures:
            values_pct = (figures.mean_pct, figures.stdev_pct, figures.median_pct)
            rows.append([label, *(format_number(value_pct, 3) for value_pct in values_pct)])
    gap = (
        f"The assumed {study.assumed_loss_pct:g}% against the measured {format_number(study.mean_pct, 3)}% is a gap of "
        f"{format_number(study.gap_mw, 1)} MW at a demand of {format_number(study.reference_demand_mw, 0)} MW."
    )
    reference_lines = [
        ReferenceLine("Measured mean", study.mean_pct, axis="x", colour=1),
        ReferenceLine("Assumed", study.assumed_loss_pct, axis="x", colour=2),
    ]
    blocks: list[Block] = [
        Text(recommendation, "good" if study.conclusive else "notice"),
        Table(["Loss, % of injection", "Mean", "Deviation", "Median"], "wrrr", rows),
        Text(gap),
        _histogram("Distribution of losses", "Loss, % of injection", study.histogram, reference_lines),
    ]
    return Section("Result", blocks)


def _negative_losses_section(study: LossStudyOut) -> Section:
    """Return a summary of the periods with negative losses, and a table of the most negative of them."""
    negative = study.negative
    assert negative is not None
    largest = sorted(negative.items, key=lambda period: period.loss_mw)[:MAX_NEGATIVE_PERIODS_SHOWN]
    text = (
        f"Losses were negative in {format_count(study.negative_periods, 'period')}, by "
        f"{format_number(negative.mean_mw, 1)} MW on average and {format_number(negative.largest_mw, 1)} MW at most. "
        f"Meters within {study.meter_tolerance_pct:g}% could explain {negative.periods_within_tolerance:,} of them."
    )
    if len(largest) < study.negative_periods:
        text += f" These are the {len(largest)} largest."
    rows = [
        [
            format_span(period.interval_start, period.interval_end),
            format_number(period.loss_mw, 1),
            format_number(period.loss_pct, 3),
            format_number(period.tolerance_needed_pct, 3),
        ]
        for period in largest
    ]
    table = Table(["Period", "Loss MW", "Loss %", "Meter error needed %"], "wrrr", rows)
    return Section("Negative losses", [Text(text), table])


def methodology_document(study: MethodologyStudyOut) -> Document:
    """Lay out the comparison of a generation forecast with a direct one, and the test of which is more accurate."""
    level = f"{100 * study.significance_level:g}% level"
    if study.better:
        finding = Text(f"The {humanise(study.better)} is more accurate at the {level}.", "good")
    else:
        finding = Text(f"Neither is shown to be more accurate at the {level}.", "notice")
    p_value = "below 0.0001" if study.p_value < 1e-4 else format_number(study.p_value, 4)
    test_text = (
        "The generation forecast's mean absolute error less the direct one's is "
        f"{format_number(study.difference_mw)} MW, with "
        f"a standard error of {format_number(study.standard_error_mw)} MW that allows for autocorrelation. "
        f"The p-value is {p_value}."
    )
    scores = [("Generation forecast", study.generation_forecast), ("Direct plus auxiliary", study.direct_forecast)]
    mean_line = ReferenceLine("Mean", study.difference_mw, axis="x", colour=1)
    blocks: list[Block] = [
        finding,
        _accuracy_table("Method", scores),
        Text(test_text),
        _histogram("Difference in absolute error", "Generation less direct, MW", study.histogram, [mean_line]),
    ]
    return _study_document(study, "Forecast methodology comparison", [Section("Result", blocks)], paper_section="2.3")


def _accuracy_table(first_header: str, groups: Sequence[tuple[str, Accuracy]]) -> Table:
    """Return a table with a row of accuracy figures for each labelled group of periods."""
    rows = [
        [
            label,
            f"{accuracy.periods:,}",
            format_number(accuracy.mean_error_mw),
            format_number(accuracy.stdev_mw),
            format_number(accuracy.median_error_mw),
            format_number(accuracy.mean_absolute_error_mw),
            format_number(accuracy.mape_pct),
        ]
        for label, accuracy in groups
    ]
    return Table([first_header, *ACCURACY_HEADERS], "wrrrrrr", rows)


def _histogram(title: str, x_label: str, bins: Sequence[Bin], reference_lines: list[ReferenceLine]) -> Charts:
    """Return a page-wide bar chart of the number of periods in each bin. The bins are of equal width."""
    centres = [(bin_.above + bin_.up_to) / 2 for bin_ in bins]
    bin_width = bins[0].up_to - bins[0].above
    bars = Series("Periods", centres, [bin_.periods for bin_ in bins], "bars", width=0.9 * bin_width)
    return Charts([Chart(title, x_label, "Periods", [bars], reference_lines)])


def _study_document(study: StudyOut, title: str, sections: list[Section], *, paper_section: str) -> Document:
    """Add to a study's own sections what every study has: its facts, its warnings, and its tables for download."""
    facts = [
        ("Range", f"{format_datetime(study.start)} to {format_datetime(study.end)}"),
        ("Periods", f"{study.periods:,} of {study.interval_minutes} minutes"),
        ("Method", f"{PAPER_CITATION}, section {paper_section}"),
        ("Made", f"{format_datetime(study.created_at)}, by {study.created_by}"),
        ("Readings", f"Up to revision {study.input_revision}"),
    ]
    summary, detail_tables = _split_off_tables(study.model_dump(mode="json"))
    tables = {"summary": [summary]} | detail_tables
    # A CSV file holds one table, so the tables are stacked, and a first column says which one a row is from.
    csv_rows = [{"table": name} | row for name, rows in tables.items() for row in rows]
    return Document(
        title=title,
        subtitle=f"{study.area}: {study.area_name}" if study.area_name else study.area,
        filename=f"{title.lower().replace(' ', '-')}-{study.id}",
        issued_at=study.created_at,
        footer=f"Study {study.id}, area {study.area}.",
        facts=Facts(facts),
        notices=[Text(warning, "notice") for warning in study.warnings],
        sections=sections,
        csv=rows_to_frame(csv_rows),
        sheets={humanise(name).capitalize(): rows_to_frame(rows) for name, rows in tables.items()},
    )


def _split_off_tables(fields: Row, prefix: str = "") -> tuple[Row, dict[str, list[Row]]]:
    """Separate a study's lists of rows from its other fields. Return the other fields, and the lists by name.

    A nested list takes its parent's name as a prefix, as in `negative_items`. Empty `flags` are dropped.
    """
    other_fields: Row = {}
    tables: dict[str, list[Row]] = {}
    for name, value in fields.items():
        if name == "flags" and not value:
            continue
        if isinstance(value, list) and name != "warnings":
            tables[prefix + name] = value
        elif isinstance(value, dict):
            other_fields[name], nested_tables = _split_off_tables(value, f"{name}_")
            tables |= nested_tables
        else:
            other_fields[name] = value
    return other_fields, tables
