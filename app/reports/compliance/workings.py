"""One unit's billing period as a workbook whose live formulas repeat the manual's, so that anyone can check ours."""

import io
from datetime import datetime
from itertools import groupby
from typing import Any

import xlsxwriter

from app.calc.compliance.formulas import COMPARISON_DECIMALS, RULE_VERSION
from app.reports.compliance.units import ERROR_BASE_LABELS, STATUS_LABELS, TECHNOLOGY_LABELS, UNSUBMITTED_LABELS
from app.reports.formatting import format_datetime
from app.schemas.compliance.workings import Workings

INPUT_COLUMNS = {
    "initial_loading_mw": "Initial loading (MW)",
    "projected_output_mw": "Projected output (MW)",
    "dispatch_target_mw": "Dispatch target (MW)",
    "metered_mwh": "Metered quantity (MWh)",
    "installed_capacity_mw": "Installed capacity (MW)",
}
"""Columns C to G."""
HEADINGS = (
    *("Interval start", "Interval end", *INPUT_COLUMNS.values(), "Approved exclusion"),
    *("Projected quantity (MWh)", "Base of the error (MWh)", "Error (%)", "State", "Error that counts (%)"),
)
# {r} is the row. Under `zero`, N() reads a blank as 0.
PROJECTED_FORMULAS = {
    "zero": "=(N(C{r})+N(D{r}))/2*Hours",
    "otherwise": '=IF(COUNT(C{r}:D{r})=2,(C{r}+D{r})/2*Hours,"")',
}
ERROR_FORMULA = 'IF(COUNT(F{r},I{r})<2,"",IF(J{r}>0,ABS(I{r}-F{r})/J{r}*100,IF(I{r}=0,0,100)))'
FULL_ERROR_FORMULA = 'IF(AND(ISNUMBER(F{r}),NOT(ISNUMBER(D{r})),H{r}=""),100,' + ERROR_FORMULA + ")"
STATE_FORMULA = (
    '=IF(OR(H{r}<>"",AND(COUNT(D{r}:E{r})=2,E{r}<D{r},E{r}<G{r})),"excluded",IF(ISNUMBER(K{r}),"used","missing"))'
)
COUNTED_ERROR_FORMULA = '=IF(L{r}="used",K{r},"")'


def build_workbook(workings: Workings) -> bytes:
    """Each formula is stored with our own result, for viewers that do not calculate."""
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        book.set_properties({"title": _title(workings), "created": workings.as_of.replace(tzinfo=None)})
        _write_result(book, workings)
        _write_intervals(book, workings)
    return output.getvalue()


def _title(workings: Workings) -> str:
    return f"{workings.unit.unit}, billing period {workings.billing_period}"


def _write_result(book: Any, workings: Workings) -> None:
    sheet, unit, options = book.add_worksheet("Result"), workings.unit, workings.options
    bold, left = book.add_format({"bold": True}), book.add_format({"align": "left"})
    sheet.set_column(0, 0, 34, bold)
    sheet.set_column(1, 3, 18, book.add_format({"align": "right"}))
    sheet.fit_to_pages(1, 0)
    sheet.write_string(0, 0, _title(workings), book.add_format({"bold": True, "font_size": 14}))
    facts = {
        "Unit": f"{unit.name or unit.unit}, {TECHNOLOGY_LABELS[unit.technology].lower()}",
        "Rules": f"{RULE_VERSION}, clauses 4.2 and 4.3",
        "An error is a share of": ERROR_BASE_LABELS[options.error_base],
        "An interval without a projection": UNSUBMITTED_LABELS[options.unsubmitted],
        "Times": f"{workings.timezone}. The readings are as of {format_datetime(workings.as_of)}.",
        "Covers": "the billing period"
        if workings.covers_whole_period
        else "only this owner's days of the billing period",
    }
    for row, (label, text) in enumerate(facts.items(), 2):
        sheet.write_string(row, 0, label)
        sheet.write_string(row, 1, text, left)
    settings = {
        "Hours": ("Length of an interval (hours)", unit.interval_minutes / 60),
        "MapeLimit": ("MAPE limit (%)", workings.limits.mape_pct),
        "Perc95Limit": ("Perc95 limit (%)", workings.limits.perc95_pct),
    }
    for row, (name, (label, value)) in enumerate(settings.items(), 9):
        sheet.write_row(row, 0, (label, value))
        book.define_name(name, f"=Result!$B${row + 1}")
    for name, column in (("States", "L"), ("Errors", "M")):
        book.define_name(name, f"=Intervals!${column}$2:${column}${workings.intervals.height + 1}")
    _write_figures(book, sheet, workings)


