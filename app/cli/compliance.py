"""`nodecast compliance`, which shows verdicts, and `nodecast report`, which lists, issues and saves reports."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.remote import (
    DEFAULT_URL,
    AsJson,
    Key,
    Url,
    as_jobs_with_progress,
    open_client,
    print_json,
    print_table,
    print_warnings,
    unchecked_choice,
)
from app.errors import CommandError

if TYPE_CHECKING:
    from nodecast_client.models import ComplianceOut, ReportSummary

Through = Annotated[str | None, typer.Option(help="Stop at this billing period, such as 2025-06.")]
REPORT_FORMATS = ("pdf", "xlsx", "csv", "html", "json")


def compliance(
    unit: Annotated[str | None, typer.Argument(help="One unit. The default is all that the key may see.")] = None,
    year: Annotated[int | None, typer.Option(help="The default is the year now running.")] = None,
    through: Through = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Show units' MAPE and Perc95 against their limits."""
    year = year or _default_year(through)
    with open_client(url, key) as client:
        if unit:
            units = [client.compliance(unit, year=year, through=through)]
        else:
            units = list(client.fleet_compliance(year=year, through=through))
    if as_json:
        print_json(units[0] if unit else units)
    else:
        _print_units(units)


def _default_year(through: str | None) -> int:
    """Return the year of the billing period `through`, or else the compliance year now running."""
    from app.calc.compliance.formulas import compliance_year_of

    if through and through[:4].isdecimal():
        return int(through[:4])
    return compliance_year_of(date.today())


def report(
    report_id: Annotated[
        int | None, typer.Argument(metavar="ID", help="An issued report. Without it or --year, list them.")
    ] = None,
    year: Annotated[int | None, typer.Option(help="Issue a new report for this year.")] = None,
    through: Through = None,
    kind: Annotated[str | None, typer.Option(help="annual, monthly or review.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Save it as .pdf, .xlsx, .csv, .html or .json.")
    ] = None,
    draft: Annotated[
        bool, typer.Option("--draft", help="With --year and --output: save a draft, and issue nothing.")
    ] = False,
    url: Url = DEFAULT_URL,
    key: Key = None,
    as_json: AsJson = False,
) -> None:
    """List, issue or download compliance reports."""
    if report_id and (year or through or kind):
        raise CommandError("Give either a report's ID, or --year to issue a new one.")
    if not (report_id or year) and (output or through or kind):
        raise CommandError("Give a report's ID, or --year to issue a new one.")
    file_format = unchecked_choice(output.suffix[1:].lower() if output else None)
    if output and (file_format not in REPORT_FORMATS or not output.parent.is_dir()):
        raise CommandError(f"--output must be in a folder that exists, and end in one of {', '.join(REPORT_FORMATS)}.")
    if draft and not (year and output):
        raise CommandError("--draft needs --year and --output.")
    with open_client(url, key) as client:
        if draft and year and output:
            with as_jobs_with_progress(client):
                content = client.draft_report_file(file_format, year=year, through=through, kind=unchecked_choice(kind))
            output.write_bytes(content)
            print(f"The draft is saved as {output}. Nothing was issued.")
            return
        if report_id:
            issued = client.report(report_id)
        elif year:
            with as_jobs_with_progress(client):
                issued = client.issue_report(year=year, through=through, kind=unchecked_choice(kind))
        else:
            _print_report_list(list(client.reports()), as_json)
            return
        if output:
            output.write_bytes(client.report_file(issued.id, file_format))
    if as_json:
        print_json(issued)
        return
    heading = f"Report {issued.id}, {issued.kind}, {issued.first_day} to {issued.last_day}"
    if output:
        heading += f", saved as {output}"
    print(heading)
    _print_units(issued.units)
    if issued.stale:
        print_warnings(["Its inputs have changed since it was issued."])


def _print_report_list(reports: list["ReportSummary"], as_json: bool) -> None:
    if as_json:
        print_json(reports)
        return
    rows = []
    for summary in reports:
        period = summary.through or summary.year
        issued_on = summary.created_at.date()
        is_published = summary.published_at is not None
        rows.append((summary.id, summary.kind, period, summary.edition, issued_on, summary.stale, is_published))
    print_table(("Id", "Kind", "Period", "Edition", "Issued", "Stale", "Published"), "rllrlll", rows)


def _print_units(units: Sequence["ComplianceOut"]) -> None:
    """Print a table of verdicts, and then why each provisional one is so."""
    from app.reports.compliance.units import verdict_warnings
    from app.schemas.compliance import verdicts

    headers = ("Unit", "Technology", "MAPE %", "Limit", "Perc95 %", "Limit", "Coverage %", "Status")
    print_table(headers, "llrrrrrl", [_verdict_row(unit) for unit in units])
    for unit in units:
        if unit.provisional:
            # The wording is the reports' own, which takes the server's model.
            verdict = verdicts.ComplianceOut.model_validate(unit.model_dump(exclude_unset=True))
            print_warnings(f"{unit.unit}: {warning}" for warning in verdict_warnings(verdict))


def _verdict_row(unit: "ComplianceOut") -> tuple[object, ...]:
    from app.reports.formatting import format_against_limit

    return (
        unit.unit,
        unit.technology,
        format_against_limit(unit.mape_pct, unit.mape_limit_pct),
        f"{unit.mape_limit_pct:g}",
        format_against_limit(unit.perc95_pct, unit.perc95_limit_pct),
        f"{unit.perc95_limit_pct:g}",
        unit.coverage_pct,
        f"{unit.status} (provisional)" if unit.provisional else unit.status,
    )
