"""`nodecast days`, which shows a unit's accuracy day by day."""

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
    first_day = start or date.today() - timedelta(days=DEFAULT_LOOKBACK_DAYS)
    # Two days on, since the unit's clock may already be a day ahead of this machine's.
    end_day = end or date.today() + timedelta(days=2)
    with open_client(url, key) as client:
        results = list(
            client.compliance_days(
                unit,
                start=first_day,
                end=end_day,
                error_base=unchecked_choice(error_base),
                unsubmitted=unchecked_choice(unsubmitted),
            )
        )
    indexes_with_data = [index for index, day in enumerate(results) if day.intervals.used or day.unsubmitted_intervals]
    if not indexes_with_data and not (start and end):
        raise CommandError(
            f"{unit} has no metered interval to judge from {first_day} to {end_day}. Import its meters and targets, "
            "or pass --start and --end."
        )
    if not end:
        results = results[: indexes_with_data[-1] + 1]
    if not start:
        results = results[indexes_with_data[0] :]
    if as_json:
        print_json(results)
    else:
        _print_days(results)


def _print_days(results: list["DayResult"]) -> None:
    """Print a row for each day, then each set of rules that applied, and then any warnings."""
    headers = ("Day", "MAPE %", "Perc95 %", "Used", "Excluded", "Missing", "Status")
    print_table(headers, "lrrrrrl", [_day_row(day) for day in results])
    for rules in dict.fromkeys(_describe_rules(day) for day in results):
        print(rules)
    stand_in_count = sum(day.stand_in_intervals for day in results)
    counts = {
        "use a dispatch target as a stand-in for projected output or initial loading": stand_in_count,
        "are metered, but have no projection": sum(day.unsubmitted_intervals for day in results),
        "have a suspect reading": sum(day.suspect_intervals for day in results),
    }
    print_warnings(f"{count:,} intervals {what}." for what, count in counts.items() if count)


def _day_row(day: "DayResult") -> tuple[object, ...]:
    from app.reports.formatting import format_against_limit

    return (
        day.date,
        format_against_limit(day.mape_pct, day.mape_limit_pct),
        format_against_limit(day.perc95_pct, day.perc95_limit_pct),
        day.intervals.used,
        day.intervals.excluded,
        day.intervals.missing,
        day.status,
    )


def _describe_rules(day: "DayResult") -> str:
    return (
        f"Limits: MAPE {day.mape_limit_pct:g}%, Perc95 {day.perc95_limit_pct:g}%. Error base: {day.error_base}. "
        f"Unsubmitted: {day.unsubmitted}."
    )
