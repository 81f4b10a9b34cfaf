"""`nodecast compliance` and `nodecast report`."""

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
    open_client,
    print_json,
    print_table,
    print_warnings,
    show_progress,
    unchecked_choice,
)
from app.errors import CommandError

if TYPE_CHECKING:
    from nodecast_client.models import ComplianceOut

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
    from app.calc.compliance.formulas import compliance_year_of

    year = year or (int(through[:4]) if through and through[:4].isdecimal() else compliance_year_of(date.today()))
    with open_client(url, key) as client:
        units = (
            [client.compliance(unit, year=year, through=through)]
            if unit
            else list(client.fleet_compliance(year=year, through=through))
        )
    if as_json:
        print_json(units[0] if unit else units)
    else:
        _print_units(units)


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
            with show_progress(client):
                content = client.draft_report_file(file_format, year=year, through=through, kind=unchecked_choice(kind))
            output.write_bytes(content)
            return print(f"The draft is saved as {output}. Nothing was issued.")
        if not (report_id or year):
            listed = list(client.reports())
            rows = [
                (r.id, r.kind, r.through or r.year, r.edition, r.created_at.date(), r.stale, bool(r.published_at))
                for r in listed
            ]
            return (
                print_json(listed)
                if as_json
                else print_table(("Id", "Kind", "Period", "Edition", "Issued", "Stale", "Published"), "rllrlll", rows)
            )
        if report_id:
            found = client.report(report_id)
        else:
            with show_progress(client):
                found = client.issue_report(year=year or 0, through=through, kind=unchecked_choice(kind))
        if output:
            output.write_bytes(client.report_file(found.id, file_format))
    if as_json:
        return print_json(found)
    print(
        f"Report {found.id}, {found.kind}, {found.first_day} to {found.last_day}"
        + (f", saved as {output}" if output else "")
    )
    _print_units(found.units)
    return print_warnings(["Its inputs have changed since it was issued."] * found.stale)


def _print_units(units: Sequence["ComplianceOut"]) -> None:
    from app.reports.compliance.units import verdict_warnings
    from app.reports.formatting import format_against_limit
    from app.schemas.compliance import verdicts

    rows = [
        (
            *(u.unit, u.technology, format_against_limit(u.mape_pct, u.mape_limit_pct), f"{u.mape_limit_pct:g}"),
            *(format_against_limit(u.perc95_pct, u.perc95_limit_pct), f"{u.perc95_limit_pct:g}", u.coverage_pct),
            u.status + " (provisional)" * u.provisional,
        )
        for u in units
    ]
    print_table(
        ("Unit", "Technology", "MAPE %", "Limit", "Perc95 %", "Limit", "Coverage %", "Status"), "llrrrrrl", rows
    )
    for unit in units:
        if unit.provisional:
            # The wording is the reports' own, which takes the server's model.
            verdict = verdicts.ComplianceOut.model_validate(unit.model_dump(exclude_unset=True))
            print_warnings(f"{unit.unit}: {caveat}" for caveat in verdict_warnings(verdict))
