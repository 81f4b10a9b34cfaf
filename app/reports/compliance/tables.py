"""Build the tables of a compliance report's CSV file and workbook.

The Summary and Exclusion windows sheets are for people. Programs read the CSV and the other sheets, so their columns
keep their places, and a new column goes at the end.
"""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import polars as pl

from app.reports.compliance.fleet import Report, has_legacy_layout, owner_name
from app.reports.compliance.units import (
    ERROR_BASE_LABELS,
    PROVISIONAL_REASON_LABELS,
    STATUS_LABELS,
    TECHNOLOGY_LABELS,
    UNSUBMITTED_LABELS,
    describe_partial_registration,
    excluded_pct,
    verdict_warnings,
)
from app.reports.formatting import humanise, rows_to_frame
from app.schemas.compliance.reports import PublicReport, PublicUnit, ReportDraft, ReportWindow, UnitDetail
from app.schemas.compliance.verdicts import ComplianceOut

SUMMARY_SHEET = "Summary"
EXCLUSIONS_SHEET = "Exclusion windows"
DETAIL_SHEETS = {"Monthly": "monthly", "Distribution": "distribution", "Longest gaps": "missing_ranges"}
"""For each sheet's name, the field of `UnitDetail` that has its rows."""
NESTED_FIELDS = ("owners", "capacities", "without_suspect", "with_doubtful_restrictions", "outside_transition")
"""The fields of a verdict that get no columns, since each is a list or an optional object."""

Row = dict[str, Any]


def csv_table(report: Report) -> pl.DataFrame:
    """Return the CSV file's table, which has a row for each unit. A report without units gets one row that names it."""
    report_id = None if isinstance(report, ReportDraft) else report.id
    identity = {"report_id": report_id, "edition": report.edition, "rule_version": report.rule_version}
    details: list[Row]
    if isinstance(report, PublicReport):
        details = [{} for _ in report.units]
    else:
        details = [_detail_columns(detail) for detail in report.details]
    units: Sequence[ComplianceOut | PublicUnit] = report.units
    rows = []
    for unit, detail_columns in zip(units, details, strict=True):
        original_columns, added_columns = _unit_columns(report, unit)
        rows.append(original_columns | detail_columns | identity | added_columns)
    return rows_to_frame(rows or [identity])


def sheets(report: Report) -> dict[str, pl.DataFrame]:
    """Return the workbook's tables by sheet name, in order. A public summary has only Fleet, Units and Summary."""
    tables: dict[str, list[Row]] = {}
    tables["Fleet"] = [
        summary.model_dump(mode="json", exclude={"distribution"}, exclude_none=True) for summary in report.technologies
    ]
    tables["Units"] = []
    for unit in report.units:
        original_columns, added_columns = _unit_columns(report, unit)
        tables["Units"].append(original_columns | added_columns)
    if not isinstance(report, PublicReport):
        details = [detail.model_dump(mode="json") for detail in report.details]
        for sheet_name, field in DETAIL_SHEETS.items():
            tables[sheet_name] = [{"unit": detail["unit"], **row} for detail in details for row in detail[field]]
        tables["Changes"] = [change.model_dump(mode="json", exclude_none=True) for change in report.changes]
    if not has_legacy_layout(report):
        tables[SUMMARY_SHEET] = [_summary_row(report, unit) for unit in report.units]
    if not isinstance(report, PublicReport):
        tables[EXCLUSIONS_SHEET] = [_window_row(window) for window in report.exclusions]
    return {name: rows_to_frame(rows) for name, rows in tables.items()}


def _unit_columns(report: Report, unit: ComplianceOut | PublicUnit) -> tuple[Row, Row]:
    """Return a unit's columns in two parts: those that release 1.0.0 had, and those that later releases added.

    The parts follow the order of the schema's fields. A report with the legacy layout has no added columns.
    """
    fields = unit.model_dump(mode="json")
    names = list(fields)
    last_original_name = "provisional" if isinstance(unit, PublicUnit) else "input_revision"
    original_count = names.index(last_original_name) + 1
    original_columns = {name: fields[name] for name in names[:original_count]}
    if has_legacy_layout(report):
        return original_columns, {}
    added_columns = {name: fields[name] for name in names[original_count:] if name not in NESTED_FIELDS}
    # These follow the schema's fields, so a new field of the schema would move them unless it is placed after them.
    added_columns["participant_name"] = owner_name(report, unit)
    added_columns["installed_capacity_mw"] = _last_capacity_mw(unit)
    return original_columns, added_columns


