"""Store the WESM's reports on all its resources, and bring capacities and pending exclusions into step with them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time
from typing import Any

from sqlalchemy import func, select

from app.calc.base.clock import to_us
from app.calc.compliance import inferred_windows
from app.db.models import DispatchInstruction, RegisteredCapacity, ScheduledOutage, Unit
from app.db.models.market_reports import ImportedRow, is_not_withdrawn
from app.errors import join_names
from app.formats.findings import Findings, quoted
from app.formats.publishers.wesm_reports import CAPACITIES_FORMAT, INSTRUCTIONS_FORMAT, OUTAGES_FORMAT, REPORT_FORMATS
from app.formats.tables.batch import Records
from app.schemas.readings.imports import NewUnit, WriteOptions
from app.services.base.context import Context
from app.services.compliance.inferred_exclusions import ExclusionInference
from app.services.compliance.locks import BillingLockGuard
from app.services.readings.ingest.unknown_codes import is_valid_code, skipped_code_warnings
from app.services.registry import capacities, owners, units
from app.services.registry.owners import Span

ReportRow = dict[str, Any]
REPORT_TABLES = (RegisteredCapacity, DispatchInstruction, ScheduledOutage)


@dataclass
class MarketReportWriter:
    """These files cover the whole market, so a resource that is not a unit here is skipped, whatever `unknown` says."""

    ctx: Context
    options: WriteOptions
    findings: Findings
    rows_stored: int = 0
    rows_unchanged: int = 0
    new_units: dict[str, NewUnit] = field(default_factory=dict)
    _rows: list[ImportedRow] = field(default_factory=list)

    def check(self, files: Sequence[Records]) -> None:
        if not (reports := [file for file in files if file.format in REPORT_FORMATS]):
            return
        self._units = lock_fleet(self.ctx)
        readers: dict[str, Callable[[list[tuple[str, ReportRow]]], Iterator[ImportedRow]]] = {
            CAPACITIES_FORMAT: self._capacities,
            INSTRUCTIONS_FORMAT: self._instructions,
            OUTAGES_FORMAT: self._outages,
        }
        for file_format, read in readers.items():
            pairs = [
                pair
                for file in reports
                if file.format == file_format
                for pair in zip(file.locations, file.items, strict=True)
            ]
            self._rows += read(pairs) if pairs else ()
        named = {item["unit"] for file in reports for item in file.items}
        for warning in skipped_code_warnings("unit", named - self._units.keys(), self._units.keys() - named):
            self.findings.warn(warning)

    def store(self, import_id: int) -> None:
        if not self._rows:
            return
        for row in self._rows:
            row.import_id = import_id
        self.ctx.session.add_all(self._rows)
        self.ctx.session.flush()
        inference = reconcile_with_reports(self.ctx, import_id, self._units.values(), self.options.reason)
        if inference.created or inference.superseded:
            replaced = f", in place of {len(inference.superseded):,} that the reports have revised" * bool(
                inference.superseded
            )
            self.findings.warn(
                f"Pending exclusions were inferred: {len(inference.created):,}{replaced}. They count once they are "
                "approved."
            )
        for warning in inference.warnings:
            self.findings.warn(warning)

    def _of_units(self, pairs: list[tuple[str, ReportRow]]) -> Iterator[tuple[str, Unit, ReportRow]]:
        known = [(where, self._units[item["unit"]], item) for where, item in pairs if item["unit"] in self._units]
        self.findings.count_skipped("unknown_unit", len(pairs) - len(known))
        return iter(known)

    def _count(self, is_known: bool) -> None:
        self.rows_unchanged += is_known
        self.rows_stored += not is_known

    def _capacities(self, pairs: list[tuple[str, ReportRow]]) -> Iterator[RegisteredCapacity]:
        for _, item in sorted(pairs, key=lambda pair: pair[1]["date"]):
            if item["unit"] not in self._units and item["installed_capacity_mw"]:
                self.new_units[item["unit"]] = NewUnit.model_validate(item)
        row, days = RegisteredCapacity, {item["date"] for _, item in pairs}
        stored = select(row.unit_id, row.day, row.capacity_mw).where(row.day.in_(days), is_not_withdrawn(row.import_id))
        known = {(unit_id, day): mw for unit_id, day, mw in self.ctx.session.execute(stored.order_by(row.id))}
        given: dict[tuple[int, object], tuple[str, float]] = {}
        for where, unit, item in self._of_units(pairs):
            day, mw = item["date"], item["installed_capacity_mw"]
            if mw is None or mw <= 0:
                self.findings.count_skipped("no_capacity", 1)
                self.findings.warn(f"The register gives {unit.code} no capacity. If it has left the market, retire it.")
                continue
            if (first := given.setdefault((unit.id, day), (where, mw)))[1] != mw:
                self.findings.add_fault(
                    f"{first[0]} and {where} give {unit.code} different capacities for {day}. Keep one."
                )
            owner = owners.owner_on(unit, day)
            if item["participant"].casefold() not in (owner.code.casefold(), owner.name.casefold()):
                self.findings.warn(
                    f"The register has {unit.code} under {quoted(item['participant'])}, but here it belongs to "
                    f"{owner.code}. If it was sold, use PUT /v1/units/{unit.code}/owners/DATE."
                )
            self._count(known.get((unit.id, day)) == mw)
            known[unit.id, day] = mw
            yield RegisteredCapacity(unit_id=unit.id, day=day, capacity_mw=mw, is_change=False)

    def _instructions(self, pairs: list[tuple[str, ReportRow]]) -> Iterator[DispatchInstruction]:
        row, times = DispatchInstruction, [item["timestamp"] for _, item in pairs]
        stored = select(row.unit_id, row.given_at, row.instruction, row.category).where(is_not_withdrawn(row.import_id))
        known = set(map(tuple, self.ctx.session.execute(stored.where(row.given_at.between(min(times), max(times))))))
        for _, unit, item in self._of_units(pairs):
            words = inferred_windows.InstructionRow(0, item["instruction"], item["category"], "", 0, 0)
            if not (inferred_windows.opening_reason(words) or inferred_windows.closes_window(words)):
                self.findings.count_skipped("other_instruction", 1)
                continue
            self._count((key := (unit.id, item["timestamp"], item["instruction"], item["category"])) in known)
            known.add(key)
            change = f"{item['mw_from']} to {item['mw_to']} MW. " if item.get("mw_from") and item.get("mw_to") else ""
            yield DispatchInstruction(
                unit_id=unit.id,
                given_at=item["timestamp"],
                instruction=item["instruction"],
                category=item["category"],
                details=(change + item.get("remarks", ""))[:1000],
                report_starts_at=item["report_start"],
                report_ends_at=item["report_end"],
            )

    def _outages(self, pairs: list[tuple[str, ReportRow]]) -> Iterator[ScheduledOutage]:
        row = ScheduledOutage
        stored = select(row.resource, row.starts_at, row.ends_at).where(is_not_withdrawn(row.import_id)).distinct()
        known = set(map(tuple, self.ctx.session.execute(stored)))
        for _, unit, item in self._of_units(pairs):
            self._count((key := (unit.code, item["start"], item["end"])) in known)
            known.add(key)
        for item in (item for _, item in pairs if is_valid_code(item["unit"])):
            yield ScheduledOutage(
                resource=item["unit"],
                starts_at=item["start"],
                ends_at=item["end"],
                last_listed_at=item["run_at"],
                first_run_at=item["report_start"],
                last_run_at=item["report_end"],
            )


def lock_fleet(ctx: Context) -> dict[str, Unit]:
    return {unit.code: unit for unit in ctx.session.scalars(units.with_row_lock(select(Unit)))}


def has_reports(ctx: Context, import_id: int) -> bool:
    return any(ctx.session.scalar(select(table.id).filter_by(import_id=import_id).limit(1)) for table in REPORT_TABLES)


def affected_unit_spans(ctx: Context, import_id: int) -> list[tuple[str, datetime, datetime]]:
    """Each unit whose figures this import's rows can bear on, with the time in which they can."""
    capacity, order, outage = REPORT_TABLES
    days = (
        select(Unit.code, func.min(capacity.day))
        .join(capacity)
        .where(capacity.import_id == import_id)
        .group_by(Unit.code)
    )
    instructed = (
        select(Unit.code, order.report_starts_at, order.report_ends_at).join(order).where(order.import_id == import_id)
    )
    out = (
        select(Unit.code, outage.starts_at, outage.ends_at)
        .join(outage, outage.resource == Unit.code)
        .where(outage.import_id == import_id)
    )
    since = [(code, datetime.combine(day, time(), UTC)) for code, day in ctx.session.execute(days)]
    windows = [
        (code, start, end) for query in (instructed, out) for code, start, end in ctx.session.execute(query.distinct())
    ]
    return windows + [(code, start, ctx.now()) for code, start in since if start < ctx.now()]


