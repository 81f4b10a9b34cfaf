# Generated from docs/openapi.json by `make openapi`. Do not edit.
"""Imports: methods."""

from collections.abc import Callable, Sequence
from typing import Literal

from nodecast_client.base import File
from nodecast_client.connection import Connection
from nodecast_client.listing import Listing
from nodecast_client.models import ImportOut
from nodecast_client.transport import path_of


class ImportsRoutes(Connection):
    def import_file(
        self,
        file: File,
        *,
        reason: str | None = None,
        unknown: Literal["refuse", "skip", "register"] | None = None,
        interval_minutes: int | None = None,
        stand_in: Literal["targets"] | None = None,
        dry_run: bool | None = None,
        kind: Literal[
            "area_balances",
            "node_loads",
            "demand",
            "node_meters",
            "demand_forecasts",
            "generation",
            "energy_balances",
            "projections",
            "unit_meters",
            "nodes",
            "units",
            "exclusions",
        ]
        | None = None,
        area: str | None = None,
        unit: str | None = None,
        node: str | None = None,
        sheet: Sequence[str] | None = None,
        missing: Sequence[str] | None = None,
        field: str | None = None,
        date_order: Literal["dmy", "mdy"] | None = None,
        swapped_dates: bool | None = None,
        decimal: Literal["point", "comma"] | None = None,
        time_label: Literal["start", "end"] | None = None,
        timezone: str | None = None,
        clock_change: Literal["refuse", "skip"] | None = None,
        encoding: str | None = None,
        column: Sequence[str] | None = None,
        filename: str | None = None,
        on_progress: Callable[[int], object] | None = None,
        idempotency_key: str | None = None,
    ) -> ImportOut:
        """Store a file, sent as the raw body or as multipart `file`: CSV, Excel or Parquet, plain, gzip or zip.

        It is stored whole or not at all. Files of nodes, units and exclusions need an operator. A participant may
        send only its own projected output, and a metering provider only meters.

        Roles: admin, operator, system, participant, metering.

        `POST /v1/imports`

        Args:
            file: A path, bytes, an open file, or a frame, which is sent as CSV.
            reason: Why, for the audit log.
            unknown: What to do with codes that are not registered. `register` needs an operator. The default is
                'refuse'.
            interval_minutes: The length of the intervals, where neither the unit nor the data's own step tells
                it.
            stand_in: Let each dispatch target stand in for its interval's projected output and the next one's
                initial loading, for as long as those have no real value.
            dry_run: Show how the rows would be read, and store nothing. The default is False.
            kind: Needed only where the header does not tell.
            area: For a file without an area column.
            unit: For a file without a unit column.
            node: For a file of one node, without a node column.
            sheet: The workbook's sheets to read, once for each. The default is every visible one that holds a
                table.
            missing: A word or a number that marks a missing value, such as `I/O Timeout`, once for each.
            field: For a wide table, with a column per unit or area: which of its kind's values the columns hold.
            date_order: Whether 03/04/2024 is day first or month first, where no date in the file tells.
            swapped_dates: Whether a spreadsheet has exchanged day and month in the dates that it converted, where
                that is in doubt.
            decimal: Whether 1,234 has a decimal comma, where no number in the file tells.
            time_label: Which end of the interval a column called `timestamp` or `time` marks.
            timezone: The clock of the file's times, if they have no offset and are not on the area's: a time
                zone, or an offset in whole hours such as `UTC+10`.
            clock_change: What to do with a row whose time the clock skips, or shows twice with nothing to tell
                which is meant. The default is 'refuse'.
            encoding: Such as `cp1251`, for a file that is neither Unicode nor Western European.
            column: `Their name:our_name`, once for each column to rename. `Their name:` ignores one. A unit in
                their name is kept, unless ours has one in brackets: `Their name:load (MW)`.
            filename: A name for the record, if the file is the raw body.
            on_progress: It gets the bytes sent so far, from 0 again on a retry.
            idempotency_key: Your own, so that a restarted program creates nothing twice.
        """
        response = self._upload(
            "/imports",
            file,
            query={
                "reason": reason,
                "unknown": unknown,
                "interval_minutes": interval_minutes,
                "stand_in": stand_in,
                "dry_run": dry_run,
                "kind": kind,
                "area": area,
                "unit": unit,
                "node": node,
                "sheet": sheet,
                "missing": missing,
                "field": field,
                "date_order": date_order,
                "swapped_dates": swapped_dates,
                "decimal": decimal,
                "time_label": time_label,
                "timezone": timezone,
                "clock_change": clock_change,
                "encoding": encoding,
                "column": column,
                "filename": filename,
            },
            on_progress=on_progress,
            idempotency_key=idempotency_key,
        )
        return ImportOut.model_validate_json(response.content)

    def imports(self, *, limit: int | None = None) -> Listing[ImportOut]:
        """Files and typed rows that were stored, newest first. A participant or a metering key sees only its own.

        Roles: admin, operator, system, participant, metering.

        `GET /v1/imports`

        Args:
            limit: The most items to return. The default is 1000.
        """
        return self._list(ImportOut, "/imports", query={"limit": limit})

    def import_record(self, id: int) -> ImportOut:
        """What an import did.

        Roles: admin, operator, system, participant, metering.

        `GET /v1/imports/{id}`

        Args:
            id: The `id` given when it was created.
        """
        response = self._call("GET", path_of("imports", id))
        return ImportOut.model_validate_json(response.content)

    def withdraw_import(self, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> ImportOut:
        """Take back what only this import gave: readings, exclusions and snapshots. `dry_run` shows the effect
        first.

        Roles: admin, operator.

        `DELETE /v1/imports/{id}`

        Args:
            id: The `id` given when it was created.
            reason: Why, for the audit log.
            dry_run: Show what it would change, and change nothing. The default is False.
        """
        response = self._call("DELETE", path_of("imports", id), query={"reason": reason, "dry_run": dry_run})
        return ImportOut.model_validate_json(response.content)
