"""A compliance report as tables: those for programs, whose columns keep their places, and those for people."""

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

SUMMARY_SHEET, EXCLUSIONS_SHEET = "Summary", "Exclusion windows"
DETAIL_SHEETS = {"Monthly": "monthly", "Distribution": "distribution", "Longest gaps": "missing_ranges"}
NESTED_FIELDS = ("owners", "capacities", "without_suspect", "with_doubtful_restrictions", "outside_transition")
Row = dict[str, Any]


def csv_table(report: Report) -> pl.DataFrame:
    report_id = None if isinstance(report, ReportDraft) else report.id
    identity = {"report_id": report_id, "edition": report.edition, "rule_version": report.rule_version}
    wide = [{} for _ in report.units] if isinstance(report, PublicReport) else map(_wide, report.details)
    rows = [first | more | identity | later for (first, later), more in zip(_unit_rows(report), wide, strict=True)]
    return rows_to_frame(rows or [identity])


def sheets(report: Report) -> dict[str, pl.DataFrame]:
    fleet = [each.model_dump(mode="json", exclude={"distribution"}, exclude_none=True) for each in report.technologies]
    tables = {"Fleet": fleet, "Units": [first | later for first, later in _unit_rows(report)]}
    if not isinstance(report, PublicReport):
        details = [detail.model_dump(mode="json") for detail in report.details]
        for title, name in DETAIL_SHEETS.items():
            tables[title] = [{"unit": detail["unit"], **row} for detail in details for row in detail[name]]
        tables["Changes"] = [change.model_dump(mode="json", exclude_none=True) for change in report.changes]
    if not has_legacy_layout(report):
        tables[SUMMARY_SHEET] = [_summary(report, unit) for unit in report.units]
    if not isinstance(report, PublicReport):
        tables[EXCLUSIONS_SHEET] = list(map(_window, report.exclusions))
    return {name: rows_to_frame(table) for name, table in tables.items()}


def _unit_rows(report: Report) -> list[tuple[Row, Row]]:
    """Each unit's columns of release 1.0.0, and those added since."""
    rows = []
    for unit in report.units:
        fields = unit.model_dump(mode="json")
        count = list(fields).index("provisional" if isinstance(unit, PublicUnit) else "input_revision") + 1
        first = dict(list(fields.items())[:count])
        later = {name: value for name, value in list(fields.items())[count:] if name not in NESTED_FIELDS}
        later |= {"participant_name": owner_name(report, unit), "installed_capacity_mw": _last_capacity_mw(unit)}
        rows.append((first, {} if has_legacy_layout(report) else later))
    return rows


def _last_capacity_mw(unit: ComplianceOut | PublicUnit) -> float | None:
    return unit.capacities[-1].installed_capacity_mw if unit.capacities else None


def _wide(detail: UnitDetail) -> Row:
    """The trend and the distribution as columns, since a CSV file holds one table."""
    row: Row = {}
    for month in detail.monthly:
        name = month.billing_period.replace("-", "_")
        row |= {f"mape_{name}_pct": month.mape_pct, f"perc95_{name}_pct": month.perc95_pct}
    return row | {f"intervals_with_error_from_{bin_.from_pct:g}_pct": bin_.intervals for bin_ in detail.distribution}


def _summary(report: Report, unit: ComplianceOut | PublicUnit) -> Row:
    remarks = [f"Provisional: {PROVISIONAL_REASON_LABELS[reason]}." for reason in unit.provisional_reasons]
    if isinstance(unit, PublicUnit):
        remarks += [f"It was {part}."] if (part := describe_partial_registration(unit)) else []
        remarks += ["Its inputs have changed since this was issued."] * unit.stale
    else:
        remarks += verdict_warnings(unit)
    remarks += [
        f"{c.installed_capacity_mw:,.10g} MW from {c.effective_from}." for c in unit.capacities if unit.capacities[1:]
    ]
    return {
        "Unit": unit.unit,
        "Name": unit.name,
        "Participant": owner_name(report, unit),
        "Technology": TECHNOLOGY_LABELS[unit.technology],
        "Verdict": STATUS_LABELS[unit.status] + ", provisional" * unit.provisional,
        "MAPE (%)": unit.mape_pct,
        "MAPE limit (%)": unit.mape_limit_pct,
        "Perc95 (%)": unit.perc95_pct,
        "Perc95 limit (%)": unit.perc95_limit_pct,
        "Coverage (%)": unit.coverage_pct,
        "Excluded (%)": excluded_pct(unit),
        "Installed capacity (MW)": _last_capacity_mw(unit),
        "First day": unit.registered_from.date() if unit.registered_from else report.first_day,
        "Last day": (unit.retired_at - timedelta(microseconds=1)).date() if unit.retired_at else report.last_day,
        "In transition": "No" if unit.sanctionable else "Yes",
        "An error is a share of": ERROR_BASE_LABELS[unit.error_base],
        "An interval without a projection": UNSUBMITTED_LABELS[unit.unsubmitted],
        "Remarks": " ".join(remarks) or None,
    }


def _window(window: ReportWindow) -> Row:
    """A spreadsheet's times have no zone, so these are on the market's clock."""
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