def _last_capacity_mw(unit: ComplianceOut | PublicUnit) -> float | None:
    """Return the installed capacity at the period's end, or None if the report does not record capacities."""
    return unit.capacities[-1].installed_capacity_mw if unit.capacities else None


def _detail_columns(detail: UnitDetail) -> Row:
    """Return a unit's monthly figures and distribution of errors as columns, since a CSV file holds one table."""
    row: Row = {}
    for month in detail.monthly:
        period = month.billing_period.replace("-", "_")
        row[f"mape_{period}_pct"] = month.mape_pct
        row[f"perc95_{period}_pct"] = month.perc95_pct
    for bin_ in detail.distribution:
        row[f"intervals_with_error_from_{bin_.from_pct:g}_pct"] = bin_.intervals
    return row


def _remarks(unit: ComplianceOut | PublicUnit) -> list[str]:
    """Return the sentences of the Summary sheet's last column: the verdict's caveats, and any change of capacity."""
    remarks = [f"Provisional: {PROVISIONAL_REASON_LABELS[reason]}." for reason in unit.provisional_reasons]
    if isinstance(unit, PublicUnit):
        registration = describe_partial_registration(unit)
        if registration:
            remarks.append(f"It was {registration}.")
        if unit.stale:
            remarks.append("Its inputs have changed since this was issued.")
    else:
        remarks += verdict_warnings(unit)
    if len(unit.capacities) > 1:
        for change in unit.capacities:
            remarks.append(f"{change.installed_capacity_mw:,.10g} MW from {change.effective_from}.")
    return remarks


def _summary_row(report: Report, unit: ComplianceOut | PublicUnit) -> Row:
    """Return a unit's row of the Summary sheet."""
    verdict = STATUS_LABELS[unit.status]
    if unit.provisional:
        verdict += ", provisional"
    first_day = unit.registered_from.date() if unit.registered_from else report.first_day
    # The last day of a unit that retires at midnight is the day before.
    last_day = (unit.retired_at - timedelta(microseconds=1)).date() if unit.retired_at else report.last_day
    return {
        "Unit": unit.unit,
        "Name": unit.name,
        "Participant": owner_name(report, unit),
        "Technology": TECHNOLOGY_LABELS[unit.technology],
        "Verdict": verdict,
        "MAPE (%)": unit.mape_pct,
        "MAPE limit (%)": unit.mape_limit_pct,
        "Perc95 (%)": unit.perc95_pct,
        "Perc95 limit (%)": unit.perc95_limit_pct,
        "Coverage (%)": unit.coverage_pct,
        "Excluded (%)": excluded_pct(unit),
        "Installed capacity (MW)": _last_capacity_mw(unit),
        "First day": first_day,
        "Last day": last_day,
        "In transition": "No" if unit.sanctionable else "Yes",
        "An error is a share of": ERROR_BASE_LABELS[unit.error_base],
        "An interval without a projection": UNSUBMITTED_LABELS[unit.unsubmitted],
        "Remarks": " ".join(_remarks(unit)) or None,
    }


def _window_row(window: ReportWindow) -> Row:
    """Return an exclusion's row. A spreadsheet's times have no zone, so the row's are on the market clock."""
    return {
        "No.": window.id,
        "Unit": window.unit or f"All of {window.area}",
        "From": window.start.replace(tzinfo=None),
        "To": window.end.replace(tzinfo=None),
        "Reason": humanise(window.reason).capitalize(),
        "Filed by": window.filed_by,
        "Approved by": window.approved_by,
        "Approved on": window.approved_at.replace(tzinfo=None),
    }