def _write_figures(book: Any, sheet: Any, workings: Workings) -> None:
    figures, counts, decimals = workings.figures, workings.figures.intervals, COMPARISON_DECIMALS
    passes = f"AND(ROUND(B18,{decimals})<MapeLimit,ROUND(B19,{decimals})<Perc95Limit)"
    rows = (
        ("Used intervals, N", '=COUNTIF(States,"used")', counts.used),
        ("Excluded intervals", '=COUNTIF(States,"excluded")', counts.excluded),
        ("Missing intervals", '=COUNTIF(States,"missing")', counts.missing),
        ("MAPE (%)", '=IF(B15=0,"",AVERAGE(Errors))', figures.mape_pct),
        (
            "Perc95 (%)",
            '=IF(B15=0,"",SMALL(Errors,INT(B22))+MOD(B22,1)*(SMALL(Errors,MIN(INT(B22)+1,B15))-SMALL(Errors,INT(B22))))',
            figures.perc95_pct,
        ),
        (
            "Against the limits",
            f'=IF(B15=0,"No data",IF({passes},"Compliant","Non-compliant"))',
            STATUS_LABELS[figures.status],
        ),
    )
    heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#eef1f4", "align": "right"})
    sheet.write_row(13, 0, ("", "This workbook", "Nodecast", "They agree"), heading)
    for row, (label, formula, ours) in enumerate(rows, 15):
        style = book.add_format({"align": "right", "num_format": "0.0000" if "%" in label else "General"})
        same = f"ABS(B{row}-C{row})<1E-9" if isinstance(ours, float) else f"B{row}=C{row}"
        sheet.write_string(row - 1, 0, label)
        sheet.write_formula(row - 1, 1, formula, style, _cached(ours))
        sheet.write(row - 1, 2, ours, style)
        sheet.write_formula(row - 1, 3, f'=IF(IFERROR({same},FALSE),"Yes","No")', None, "Yes")
    sheet.write_string(21, 0, "Rank of Perc95 (Appendix A)")
    sheet.write_formula(21, 1, "=MIN(0.95*(B15+1),B15)", None, min(0.95 * (counts.used + 1), counts.used))
    note = "Only a whole year has a verdict. Change any input on the Intervals sheet, and these figures follow."
    sheet.write_string(23, 0, note, book.add_format({"italic": True}))


def _write_intervals(book: Any, workings: Workings) -> None:
    sheet, options = book.add_worksheet("Intervals"), workings.options
    heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#eef1f4", "text_wrap": True, "valign": "top"})
    times, decimals = book.add_format({"num_format": "dd mmm yyyy hh:mm"}), book.add_format({"num_format": "0.000"})
    sheet.set_column(0, 1, 18)
    sheet.set_column(2, len(HEADINGS) - 1, 15)
    sheet.set_row(0, 32)
    sheet.write_row(0, 0, HEADINGS, heading)
    sheet.freeze_panes(1, 2)
    projected = PROJECTED_FORMULAS.get(options.unsubmitted, PROJECTED_FORMULAS["otherwise"])
    error = "=" + (FULL_ERROR_FORMULA if options.unsubmitted == "full_error" else ERROR_FORMULA)
    intervals = workings.intervals.to_dicts()
    for row, (interval, base) in enumerate(zip(intervals, _bases(workings, intervals), strict=True), 1):
        for column, name in enumerate(("interval_start", "interval_end")):
            sheet.write_datetime(row, column, datetime.fromisoformat(interval[name]).replace(tzinfo=None), times)
        sheet.write_row(row, 2, [interval[name] for name in (*INPUT_COLUMNS, "window_reason")])
        formulas = (
            (projected, interval["projected_mwh"]),
            (base, interval["base_mwh"]),
            (error, interval["error_pct"]),
            (STATE_FORMULA, interval["state"]),
            (COUNTED_ERROR_FORMULA, interval["error_pct"] if interval["state"] == "used" else None),
        )
        for column, (formula, ours) in enumerate(formulas, 8):
            sheet.write_formula(row, column, formula.format(r=row + 1), decimals, _cached(ours))


def _bases(workings: Workings, intervals: list[dict[str, Any]]) -> list[str]:
    """The formula of each interval's base. The first of a span finds its largest, and the others refer to that."""
    error_base = workings.options.error_base
    if error_base == "installed_capacity":
        return ["=G{r}*Hours"] * len(intervals)
    if error_base == "max_metered_billing_period" and not workings.covers_whole_period:
        return [f"={interval['base_mwh'] or 0!r}" for interval in intervals]
    formulas: list[str] = []
    for _, span in groupby(intervals, lambda row: error_base == "max_metered_day" and row["interval_start"][:10]):
        first, count = len(formulas) + 2, len(list(span))
        formulas += [f"=MAX(F{first}:F{first + count - 1})", *[f"=J${first}"] * (count - 1)]
    return formulas


def _cached(value: float | str | None) -> float | str:
    return "" if value is None else value
