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
    """Retries a lost connection, a 429 and a 502 to 504. Each POST has its own Idempotency-Key, so that is safe.

    Keyword arguments beyond those named are the route's other fields, as /docs lists them. Once the retries are
    spent, a lost connection raises httpx.TransportError.
    """

    def has_worker(self) -> bool:
        return self._call(WorkersOut, "GET", "/workers").running

    def alerts(self, **filters: Any) -> Iterator[AlertOut]:
        return map(AlertOut.model_validate, self.items("/alerts", **filters))

    # The registry

    def put_area(self, area: str, *, timezone: str, **fields: Any) -> AreaOut:
        return self._call(AreaOut, "PUT", path_of("areas", area), timezone=timezone, **fields)

    def areas(self, **filters: Any) -> Iterator[AreaOut]:
        return map(AreaOut.model_validate, self.items("/areas", **filters))

    def put_node(self, area: str, node: str, *, source: str, **fields: Any) -> NodeOut:
        return self._call(NodeOut, "PUT", path_of("areas", area, "nodes", node), source=source, **fields)

    def nodes(self, area: str, **filters: Any) -> Iterator[NodeOut]:
        return map(NodeOut.model_validate, self.items(path_of("areas", area, "nodes"), **filters))

    def put_participant(self, participant: str, *, name: str) -> ParticipantOut:
        return self._call(ParticipantOut, "PUT", path_of("participants", participant), name=name)

    def put_unit(self, unit: str, **fields: Any) -> UnitOut:
        return self._call(UnitOut, "PUT", path_of("units", unit), **fields)

    def put_owner(self, unit: str, effective_from: date | str, *, participant: str, **fields: Any) -> UnitOut:
        path = path_of("units", unit, "owners", effective_from)
        return self._call(UnitOut, "PUT", path, participant=participant, **fields)

    def units(self, **filters: Any) -> Iterator[UnitOut]:
        return map(UnitOut.model_validate, self.items("/units", **filters))

    def create_key(self, name: str, role: Role, *, participant: str | None = None) -> ApiKeyOut:
        return self._call(ApiKeyOut, "POST", "/api-keys", name=name, role=role, participant=participant)

    def keys(self) -> Iterator[ApiKeyOut]:
        return map(ApiKeyOut.model_validate, self.items("/api-keys"))

    def revoke_key(self, key_id: int) -> ApiKeyOut:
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
        """The file is streamed. `on_progress` gets the bytes sent so far, from 0 again on a retry."""
        path = Path(file)
        query = {"filename": replace_unprintable(path.name[-200:])} | options
        with path.open("rb") as stream:
            response = self._send("POST", "/imports", query, Upload(stream, on_progress), idempotency_key)
        return ImportOut.model_validate_json(response.content)

    def withdraw_import(self, import_id: int, *, reason: str | None = None, dry_run: bool = False) -> ImportOut:
        return self._call(ImportOut, "DELETE", path_of("imports", import_id), reason=reason, dry_run=dry_run)

    def post_readings(self, kind: str, items: Sequence[Mapping[str, Any]], **options: Any) -> ImportOut:
        return ImportOut.model_validate_json(
            self.request("POST", path_of("readings", kind), params=options, json={"items": items}).content
        )

    def readings(self, kind: str, *, start: Time, end: Time, **filters: Any) -> Iterator[dict[str, Any]]:
        return self.items(path_of("readings", kind), start=start, end=end, **filters)

    # Factors and forecasts

    def post_snapshot(
        self, area: str, *, timestamp: Time, loads_mw: Mapping[str, float | None], **flows_mw: Any
    ) -> SnapshotOut:
        return self._call(
            SnapshotOut, "POST", path_of("areas", area, "snapshots"), timestamp=timestamp, loads_mw=loads_mw, **flows_mw
        )

    def effective_factors(self, area: str, *, at: Time) -> FactorSet:
        return self._call(FactorSet, "GET", path_of("areas", area, "ldfs", "effective"), at=at)

    def create_override(
        self, area: str, *, hour: int, factors: Mapping[str, float], reason: str, **when: Any
    ) -> OverrideOut:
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
        return self._call(OverrideOut, "DELETE", path_of("areas", area, "ldf-overrides", override_id), reason=reason)

    def create_transfer(
        self, area: str, *, from_node: str, to_node: str, start: Time, reason: str, **fields: Any
    ) -> TransferOut:
        path, nodes = path_of("areas", area, "transfers"), {"from_node": from_node, "to_node": to_node}
        return self._call(TransferOut, "POST", path, start=start, reason=reason, **nodes, **fields)

    def create_event(self, area: str, *, start: Time, end: Time, reason: str, **fields: Any) -> EventOut:
        return self._call(
            EventOut, "POST", path_of("areas", area, "events"), start=start, end=end, reason=reason, **fields
        )

    def flags(self, area: str, *, start: Time, end: Time, **filters: Any) -> Iterator[Flag]:
        return map(Flag.model_validate, self.items(path_of("areas", area, "flags"), start=start, end=end, **filters))

    def decide(self, flag: Flag, reading: ReadingDecision, *, reason: str) -> DecisionOut:
        which = {"kind": flag.kind, "field": flag.field, "node": flag.node, "at": flag.time}
        path = path_of("areas", flag.area, "flag-decisions")
        return self._call(DecisionOut, "POST", path, reading=reading, reason=reason, **which)

    def create_run(
        self, area: str, *, first_interval_end: Time, method: RunMethod = "profile", **fields: Any
    ) -> RunOut:
        return self._call(
            RunOut,
            "POST",
            path_of("areas", area, "predispatch-runs"),
            first_interval_end=first_interval_end,
            method=method,
            **fields,
        )

    def create_nodal_forecast(self, area: str, *, method: FactorMethod = "smoothed", **fields: Any) -> NodalForecastOut:
        return self._call(NodalForecastOut, "POST", path_of("areas", area, "nodal-forecasts"), method=method, **fields)

    def put_cycle(self, area: str, *, enabled: bool, **fields: Any) -> CycleOut:
        return self._call(CycleOut, "PUT", path_of("areas", area, "cycle"), enabled=enabled, **fields)

    def forecast_in_force(self, area: str) -> ForecastInForce:
        return self._call(ForecastInForce, "GET", path_of("areas", area, "forecast"))

    def backtest_demand(
        self, area: str, *, start: Time, end: Time, methods: Sequence[DemandMethod]
    ) -> DemandBacktestOut:
        return self._call(
            DemandBacktestOut,
            "POST",
            path_of("areas", area, "predispatch-backtests"),
            start=start,
            end=end,
            methods=methods,
        )

    def backtest_factors(self, area: str, *, start: Time, end: Time, **fields: Any) -> FactorBacktestOut:
        return self._call(
            FactorBacktestOut, "POST", path_of("areas", area, "ldf-backtests"), start=start, end=end, **fields
        )

    # Compliance

    def compliance(self, unit: str, *, year: int, **filters: Any) -> ComplianceOut:
        return self._call(ComplianceOut, "GET", path_of("units", unit, "compliance"), year=year, **filters)

    def fleet_compliance(self, *, year: int, **filters: Any) -> Iterator[ComplianceOut]:
        return map(ComplianceOut.model_validate, self.items("/compliance", year=year, **filters))

    def compliance_days(self, unit: str, *, start: Time, end: Time, **options: Any) -> Iterator[DayResult]:
        path = path_of("units", unit, "compliance", "days")
        return map(DayResult.model_validate, self.items(path, start=start, end=end, **options))

    def headroom(self, unit: str, *, year: int | None = None) -> HeadroomOut:
        return self._call(HeadroomOut, "GET", path_of("units", unit, "compliance", "headroom"), year=year)

    def create_exclusion(self, *, start: Time, end: Time, reason: ExclusionReason, **fields: Any) -> ExclusionOut:
        return self._call(ExclusionOut, "POST", "/exclusions", start=start, end=end, reason=reason, **fields)

    def exclusions(self, **filters: Any) -> Iterator[ExclusionOut]:
        return map(ExclusionOut.model_validate, self.items("/exclusions", **filters))

    def decide_exclusions(self, ids: Sequence[int], *, status: str, note: str | None = None) -> list[ExclusionOut]:
        return self._call(Page[ExclusionOut], "POST", "/exclusion-decisions", ids=ids, status=status, note=note).items

    def issue_report(self, *, year: int, **fields: Any) -> ReportOut:
        return self._call(ReportOut, "POST", "/compliance-reports", year=year, **fields)

    def draft_report_file(self, file_format: str, *, year: int, **fields: Any) -> bytes:
        body = {"year": year, **fields}
        return self.request("POST", "/compliance-reports/draft", params={"format": file_format}, json=body).content

    def reports(self, **filters: Any) -> Iterator[ReportSummary]:
        return map(ReportSummary.model_validate, self.items("/compliance-reports", **filters))

    def report(self, report_id: int) -> ReportOut:
        return self._call(ReportOut, "GET", path_of("compliance-reports", report_id))

    def report_file(self, report_id: int, file_format: str) -> bytes:
        return self.request("GET", path_of("compliance-reports", report_id), params={"format": file_format}).content
