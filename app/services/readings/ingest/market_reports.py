"""Store the WESM's reports on all its resources, and keep units' capacities and pending exclusions in step with them.

There are three reports: registered capacities, dispatch instructions and scheduled outages. Each import stores its own
rows, even those that an earlier one had. What follows from them is derived from all imports that are not withdrawn, so
the order of the files does not matter.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time
from typing import Any

from sqlalchemy import func, select

from app.calc.base.clock import to_us
from app.calc.compliance import inferred_windows
from app.db.models import DispatchInstruction, RegisteredCapacity, ScheduledOutage, Unit
from app.db.models.market_reports import ImportedRow, is_not_withdrawn
from app.errors import Fault, join_names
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
LocatedRows = list[tuple[str, ReportRow]]
"""A report's rows, each after its location in the upload."""
REPORT_TABLES = (RegisteredCapacity, DispatchInstruction, ScheduledOutage)
MAX_DETAILS_LENGTH = 1000


@dataclass
class MarketReportWriter:
    """Stores one upload's market reports. Call `check`, and then `store` once the import has an id.

    The reports cover the whole market, so a resource that is not a unit here is skipped, whatever `unknown` says.
    """

    ctx: Context
    options: WriteOptions
    findings: Findings
    rows_stored: int = 0
    rows_unchanged: int = 0
    new_units: dict[str, NewUnit] = field(default_factory=dict)
    """The resources in a capacity report that are not units here, each with its latest capacity, by code."""
    _fleet: dict[str, Unit] = field(default_factory=dict)
    _rows_to_store: list[ImportedRow] = field(default_factory=list)

    def check(self, tables: Sequence[Records]) -> None:
        """Check and count the rows of those tables that are market reports. If there is one, lock every unit."""
        reports = [table for table in tables if table.format in REPORT_FORMATS]
        if not reports:
            return
        self._fleet = lock_fleet(self.ctx)
        checkers: dict[str, Callable[[LocatedRows], Iterator[ImportedRow]]] = {
            CAPACITIES_FORMAT: self._check_capacities,
            INSTRUCTIONS_FORMAT: self._check_instructions,
            OUTAGES_FORMAT: self._check_outages,
        }
        for report_format, check_rows in checkers.items():
            located_rows: LocatedRows = []
            for report in reports:
                if report.format == report_format:
                    located_rows += zip(report.locations, report.items, strict=True)
            if located_rows:
                self._rows_to_store += check_rows(located_rows)

        resources = {row["unit"] for report in reports for row in report.items}
        for warning in skipped_code_warnings("unit", resources - self._fleet.keys(), self._fleet.keys() - resources):
            self.findings.warn(warning)

    def store(self, import_id: int) -> None:
        """Store the checked rows, and update the capacities and pending exclusions that follow from them."""
        if not self._rows_to_store:
            return
        for row in self._rows_to_store:
            row.import_id = import_id
        self.ctx.session.add_all(self._rows_to_store)
        self.ctx.session.flush()
        inference = reconcile_with_reports(self.ctx, import_id, self._fleet.values(), self.options.reason)
        if inference.created or inference.superseded:
            counts = f"{len(inference.created):,}"
            if inference.superseded:
                counts += f", in place of {len(inference.superseded):,} that the reports have revised"
            self.findings.warn(f"Pending exclusions were inferred: {counts}. They count once they are approved.")
        for warning in inference.warnings:
            self.findings.warn(warning)

    def _rows_of_units(self, located_rows: LocatedRows) -> list[tuple[str, Unit, ReportRow]]:
        """Return the location, unit and content of each row that is about a unit here. Count the others as skipped."""
        unit_rows = [
            (location, self._fleet[row["unit"]], row) for location, row in located_rows if row["unit"] in self._fleet
        ]
        self.findings.count_skipped("unknown_unit", len(located_rows) - len(unit_rows))
        return unit_rows

    def _count_row(self, *, is_unchanged: bool) -> None:
        if is_unchanged:
            self.rows_unchanged += 1
        else:
            self.rows_stored += 1

    def _check_capacities(self, located_rows: LocatedRows) -> Iterator[RegisteredCapacity]:
        """Yield each unit's capacity for each day, and note the other resources in `new_units`."""
        for row in sorted((row for _, row in located_rows), key=lambda row: row["date"]):
            if row["unit"] not in self._fleet and row["installed_capacity_mw"]:
                self.new_units[row["unit"]] = NewUnit.model_validate(row)
        days = {row["date"] for _, row in located_rows}
        stored = (
            select(RegisteredCapacity.unit_id, RegisteredCapacity.day, RegisteredCapacity.capacity_mw)
            .where(RegisteredCapacity.day.in_(days), is_not_withdrawn(RegisteredCapacity.import_id))
            .order_by(RegisteredCapacity.id)
        )
        latest_mw = {(unit_id, day): capacity_mw for unit_id, day, capacity_mw in self.ctx.session.execute(stored)}

        first_in_upload: dict[tuple[int, date], tuple[str, float]] = {}
        for location, unit, row in self._rows_of_units(located_rows):
            day = row["date"]
            capacity_mw = row["installed_capacity_mw"]
            if capacity_mw is None or capacity_mw <= 0:
                self.findings.count_skipped("no_capacity", 1)
                self.findings.warn(f"The register gives {unit.code} no capacity. If it has left the market, retire it.")
                continue
            first_location, first_mw = first_in_upload.setdefault((unit.id, day), (location, capacity_mw))
            if first_mw != capacity_mw:
                cause = f"{first_location} and {location} give {unit.code} different capacities for {day}."
                self.findings.add_fault(Fault(cause, "Keep one.", "duplicate"))
            self._warn_of_another_owner(unit, day, row["participant"])
            self._count_row(is_unchanged=latest_mw.get((unit.id, day)) == capacity_mw)
            latest_mw[unit.id, day] = capacity_mw
            yield RegisteredCapacity(unit_id=unit.id, day=day, capacity_mw=capacity_mw, is_change=False)

    def _warn_of_another_owner(self, unit: Unit, day: date, reported_participant: str) -> None:
        owner = owners.owner_on(unit, day)
        if reported_participant.casefold() not in (owner.code.casefold(), owner.name.casefold()):
            self.findings.warn(
                f"The register has {unit.code} under {quoted(reported_participant)}, but here it belongs to "
                f"{owner.code}. If it was sold, record its new owner and the date of the sale."
            )

    def _check_instructions(self, located_rows: LocatedRows) -> Iterator[DispatchInstruction]:
        """Yield the units' instructions that open or close an exclusion. Count the others as skipped."""
        times = [row["timestamp"] for _, row in located_rows]
        table = DispatchInstruction
        stored = select(table.unit_id, table.given_at, table.instruction, table.category).where(
            is_not_withdrawn(table.import_id), table.given_at.between(min(times), max(times))
        )
        known_keys = {tuple(key) for key in self.ctx.session.execute(stored)}
        for _, unit, row in self._rows_of_units(located_rows):
            if not _opens_or_closes_exclusion(row):
                self.findings.count_skipped("other_instruction", 1)
                continue
            key = (unit.id, row["timestamp"], row["instruction"], row["category"])
            self._count_row(is_unchanged=key in known_keys)
            known_keys.add(key)
            details = row.get("remarks", "")
            if row.get("mw_from") and row.get("mw_to"):
                details = f"{row['mw_from']} to {row['mw_to']} MW. {details}"
            yield DispatchInstruction(
                unit_id=unit.id,
                given_at=row["timestamp"],
                instruction=row["instruction"],
                category=row["category"],
                details=details[:MAX_DETAILS_LENGTH],
                report_starts_at=row["report_start"],
                report_ends_at=row["report_end"],
            )

    def _check_outages(self, located_rows: LocatedRows) -> Iterator[ScheduledOutage]:
        """Yield the outages of every resource, though only units' rows count as stored.

        A schedule in which a unit's outage is absent says something too, so the whole schedule is needed.
        """
        stored = (
            select(ScheduledOutage.resource, ScheduledOutage.starts_at, ScheduledOutage.ends_at)
            .where(is_not_withdrawn(ScheduledOutage.import_id))
            .distinct()
        )
        known_keys = {tuple(key) for key in self.ctx.session.execute(stored)}
        for _, unit, row in self._rows_of_units(located_rows):
            key = (unit.code, row["start"], row["end"])
            self._count_row(is_unchanged=key in known_keys)
            known_keys.add(key)
        for _, row in located_rows:
            if is_valid_code(row["unit"]):
                yield ScheduledOutage(
                    resource=row["unit"],
                    starts_at=row["start"],
                    ends_at=row["end"],
                    last_listed_at=row["run_at"],
                    first_run_at=row["report_start"],
                    last_run_at=row["report_end"],
                )


