"""Build a workbook whose live formulas recalculate one unit's billing period, so that anyone can check Nodecast.

The Result sheet sets the workbook's figures beside Nodecast's. The Intervals sheet has a row for each interval:

    A  start               E  dispatch target        I  projected quantity     M  error, if the interval is used
    B  end                 F  metered quantity       J  base of the error
    C  initial loading     G  installed capacity     K  error
    D  projected output    H  approved exclusion     L  state

Columns I to M are formulas. Formulas count rows from 1, but XlsxWriter's methods count rows and columns from 0.
"""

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
"""The field and heading of each of the columns C to G."""
HEADINGS = (
    "Interval start",
    "Interval end",
    *INPUT_COLUMNS.values(),
    "Approved exclusion",
    "Projected quantity (MWh)",
    "Base of the error (MWh)",
    "Error (%)",
    "State",
    "Error that counts (%)",
)
FIRST_INPUT_COLUMN = 2  # C
FIRST_FORMULA_COLUMN = 8  # I

# In these formulas {r} is the row, and Hours is the length of an interval.
PROJECTED_FORMULA = '=IF(COUNT(C{r}:D{r})=2,(C{r}+D{r})/2*Hours,"")'
"""Clause 4.2.4, in MWh. The result is blank if either input is."""
ZERO_PROJECTED_FORMULA = "=(N(C{r})+N(D{r}))/2*Hours"
"""The same where the standard's `unsubmitted` option is `zero`. N() reads a blank as 0."""
ERROR_FORMULA = 'IF(COUNT(F{r},I{r})<2,"",IF(J{r}>0,ABS(I{r}-F{r})/J{r}*100,IF(I{r}=0,0,100)))'
"""Clause 4.2.3, in percent. With a base of zero or less, the error is 0 if nothing was projected, and otherwise 100."""
FULL_ERROR_FORMULA = 'IF(AND(ISNUMBER(F{r}),NOT(ISNUMBER(D{r})),H{r}=""),100,' + ERROR_FORMULA + ")"
"""The same where `unsubmitted` is `full_error`: a metered interval with no projection and no exclusion scores 100."""
STATE_FORMULA = (
    '=IF(OR(H{r}<>"",AND(COUNT(D{r}:E{r})=2,E{r}<D{r},E{r}<G{r})),"excluded",IF(ISNUMBER(K{r}),"used","missing"))'
)
"""Clause 4.3.1. An approved window excludes an interval, as does a target below both the projection and capacity."""
COUNTED_ERROR_FORMULA = '=IF(L{r}="used",K{r},"")'


def build_workbook(workings: Workings) -> bytes:
    """Return the xlsx file. Each formula is stored with Nodecast's own result, for viewers that do not calculate."""
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        book.set_properties({"title": _title(workings), "created": workings.as_of.replace(tzinfo=None)})
        _write_result(book, workings)
        _write_intervals(book, workings)
    return output.getvalue()


def _title(workings: Workings) -> str:
    return f"{workings.unit.unit}, billing period {workings.billing_period}"


def _write_result(book: Any, workings: Workings) -> None:
    """Add the Result sheet, and define the names that formulas use: Hours, the two limits, States and Errors."""
    sheet = book.add_worksheet("Result")
    unit = workings.unit
    options = workings.options
    bold = book.add_format({"bold": True})
    left_aligned = book.add_format({"align": "left"})
    sheet.set_column(0, 0, 34, bold)
    sheet.set_column(1, 3, 18, book.add_format({"align": "right"}))
    sheet.fit_to_pages(1, 0)
    sheet.write_string(0, 0, _title(workings), book.add_format({"bold": True, "font_size": 14}))
    covers = "the billing period" if workings.covers_whole_period else "only this owner's days of the billing period"
    facts = {
        "Unit": f"{unit.name or unit.unit}, {TECHNOLOGY_LABELS[unit.technology].lower()}",
        "Rules": f"{RULE_VERSION}, clauses 4.2 and 4.3",
        "An error is a share of": ERROR_BASE_LABELS[options.error_base],
        "An interval without a projection": UNSUBMITTED_LABELS[options.unsubmitted],
        "Times": f"{workings.timezone}. The readings are as of {format_datetime(workings.as_of)}.",
        "Covers": covers,
    }
    for row, (label, text) in enumerate(facts.items(), start=2):
        sheet.write_string(row, 0, label)
        sheet.write_string(row, 1, text, left_aligned)
    settings = {
        "Hours": ("Length of an interval (hours)", unit.interval_minutes / 60),
        "MapeLimit": ("MAPE limit (%)", workings.limits.mape_pct),
        "Perc95Limit": ("Perc95 limit (%)", workings.limits.perc95_pct),
    }
    for row, (name, (label, value)) in enumerate(settings.items(), start=9):
        sheet.write_row(row, 0, (label, value))
        book.define_name(name, f"=Result!$B${row + 1}")
    last_row = workings.intervals.height + 1
    for name, column in (("States", "L"), ("Errors", "M")):
        book.define_name(name, f"=Intervals!${column}$2:${column}${last_row}")
    _write_figures(book, sheet, workings)


