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
        """Import a file of readings, nodes, units or exclusions. It is stored whole or not at all.

        Send the file as the raw body or as the multipart field `file`. It may be CSV, Excel or Parquet, and
        plain, gzipped or zipped.

        Files of nodes, units and exclusions need an operator. A participant may send only its own projected
        output, and a metering provider only meter readings.

        Roles: admin, operator, system, participant, metering.

        `POST /v1/imports`

        Args:
            file: A path, bytes, an open file, or a frame, which is sent as CSV.
            reason: Why the change is made, for the audit log.
            unknown: What to do with codes that are not registered: `refuse` the request, `skip` their rows, or
                `register` them. `register` needs an operator, and never adds a unit from readings. The default is
                'refuse'.
            interval_minutes: The length of the intervals in minutes, where neither the unit nor the step between
                the rows tells it.
            stand_in: With `targets`, each dispatch target stands in for its interval's projected output and the
                next one's initial loading, for as long as those have no real value.
            dry_run: Show how the rows would be read, and store nothing. The default is False.
            kind: What the file holds. Needed only where its header does not tell.
            area: The area's code, for a file without an area column.
            unit: The unit's code, for a file without a unit column.
            node: The node's code, for a file of one node without a node column.
            sheet: A sheet of the workbook to read. Repeat it for each. The default is every visible sheet that
                holds a table.
            missing: A word or a number that marks a missing value, such as `I/O Timeout`. Repeat it for each.
            field: The field that the columns of a wide table hold, such as `demand_mw`. A wide table has a column
                for each unit or area.
            date_order: Whether 03/04/2024 has the day first (`dmy`) or the month first (`mdy`), where no date in
                the file tells.
            swapped_dates: Whether a spreadsheet has exchanged day and month in the dates that it converted, where
                that is in doubt. True swaps them back, and false keeps them.
            decimal: The decimal mark, where no number in the file tells. With `comma`, 1,234 is a little over
                one.
            time_label: Which end of the interval a column called `timestamp` or `time` marks.
            timezone: The clock of the file's times, if they have no offset and are not on the area's: a time
                zone, or an offset in whole hours such as `UTC+10`.
            clock_change: What to do with a row whose time the clock skips, or shows twice with nothing to tell
                which is meant: `refuse` the file, or `skip` the row. The default is 'refuse'.
            encoding: The text encoding, such as `cp1251`, for a file that is neither Unicode nor Western
                European.
            column: A column to rename, as `Their name:our_name`. Repeat it for each. `Their name:` ignores the
                column. A unit in their name is kept, unless ours has one in brackets: `Their name:load (MW)`.
            filename: The name under which to record the file, if it is sent as the raw body.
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
        """List the imports of files and of JSON rows, newest first. A participant or metering key sees only its own.

        Roles: admin, operator, system, participant, metering.

        `GET /v1/imports`

        Args:
            limit: The most items to return. The default is 1000.
        """
        return self._list(ImportOut, "/imports", query={"limit": limit})

    def import_record(self, id: int) -> ImportOut:
        """Get an import's outcome: how many rows it read, stored and skipped, and its warnings.

        Roles: admin, operator, system, participant, metering.

        `GET /v1/imports/{id}`

        Args:
            id: The `id` that the record was given when it was created.
        """
        response = self._call("GET", path_of("imports", id))
        return ImportOut.model_validate_json(response.content)

    def withdraw_import(self, id: int, *, reason: str | None = None, dry_run: bool | None = None) -> ImportOut:
        """Withdraw an import, undoing the readings, exclusions and snapshots that only it supplied.

        Pass `dry_run=true` to see the effect first.

        Roles: admin, operator.

        `DELETE /v1/imports/{id}`

        Args:
            id: The `id` that the record was given when it was created.
            reason: Why the change is made, for the audit log.
            dry_run: Show what the withdrawal would change, and change nothing. The default is False.
        """
        response = self._call("DELETE", path_of("imports", id), query={"reason": reason, "dry_run": dry_run})
        return ImportOut.model_validate_json(response.content)