def lock_fleet(ctx: Context) -> dict[str, Unit]:
    """Lock every unit until the transaction ends, and return them by code."""
    return {unit.code: unit for unit in ctx.session.scalars(units.with_row_lock(select(Unit)))}


def has_reports(ctx: Context, import_id: int) -> bool:
    """Tell whether an import stored any row of a market report."""
    return any(ctx.session.scalar(select(table.id).filter_by(import_id=import_id).limit(1)) for table in REPORT_TABLES)


def affected_unit_spans(ctx: Context, import_id: int) -> list[tuple[str, datetime, datetime]]:
    """List the code of each unit whose figures an import's reports can affect, with the start and end of that effect.

    A capacity applies from its day until the present.
    """
    first_capacity_days = (
        select(Unit.code, func.min(RegisteredCapacity.day))
        .join(RegisteredCapacity)
        .where(RegisteredCapacity.import_id == import_id)
        .group_by(Unit.code)
    )
    instruction_spans = (
        select(Unit.code, DispatchInstruction.report_starts_at, DispatchInstruction.report_ends_at)
        .join(DispatchInstruction)
        .where(DispatchInstruction.import_id == import_id)
    )
    outage_spans = (
        select(Unit.code, ScheduledOutage.starts_at, ScheduledOutage.ends_at)
        .join(ScheduledOutage, ScheduledOutage.resource == Unit.code)
        .where(ScheduledOutage.import_id == import_id)
    )
    capacity_days = ctx.session.execute(first_capacity_days).all()
    spans = []
    for query in (instruction_spans, outage_spans):
        spans += [(code, start, end) for code, start, end in ctx.session.execute(query.distinct())]
    for code, day in capacity_days:
        start = datetime.combine(day, time(), UTC)
        if start < ctx.now():
            spans.append((code, start, ctx.now()))
    return spans


