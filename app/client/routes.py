"""A typed method for each of the routes that programs use most."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

from app.calc.compliance.formulas import ExclusionReason
from app.client.connection import Connection
from app.errors import replace_unprintable
from app.schemas.alerts.alerts import AlertOut
from app.schemas.base.common import Page, Role
from app.schemas.compliance.days import DayResult
from app.schemas.compliance.exclusions import ExclusionOut
from app.schemas.compliance.reports import ReportOut, ReportSummary
from app.schemas.compliance.verdicts import ComplianceOut, HeadroomOut
from app.schemas.cycle.settings import CycleOut
from app.schemas.jobs.jobs import WorkersOut
from app.schemas.ldf.backtests import FactorBacktestOut
from app.schemas.ldf.factors import FactorMethod, FactorSet
from app.schemas.ldf.overrides import OverrideOut
from app.schemas.ldf.snapshots import SnapshotOut
from app.schemas.ldf.transfers import TransferOut
from app.schemas.nodal.forecasts import ForecastInForce, NodalForecastOut
from app.schemas.predispatch.backtests import DemandBacktestOut, DemandMethod
from app.schemas.predispatch.runs import RunMethod, RunOut
from app.schemas.readings.imports import ImportOut
from app.schemas.registry.api_keys import ApiKeyOut
from app.schemas.registry.areas import AreaOut, NodeOut
from app.schemas.registry.units import ParticipantOut, UnitOut
from app.schemas.screening.flags import Flag
from app.schemas.upkeep.decisions import DecisionOut, ReadingDecision
from app.schemas.upkeep.events import EventOut
from nodecast_client.transport import Upload, path_of

Time = datetime | date | str


class Client(Connection):
    """A client of the service, with a typed method for each of the routes that programs use most.

    It retries a lost connection, a 429 and a 502 to 504. Each POST has its own Idempotency-Key, so that is safe.
    Keyword arguments beyond those named are the route's other fields, as /docs lists them. Once the retries are
    spent, a lost connection raises httpx.TransportError.
    """

    def has_worker(self) -> bool:
        """Tell whether a worker is running, without which a job stays queued."""
        return self._call(WorkersOut, "GET", "/workers").running

    def alerts(self, **filters: Any) -> Iterator[AlertOut]:
        """List alerts."""
        return map(AlertOut.model_validate, self.items("/alerts", **filters))

    # The registry

    def put_area(self, area: str, *, timezone: str, **fields: Any) -> AreaOut:
        """Register an area, or change it."""
        return self._call(AreaOut, "PUT", path_of("areas", area), timezone=timezone, **fields)

    def areas(self, **filters: Any) -> Iterator[AreaOut]:
        """List areas."""
        return map(AreaOut.model_validate, self.items("/areas", **filters))

    def put_node(self, area: str, node: str, *, source: str, **fields: Any) -> NodeOut:
        """Register a node of an area, or change it."""
        return self._call(NodeOut, "PUT", path_of("areas", area, "nodes", node), source=source, **fields)

    def nodes(self, area: str, **filters: Any) -> Iterator[NodeOut]:
        """List an area's nodes."""
        return map(NodeOut.model_validate, self.items(path_of("areas", area, "nodes"), **filters))

    def put_participant(self, participant: str, *, name: str) -> ParticipantOut:
        """Register a participant, or rename it."""
        return self._call(ParticipantOut, "PUT", path_of("participants", participant), name=name)

    def put_unit(self, unit: str, **fields: Any) -> UnitOut:
        """Register a generating unit, or change it."""
        return self._call(UnitOut, "PUT", path_of("units", unit), **fields)

    def put_owner(self, unit: str, effective_from: date | str, *, participant: str, **fields: Any) -> UnitOut:
        """Record that a participant owns a unit from a date."""
        path = path_of("units", unit, "owners", effective_from)
        return self._call(UnitOut, "PUT", path, participant=participant, **fields)

    def units(self, **filters: Any) -> Iterator[UnitOut]:
        """List generating units."""
        return map(UnitOut.model_validate, self.items("/units", **filters))

    def create_key(self, name: str, role: Role, *, participant: str | None = None) -> ApiKeyOut:
        """Create an API key. Only this answer holds the key itself."""
        return self._call(ApiKeyOut, "POST", "/api-keys", name=name, role=role, participant=participant)

    def keys(self) -> Iterator[ApiKeyOut]:
        """List API keys, without their secrets."""
        return map(ApiKeyOut.model_validate, self.items("/api-keys"))

    def revoke_key(self, key_id: int) -> ApiKeyOut:
        """Revoke an API key."""
        return self._call(ApiKeyOut, "DELETE", path_of("api-keys", key_id))

    # Readings

    def import_file(
        self,
        file: Path | str,
        *,
        on_progress: Callable[[int], object] | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> ImportOut:
        """Import a file, as a stream. `on_progress` gets the bytes sent so far, from 0 again on a retry."""
        path = Path(file)
        query = {"filename": replace_unprintable(path.name[-200:])} | options
        with path.open("rb") as stream:
            response = self._send("POST", "/imports", query, Upload(stream, on_progress), idempotency_key)
        return ImportOut.model_validate_json(response.content)

    def withdraw_import(self, import_id: int, *, reason: str | None = None, dry_run: bool = False) -> ImportOut:
        """Take back what an import stored."""
        return self._call(ImportOut, "DELETE", path_of("imports", import_id), reason=reason, dry_run=dry_run)

    def post_readings(self, kind: str, items: Sequence[Mapping[str, Any]], **options: Any) -> ImportOut:
        """Store typed rows of one kind, whole or not at all."""
        return ImportOut.model_validate_json(
            self.request("POST", path_of("readings", kind), params=options, json={"items": items}).content
        )

    def readings(self, kind: str, *, start: Time, end: Time, **filters: Any) -> Iterator[dict[str, Any]]:
        """Read stored rows of one kind, from `start` up to but not including `end`."""
        return self.items(path_of("readings", kind), start=start, end=end, **filters)

    # Factors and forecasts

    def post_snapshot(
        self, area: str, *, timestamp: Time, loads_mw: Mapping[str, float | None], **flows_mw: Any
    ) -> SnapshotOut:
        """Send an area's node loads at one instant, which update its factors."""
        return self._call(
            SnapshotOut, "POST", path_of("areas", area, "snapshots"), timestamp=timestamp, loads_mw=loads_mw, **flows_mw
        )

    def effective_factors(self, area: str, *, at: Time) -> FactorSet:
        """Read the factors in force at a time, with any overrides and transfers applied."""
        return self._call(FactorSet, "GET", path_of("areas", area, "ldfs", "effective"), at=at)

    def create_override(
        self, area: str, *, hour: int, factors: Mapping[str, float], reason: str, **when: Any
    ) -> OverrideOut:
        """Override some nodes' factors for an hour. `when` gives its `date` or its `day_type`."""
        return self._call(
            OverrideOut,
            "POST",
            path_of("areas", area, "ldf-overrides"),
            hour=hour,
            factors=factors,
            reason=reason,
            **when,
        )

    def revoke_override(self, area: str, override_id: int, *, reason: str | None = None) -> OverrideOut:
        """Revoke an override."""
        return self._call(OverrideOut, "DELETE", path_of("areas", area, "ldf-overrides", override_id), reason=reason)

    def create_transfer(
        self, area: str, *, from_node: str, to_node: str, start: Time, reason: str, **fields: Any
    ) -> TransferOut:
        """Record that load moves from one node to another. Give `share_pct` or `mw`."""
        path = path_of("areas", area, "transfers")
        nodes = {"from_node": from_node, "to_node": to_node}
        return self._call(TransferOut, "POST", path, start=start, reason=reason, **nodes, **fields)

    def create_event(self, area: str, *, start: Time, end: Time, reason: str, **fields: Any) -> EventOut:
        """Mark a span as untypical, so that no method learns from it."""
        return self._call(
            EventOut, "POST", path_of("areas", area, "events"), start=start, end=end, reason=reason, **fields
        )

    def flags(self, area: str, *, start: Time, end: Time, **filters: Any) -> Iterator[Flag]:
        """List the readings that screening has flagged in a range."""
        return map(Flag.model_validate, self.items(path_of("areas", area, "flags"), start=start, end=end, **filters))

    def decide(self, flag: Flag, reading: ReadingDecision, *, reason: str) -> DecisionOut:
        """Accept or reject the reading behind a flag."""
        which = {"kind": flag.kind, "field": flag.field, "node": flag.node, "at": flag.time}
        path = path_of("areas", flag.area, "flag-decisions")
        return self._call(DecisionOut, "POST", path, reading=reading, reason=reason, **which)

    def create_run(
        self, area: str, *, first_interval_end: Time, method: RunMethod = "profile", **fields: Any
    ) -> RunOut:
        """Forecast an area's demand for twelve five-minute intervals."""
        return self._call(
            RunOut,
            "POST",
            path_of("areas", area, "predispatch-runs"),
            first_interval_end=first_interval_end,
            method=method,
            **fields,
        )

    def create_nodal_forecast(self, area: str, *, method: FactorMethod = "smoothed", **fields: Any) -> NodalForecastOut:
        """Split a run, or given totals, across an area's nodes."""
        return self._call(NodalForecastOut, "POST", path_of("areas", area, "nodal-forecasts"), method=method, **fields)

    def put_cycle(self, area: str, *, enabled: bool, **fields: Any) -> CycleOut:
        """Turn an area's five-minute cycle on or off, or change its settings."""
        return self._call(CycleOut, "PUT", path_of("areas", area, "cycle"), enabled=enabled, **fields)

    def forecast_in_force(self, area: str) -> ForecastInForce:
        """Read the forecast that a market system should be using now."""
        return self._call(ForecastInForce, "GET", path_of("areas", area, "forecast"))

    def backtest_demand(
        self, area: str, *, start: Time, end: Time, methods: Sequence[DemandMethod]
    ) -> DemandBacktestOut:
        """Score demand methods on an area's history."""
        return self._call(
            DemandBacktestOut,
            "POST",
            path_of("areas", area, "predispatch-backtests"),
            start=start,
            end=end,
            methods=methods,
        )

    def backtest_factors(self, area: str, *, start: Time, end: Time, **fields: Any) -> FactorBacktestOut:
        """Score factor methods on an area's snapshots."""
        return self._call(
            FactorBacktestOut, "POST", path_of("areas", area, "ldf-backtests"), start=start, end=end, **fields
        )

    # Compliance

    def compliance(self, unit: str, *, year: int, **filters: Any) -> ComplianceOut:
        """Read a unit's MAPE, Perc95 and verdict for a compliance year."""
        return self._call(ComplianceOut, "GET", path_of("units", unit, "compliance"), year=year, **filters)

    def fleet_compliance(self, *, year: int, **filters: Any) -> Iterator[ComplianceOut]:
        """List the verdicts of all the units that the key may see."""
        return map(ComplianceOut.model_validate, self.items("/compliance", year=year, **filters))

    def compliance_days(self, unit: str, *, start: Time, end: Time, **options: Any) -> Iterator[DayResult]:
        """List a unit's MAPE and Perc95 for each day."""
        path = path_of("units", unit, "compliance", "days")
        return map(DayResult.model_validate, self.items(path, start=start, end=end, **options))

    def headroom(self, unit: str, *, year: int | None = None) -> HeadroomOut:
        """Read how much error a unit can still afford in its running year."""
        return self._call(HeadroomOut, "GET", path_of("units", unit, "compliance", "headroom"), year=year)

    def create_exclusion(self, *, start: Time, end: Time, reason: ExclusionReason, **fields: Any) -> ExclusionOut:
        """File a window to leave out of units' accuracy. Give its `unit` or its `area`."""
        return self._call(ExclusionOut, "POST", "/exclusions", start=start, end=end, reason=reason, **fields)

    def exclusions(self, **filters: Any) -> Iterator[ExclusionOut]:
        """List exclusions."""
        return map(ExclusionOut.model_validate, self.items("/exclusions", **filters))

    def decide_exclusions(self, ids: Sequence[int], *, status: str, note: str | None = None) -> list[ExclusionOut]:
        """Approve or reject several exclusions, all or none."""
        return self._call(Page[ExclusionOut], "POST", "/exclusion-decisions", ids=ids, status=status, note=note).items

    def issue_report(self, *, year: int, **fields: Any) -> ReportOut:
        """Issue a compliance report, which freezes its figures."""
        return self._call(ReportOut, "POST", "/compliance-reports", year=year, **fields)

    def draft_report_file(self, file_format: str, *, year: int, **fields: Any) -> bytes:
        """Return a draft report as a file of this format, and issue nothing."""
        body = {"year": year, **fields}
        return self.request("POST", "/compliance-reports/draft", params={"format": file_format}, json=body).content

    def reports(self, **filters: Any) -> Iterator[ReportSummary]:
        """List issued reports."""
        return map(ReportSummary.model_validate, self.items("/compliance-reports", **filters))

    def report(self, report_id: int) -> ReportOut:
        """Read an issued report."""
        return self._call(ReportOut, "GET", path_of("compliance-reports", report_id))

    def report_file(self, report_id: int, file_format: str) -> bytes:
        """Return an issued report as a file of this format."""
        return self.request("GET", path_of("compliance-reports", report_id), params={"format": file_format}).content
