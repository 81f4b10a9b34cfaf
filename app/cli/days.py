"""`nodecast days`."""

from datetime import date, timedelta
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
    unchecked_choice,
)
from app.errors import CommandError

if TYPE_CHECKING:
    from nodecast_client.models import DayResult

DEFAULT_LOOKBACK_DAYS = 731


def days(
    unit: Annotated[str, typer.Argument(help="The unit's code.")],
    start: Annotated[
        str | None, typer.Option(help="The first day. The default is the first with data in two years.")
    ] = None,
    end: Annotated[str | None, typer.Option(help="The day after the last. The default is the last with data.")] = None,
    error_base: Annotated[
        str | None, typer.Option(help="Try installed_capacity, max_metered_day or max_metered_billing_period.")
    ] = None,
    unsubmitted: Annotated[str | None, typer.Option(help="Try leave_out, zero or full_error.")] = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Show a unit's MAPE and Perc95 for each day."""
    from app.reports.formatting import format_against_limit

    first, after = (
        start or date.today() - timedelta(days=DEFAULT_LOOKBACK_DAYS),
        end or date.today() + timedelta(days=2),
    )
    with open_client(url, key) as client:
        found = list(
            client.compliance_days(
                unit,
                start=first,
                end=after,
                error_base=unchecked_choice(error_base),
                unsubmitted=unchecked_choice(unsubmitted),
            )
        )
    with_data = [k for k, day in enumerate(found) if day.intervals.used or day.unsubmitted_intervals]
    if not with_data and not (start and end):
        raise CommandError(
            f"{unit} has no metered interval to judge from {first} to {after}. Import its meters and targets, or pass "
            "--start and --end."
        )
    found = found[0 if start else with_data[0] : None if end else with_data[-1] + 1]
    if as_json:
        return print_json(found)
    rows = [
        (
            *(
                day.date,
                format_against_limit(day.mape_pct, day.mape_limit_pct),
                format_against_limit(day.perc95_pct, day.perc95_limit_pct),
            ),
            *(day.intervals.used, day.intervals.excluded, day.intervals.missing, day.status),
        )
        for day in found
    ]
    print_table(("Day", "MAPE %", "Perc95 %", "Used", "Excluded", "Missing", "Status"), "lrrrrrl", rows)
    for rules in dict.fromkeys(map(_rules, found)):
        print(rules)
    counts = {
        "use a dispatch target as a stand-in for projected output or initial loading": sum(
            day.stand_in_intervals for day in found
        ),
        "are metered, but have no projection": sum(day.unsubmitted_intervals for day in found),
        "have a suspect reading": sum(day.suspect_intervals for day in found),
    }
    return print_warnings(f"{count:,} intervals {what}." for what, count in counts.items() if count)


def _rules(day: "DayResult") -> str:
    return (
        f"Limits: MAPE {day.mape_limit_pct:g}%, Perc95 {day.perc95_limit_pct:g}%. Error base: {day.error_base}. "
        f"Unsubmitted: {day.unsubmitted}."
    )