def reconcile_with_reports(
    ctx: Context, import_id: int, fleet: Iterable[Unit], reason: str | None, *, is_withdrawal: bool = False
) -> ExclusionInference:
    """Work out again all that this import's rows bear on, now that it has come or gone."""
    session, by_id = ctx.session, {unit.id: unit for unit in fleet}
    inference = ExclusionInference(ctx, import_id, is_withdrawal)
    why = reason or f"Import {import_id}{' was withdrawn' * is_withdrawal}"

    days = select(RegisteredCapacity.unit_id, func.min(RegisteredCapacity.day)).filter_by(import_id=import_id)
    for unit_id, since in session.execute(
        days.group_by(RegisteredCapacity.unit_id).order_by(RegisteredCapacity.unit_id)
    ).all():
        before = dict((unit := by_id[unit_id]).capacity_changes)
        inference.warnings += capacities.apply_registered_capacities(ctx, unit, since, why)
        if changed := dict(before.items() ^ unit.capacity_changes.items()):
            inference.warnings += _warnings_of_locks(ctx, unit, min(changed))

    row = DispatchInstruction
    spans = select(row.unit_id, func.min(row.report_starts_at), func.max(row.report_ends_at)).filter_by(
        import_id=import_id
    )
    for unit_id, start, end in session.execute(spans.group_by(row.unit_id).order_by(row.unit_id)).all():
        inference.infer_from_instructions(by_id[unit_id], Span(to_us(start), to_us(end)))

    outage = ScheduledOutage
    if own := session.scalars(select(outage).filter_by(import_id=import_id)).all():
        start = min(min(each.first_run_at, each.starts_at) for each in own)
        end = max(max(each.last_run_at, each.ends_at) for each in own)
        in_force = set(
            session.scalars(select(outage.resource).where(outage.ends_at >= start, outage.starts_at <= end).distinct())
        )
        inference.infer_from_outages(
            [unit for unit in by_id.values() if unit.code in in_force], Span(to_us(start), to_us(end))
        )
    return inference


def _warnings_of_locks(ctx: Context, unit: Unit, since: str) -> list[str]:
    locked = BillingLockGuard(ctx, None).locked_periods_overlapping(
        unit.clock, unit.clock.midnight_us(date.fromisoformat(since)), ctx.now_us()
    )
    return [f"This changes the capacity of {unit.code} in locked billing periods: {join_names(locked)}."] * bool(locked)
