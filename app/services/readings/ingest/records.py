"""Apply files of nodes, units and exclusions, through the same services as their JSON routes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from sqlalchemy import select

from app.db.models import Area, Exclusion, Unit
from app.errors import ConflictError, InvalidInputError, NotFoundError
from app.formats.findings import Findings
from app.formats.publishers.wesm_reports import REPORT_FORMATS
from app.formats.tables.batch import Records
from app.formats.upload import KNOWN_AREA_TIMEZONES
from app.schemas.base.common import Code, Input
from app.schemas.base.validation import fault_from_validation
from app.schemas.compliance.exclusions import ExclusionIn
from app.schemas.readings.imports import WriteOptions
from app.schemas.registry.areas import AreaIn, NodeIn
from app.schemas.registry.units import ParticipantIn, UnitIn
from app.services.base.context import Context
from app.services.compliance import exclusions
from app.services.readings.ingest.unknown_codes import unknown_code_message
from app.services.registry import areas, nodes, participants, units

Row = TypeVar("Row", bound=BaseModel)
Found = TypeVar("Found")


class _NodeCodes(Input):
    area: Code
    node: Code


class NodeRow(NodeIn, _NodeCodes):
    pass


class UnitRow(UnitIn):
    unit: Code


@dataclass
class RecordWriter:
    ctx: Context
    options: WriteOptions
    findings: Findings
    registered_codes: list[str]
    rows_stored: int = 0
    rows_unchanged: int = 0
    new_exclusions: list[Exclusion] = field(default_factory=list)
    """Checked, and to be stored once the import has its id."""
    repeated_exclusions: list[Exclusion] = field(default_factory=list)

    def write(self, files: list[Records]) -> None:
        for name, write in (("nodes", self._nodes), ("units", self._units), ("exclusions", self._exclusions)):
            if of_kind := [records for records in files if records.kind.name == name]:
                self.ctx.caller.require_operator(f"Importing {name}")
                write([records for records in of_kind if records.format not in REPORT_FORMATS])

    def store_exclusions(self, import_id: int) -> None:
        for exclusion in self.new_exclusions:
            exclusion.import_id = import_id
        for exclusion in set(self.repeated_exclusions) - set(self.new_exclusions):
            exclusion.repeated_by = [*exclusion.repeated_by, import_id]
        exclusions.store(self.ctx, self.new_exclusions)

    def _nodes(self, files: list[Records]) -> None:
        by_area: dict[str, dict[str, NodeIn]] = {}
        found: dict[str, Area | None] = {}
        for where, row in self._rows(files, NodeRow, lambda row: (row.area, row.node)):
            if self._look_up(
                found, where, "area", row.area, lambda code: areas.find_locked(self.ctx, self._added(code))
            ):
                by_area.setdefault(row.area, {})[row.node] = row.model_copy(update={"reason": self.options.reason})
        for code, bodies in by_area.items():
            self._count(nodes.put_many(self.ctx, areas.find(self.ctx, code), bodies), of=len(bodies))

    def _units(self, files: list[Records]) -> None:
        found_areas: dict[str, Area | None] = {}
        found_participants: dict[str, object | None] = {}
        for where, row in self._rows(files, UnitRow, lambda row: row.unit):
            if self._look_up(
                found_areas, where, "area", row.area, lambda code: areas.find(self.ctx, self._added(code))
            ) and self._look_up(found_participants, where, "participant", row.participant, self._participant):
                try:
                    body = row.model_copy(update={"reason": self.options.reason})
                    stored, changed = units.put_and_compare(self.ctx, row.unit, body)
                    self._count(changed, of=1)
                    for warning in stored.warnings:
                        self.findings.warn(warning)
                except (InvalidInputError, ConflictError) as error:
                    for fault in error.faults:
                        self.findings.add_fault(fault.in_file(where))

    def _added(self, area_code: str) -> str:
        """With `unknown=register`, a region whose clock we know is registered first."""
        if self.options.unknown == "register" and area_code in KNOWN_AREA_TIMEZONES:
            try:
                areas.find(self.ctx, area_code)
            except NotFoundError:
                areas.put(
                    self.ctx,
                    area_code,
                    AreaIn(timezone=KNOWN_AREA_TIMEZONES[area_code], reason="Registered by an import"),
                )
                self.registered_codes.append(area_code)
        return area_code

    def _participant(self, code: str) -> object:
        if self.options.unknown == "register" and not participants.is_registered(self.ctx, code):
            participants.put(self.ctx, code, ParticipantIn(name=code, reason="Registered by an import"))
            self.registered_codes.append(code)
        return participants.read(self.ctx, code)

    def _exclusions(self, files: list[Records]) -> None:
        found: dict[str, dict[str, Area | Unit | None]] = {"area": {}, "unit": {}}
        finders: dict[str, Callable[[str], Area | Unit]] = {
            "area": lambda code: areas.find_locked(self.ctx, self._added(code)),
            "unit": lambda code: units.find(self.ctx, code, locked=True),
        }
        known: dict[Area | Unit, dict[tuple[Any, ...], Exclusion]] = {}
        for where, row in self._rows(files, ExclusionIn, lambda row: row.model_dump_json()):
            role, code = ("unit", row.unit) if row.unit else ("area", row.area or "")
            if not (owner := self._look_up(found[role], where, role, code, finders[role])):
                continue
            try:
                draft = exclusions.draft(self.ctx, owner, row)
            except InvalidInputError as error:
                for fault in error.faults:
                    self.findings.add_fault(fault.in_file(where))
                continue
            if owner not in known:
                standing = (
                    select(Exclusion).filter_by(**{f"{role}_id": owner.id}).where(exclusions.approved_as_of(None))
                )
                known[owner] = {(e.starts_at, e.ends_at, e.reason): e for e in self.ctx.session.scalars(standing)}
            window = known[owner].setdefault((draft.starts_at, draft.ends_at, draft.reason), draft)
            (self.new_exclusions if window is draft else self.repeated_exclusions).append(window)
            self._count(window is draft, of=1)

    def _rows(self, files: list[Records], model: type[Row], key: Callable[[Row], object]) -> Iterator[tuple[str, Row]]:
        """The valid rows, each once."""
        seen: dict[object, tuple[str, Row]] = {}
        for where, item in (pair for records in files for pair in zip(records.locations, records.items, strict=True)):
            try:
                row = model.model_validate(item)
            except ValidationError as invalid:
                for error in invalid.errors():
                    self.findings.add_fault(fault_from_validation(error).in_file(where))
                continue
            first_place, first = seen.setdefault(key(row), (where, row))
            if first is row:
                yield where, row
            elif first == row:
                self.findings.count_skipped("duplicate", 1)
            else:
                self.findings.add_fault(f"{first_place} and {where} describe {key(row)} differently. Keep one.")

    def _look_up(
        self, cache: dict[str, Found | None], where: str, role: str, code: str, find: Callable[[str], Found]
    ) -> Found | None:
        if code not in cache:
            try:
                cache[code] = find(code)
            except NotFoundError:
                cache[code] = None
                if self.options.unknown != "skip":
                    can_register = role == "participant" or (role == "area" and code in KNOWN_AREA_TIMEZONES)
                    self.findings.add_fault(
                        f"{where}: {unknown_code_message(self.ctx.caller, role, code, [], can_register=can_register)}"
                    )
        if cache[code] is None:
            self.findings.count_skipped(f"unknown_{role}", 1)
        return cache[code]

    def _count(self, changed: int, *, of: int) -> None:
        self.rows_stored += changed
        self.rows_unchanged += of - changed