def _write_figures(book: Any, sheet: Any, workings: Workings) -> None:
    """Write each figure's formula in column B, Nodecast's value in C, and whether the two agree in D.

    The formulas refer to one another by cell: B15 is N, B18 is MAPE, B19 is Perc95, and B22 is the rank of Perc95.
    """
    figures = workings.figures
    counts = figures.intervals
    passes = f"AND(ROUND(B18,{COMPARISON_DECIMALS})<MapeLimit,ROUND(B19,{COMPARISON_DECIMALS})<Perc95Limit)"
    # Clause 4.2.2: interpolate between the sorted errors on either side of the rank.
    perc95 = "SMALL(Errors,INT(B22))+MOD(B22,1)*(SMALL(Errors,MIN(INT(B22)+1,B15))-SMALL(Errors,INT(B22)))"
    rows = (
        ("Used intervals, N", '=COUNTIF(States,"used")', counts.used),
        ("Excluded intervals", '=COUNTIF(States,"excluded")', counts.excluded),
        ("Missing intervals", '=COUNTIF(States,"missing")', counts.missing),
        ("MAPE (%)", '=IF(B15=0,"",AVERAGE(Errors))', figures.mape_pct),
        ("Perc95 (%)", f'=IF(B15=0,"",{perc95})', figures.perc95_pct),
        (
            "Against the limits",
            f'=IF(B15=0,"No data",IF({passes},"Compliant","Non-compliant"))',
            STATUS_LABELS[figures.status],
        ),
    )
    heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#eef1f4", "align": "right"})
    sheet.write_row(13, 0, ("", "This workbook", "Nodecast", "They agree"), heading)
    for row_number, (label, formula, value) in enumerate(rows, start=15):
        row = row_number - 1
        style = book.add_format({"align": "right", "num_format": "0.0000" if "%" in label else "General"})
        agree = f"ABS(B{row_number}-C{row_number})<1E-9" if isinstance(value, float) else f"B{row_number}=C{row_number}"
        sheet.write_string(row, 0, label)
        sheet.write_formula(row, 1, formula, style, _blank_if_none(value))
        sheet.write(row, 2, value, style)
        sheet.write_formula(row, 3, f'=IF(IFERROR({agree},FALSE),"Yes","No")', None, "Yes")
    perc95_rank = min(0.95 * (counts.used + 1), counts.used)
    sheet.write_string(21, 0, "Rank of Perc95 (Appendix A)")
    sheet.write_formula(21, 1, "=MIN(0.95*(B15+1),B15)", None, perc95_rank)
    note = "Only a whole year has a verdict. Change any input on the Intervals sheet, and these figures follow."
    sheet.write_string(23, 0, note, book.add_format({"italic": True}))


def _write_intervals(book: Any, workings: Workings) -> None:
    """Add the Intervals sheet, with each interval's readings and the formulas that the standard's options call for."""
    sheet = book.add_worksheet("Intervals")
    heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#eef1f4", "text_wrap": True, "valign": "top"})
    time_format = book.add_format({"num_format": "dd mmm yyyy hh:mm"})
    number_format = book.add_format({"num_format": "0.000"})
    sheet.set_column(0, 1, 18)
    sheet.set_column(2, len(HEADINGS) - 1, 15)
    sheet.set_row(0, 32)
    sheet.write_row(0, 0, HEADINGS, heading)
    sheet.freeze_panes(1, 2)
    unsubmitted = workings.options.unsubmitted
    projected_formula = ZERO_PROJECTED_FORMULA if unsubmitted == "zero" else PROJECTED_FORMULA
    error_formula = "=" + (FULL_ERROR_FORMULA if unsubmitted == "full_error" else ERROR_FORMULA)
    intervals = workings.intervals.to_dicts()
    base_formulas = _base_formulas(workings, intervals)
    for row, (interval, base_formula) in enumerate(zip(intervals, base_formulas, strict=True), start=1):
        for column, name in enumerate(("interval_start", "interval_end")):
            wall_time = datetime.fromisoformat(interval[name]).replace(tzinfo=None)
            sheet.write_datetime(row, column, wall_time, time_format)
        sheet.write_row(row, FIRST_INPUT_COLUMN, [interval[name] for name in (*INPUT_COLUMNS, "window_reason")])
        formulas_and_values = (
            (projected_formula, interval["projected_mwh"]),
            (base_formula, interval["base_mwh"]),
            (error_formula, interval["error_pct"]),
            (STATE_FORMULA, interval["state"]),
            (COUNTED_ERROR_FORMULA, interval["error_pct"] if interval["state"] == "used" else None),
        )
        for column, (formula, value) in enumerate(formulas_and_values, start=FIRST_FORMULA_COLUMN):
            sheet.write_formula(row, column, formula.format(r=row + 1), number_format, _blank_if_none(value))


def _base_formulas(workings: Workings, intervals: list[dict[str, Any]]) -> list[str]:
    """Return each interval's formula for column J: the MWh that its error is a share of.

    If the base is the largest metered quantity of a day or billing period, the first row of that span finds the
    largest, and the other rows refer to the first.
    """
    error_base = workings.options.error_base
    if error_base == "installed_capacity":
        return ["=G{r}*Hours"] * len(intervals)
    if error_base == "max_metered_billing_period" and not workings.covers_whole_period:
        # The largest may be in another owner's days, which the sheet leaves out, so the base is given as a number.
        bases_mwh = (interval["base_mwh"] or 0 for interval in intervals)
        return [f"={base_mwh!r}" for base_mwh in bases_mwh]

    def span_of(interval: dict[str, Any]) -> str:
        """Return what the intervals that share a base have in common: their date, or their billing period."""
        if error_base == "max_metered_day":
            return str(interval["interval_start"][: len("YYYY-MM-DD")])
        return workings.billing_period

    formulas: list[str] = []
    for _, span in groupby(intervals, span_of):
        row_count = len(list(span))
        first_row = len(formulas) + 2  # Row 1 has the headings.
        last_row = first_row + row_count - 1
        formulas.append(f"=MAX(F{first_row}:F{last_row})")
        formulas += [f"=J${first_row}"] * (row_count - 1)
    return formulas


def _blank_if_none(value: float | str | None) -> float | str:
    return "" if value is None else value