def reconcile_with_reports(
    ctx: Context, import_id: int, fleet: Iterable[Unit], reason: str | None, *, is_withdrawal: bool = False
) -> ExclusionInference:
    """Recalculate the capacities and exclusions that an import's reports affect, once it is stored or withdrawn.

    `fleet` is every unit, locked. Return the exclusions that were created and superseded, with any warnings.
    """
    units_by_id = {unit.id: unit for unit in fleet}
    inference = ExclusionInference(ctx, import_id, is_withdrawal)
    default_reason = f"Import {import_id} was withdrawn" if is_withdrawal else f"Import {import_id}"
    inference.warnings += _reconcile_capacities(ctx, import_id, units_by_id, reason or default_reason)
    _reconcile_instructions(ctx, import_id, units_by_id, inference)
    _reconcile_outages(ctx, import_id, units_by_id, inference)
    return inference


def _reconcile_capacities(ctx: Context, import_id: int, units_by_id: dict[int, Unit], reason: str) -> list[str]:
    """Update each reported unit's capacity from the import's first day for it. Return the warnings."""
    first_days = (
        select(RegisteredCapacity.unit_id, func.min(RegisteredCapacity.day))
        .filter_by(import_id=import_id)
        .group_by(RegisteredCapacity.unit_id)
        .order_by(RegisteredCapacity.unit_id)
    )
    warnings: list[str] = []
    for unit_id, first_day in ctx.session.execute(first_days).all():
        unit = units_by_id[unit_id]
        changes_before = dict(unit.capacity_changes)
        warnings += capacities.apply_registered_capacities(ctx, unit, first_day, reason)
        # The keys are ISO dates. `^` keeps the entries that were added, removed or altered.
        changed_entries = changes_before.items() ^ unit.capacity_changes.items()
        changed_days = [day for day, _ in changed_entries]
        if changed_days:
            warnings += _locked_period_warnings(ctx, unit, date.fromisoformat(min(changed_days)))
    return warnings


def _reconcile_instructions(
    ctx: Context, import_id: int, units_by_id: dict[int, Unit], inference: ExclusionInference
) -> None:
    """Infer each instructed unit's exclusions again, over the time that the import's reports cover."""
    table = DispatchInstruction
    report_spans = (
        select(table.unit_id, func.min(table.report_starts_at), func.max(table.report_ends_at))
        .filter_by(import_id=import_id)
        .group_by(table.unit_id)
        .order_by(table.unit_id)
    )
    for unit_id, start, end in ctx.session.execute(report_spans).all():
        inference.infer_from_instructions(units_by_id[unit_id], Span(to_us(start), to_us(end)))


def _reconcile_outages(
    ctx: Context, import_id: int, units_by_id: dict[int, Unit], inference: ExclusionInference
) -> None:
    """Infer exclusions again for every unit that any import gives an outage in the time that this one covers."""
    outages = ctx.session.scalars(select(ScheduledOutage).filter_by(import_id=import_id)).all()
    if not outages:
        return
    start = min(min(outage.first_run_at, outage.starts_at) for outage in outages)
    end = max(max(outage.last_run_at, outage.ends_at) for outage in outages)
    overlapping = select(ScheduledOutage.resource).where(
        ScheduledOutage.ends_at >= start, ScheduledOutage.starts_at <= end
    )
    resources = set(ctx.session.scalars(overlapping.distinct()))
    affected_units = [unit for unit in units_by_id.values() if unit.code in resources]
    inference.infer_from_outages(affected_units, Span(to_us(start), to_us(end)))


def _opens_or_closes_exclusion(row: ReportRow) -> bool:
    # Only the instruction and its category decide this, so the other fields are placeholders.
    instruction = inferred_windows.InstructionRow(0, row["instruction"], row["category"], "", 0, 0)
    return bool(inferred_windows.opening_reason(instruction) or inferred_windows.closes_window(instruction))


def _locked_period_warnings(ctx: Context, unit: Unit, changed_from: date) -> list[str]:
    """Return a warning if a change of capacity from this day reaches any locked billing period."""
    guard = BillingLockGuard(ctx, None)
    periods = guard.locked_periods_overlapping(unit.clock, unit.clock.midnight_us(changed_from), ctx.now_us())
    if not periods:
        return []
    return [f"This changes the capacity of {unit.code} in locked billing periods: {join_names(periods)}."]
