"""The client: the generated methods, and the conveniences that no one route gives."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

from nodecast_client.base import Model, Records
from nodecast_client.encoding import is_frame, plain, records_of
from nodecast_client.frames import Library, frame_of
from nodecast_client.models import READING_COLUMNS, DecisionOut, Flag, ImportOut, ReadingOut
from nodecast_client.routes import Routes
from nodecast_client.transport import path_of

if TYPE_CHECKING:
    import pandas
    import polars

PROVENANCE = {name for name, field in ReadingOut.model_fields.items() if field.is_required()}
"""The columns that the service adds to a reading, and would refuse if they came back."""


class Client(Routes):
    """A method for each route of a Nodecast service.

    A refusal raises ProblemError. A lost connection, a 429 and a 502 to 504 are retried, and each POST keeps one
    Idempotency-Key, so that is safe. Once the retries are spent, a lost connection raises httpx.TransportError.
    """

    def has_worker(self) -> bool:
        """Whether a job would be run."""
        return self.workers().running

    def post_readings(
        self,
        kind: str,
        items: Records[Model],
        *,
        area: str | None = None,
        unit: str | None = None,
        node: str | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> ImportOut:
        """Store rows or a frame of any kind, whole or not at all. What `readings` gave can be sent back.

        `area`, `unit` and `node` are for rows that lack them. The other options are those of `post_demand`.
        """
        index_name = "timestamp" if "timestamp" in READING_COLUMNS.get(kind, ()) else None
        shared = {name: code for name, code in {"area": area, "unit": unit, "node": node}.items() if code is not None}
        rows = [
            shared | {name: cell for name, cell in row.items() if name not in PROVENANCE}
            for row in (records_of(items, index_name) if is_frame(items) else plain(items))
        ]
        path = path_of("readings", kind)
        response = self._call("POST", path, query=options, body={"items": rows}, idempotency_key=idempotency_key)
        return ImportOut.model_validate_json(response.content)

    def decide(self, flag: Flag, reading: Literal["accepted", "rejected"], *, reason: str) -> DecisionOut:
        """Decide on the reading that one of `flags` is about."""
        which: dict[str, Any] = {"kind": flag.kind, "field": flag.field, "node": flag.node}
        which["at"] = flag.timestamp or flag.interval_end
        return self.create_flag_decision(flag.area, reading=reading, reason=reason, **which)

    def to_pandas(self, result: Model | Iterable[Model], *, timezone: str | None = None) -> "pandas.DataFrame":
        """The `intervals` of a run, a forecast or a score as a frame, or any models of one class.

        Times are in `timezone`. The default is that of their area or unit, if they name just one.
        """
        frame: pandas.DataFrame = self._frame("pandas", result, timezone)
        return frame

    def to_polars(self, result: Model | Iterable[Model], *, timezone: str | None = None) -> "polars.DataFrame":
        """As `to_pandas`."""
        frame: polars.DataFrame = self._frame("polars", result, timezone)
        return frame

    def _frame(self, library: Library, result: Model | Iterable[Model], timezone: str | None) -> Any:
        if isinstance(result, Model):
            intervals = getattr(result, "intervals", None)
            owners, records = [result], intervals if isinstance(intervals, list) else [result]
        else:
            owners = records = list(result)
        timezone = timezone or self._timezone_of(_only(owners, "area"), _only(owners, "unit"))
        return frame_of(library, type(records[0]) if records else Model, records, timezone)


def _only(records: list[Model], field: str) -> str | None:
    codes = {getattr(record, field, None) for record in records}
    return codes.pop() if len(codes) == 1 else None
