"""Apply files of nodes, units and exclusions, through the same services as their JSON routes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeVar

from pydantic import BaseModel, ValidationError
from sqlalchemy import select

from app.db.models import Area, Exclusion, Unit
from app.errors import ConflictError, Fault, InvalidInputError, NodecastError, NotFoundError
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
from app.services.readings.ingest.unknown_codes import REGISTRATION_REASON, unknown_code_fault
from app.services.registry import areas, nodes, participants, units

Row = TypeVar("Row", bound=BaseModel)
Registered = TypeVar("Registered")
ExclusionKey = tuple[datetime, datetime, str]
"""An exclusion's start, end and reason. Two exclusions of one owner with the same key are the same exclusion."""


class _NodeCodes(Input):
    area: Code
    node: Code


class NodeRow(NodeIn, _NodeCodes):
    """A row of a file of nodes: the JSON route's body, with the codes that the route has in its path."""


class UnitRow(UnitIn):
    """A row of a file of units: the JSON route's body, with the code that the route has in its path."""

    unit: Code


@dataclass
class RecordWriter:
    """Stores one upload's nodes, units and exclusions. Call `write`, and `store_exclusions` once the import has an id.

    A row that cannot be stored adds a fault to `findings`.
    """

    ctx: Context
    options: WriteOptions
    findings: Findings
    registered_codes: list[str]
    """The import's list of what `unknown=register` has added, which this writer extends."""
    rows_stored: int = 0
    rows_unchanged: int = 0
    new_exclusions: list[Exclusion] = field(default_factory=list)
    """The exclusions that have been checked and are not yet stored."""
    repeated_exclusions: list[Exclusion] = field(default_factory=list)
    """The exclusions that a row gave again, whether stored ones or new ones."""

    def write(self, tables: list[Records]) -> None:
        """Store the nodes and then the units, and check the exclusions. Market reports are left to their own writer.

        Raise ForbiddenError if there is any such table, or a market report, and the caller is not an operator.
        """
        handlers = {"nodes": self._write_nodes, "units": self._write_units, "exclusions": self._check_exclusions}
        for kind_name, handle in handlers.items():
            kind_tables = [table for table in tables if table.kind.name == kind_name]
            if kind_tables:
                self.ctx.caller.require_operator(f"Importing {kind_name}")
                handle([table for table in kind_tables if table.format not in REPORT_FORMATS])

    def store_exclusions(self, import_id: int) -> None:
        """Store the new exclusions, and mark those that were repeated, so that they outlast their first import."""
        for exclusion in self.new_exclusions:
            exclusion.import_id = import_id
        for exclusion in set(self.repeated_exclusions) - set(self.new_exclusions):
            exclusion.repeated_by = [*exclusion.repeated_by, import_id]
        exclusions.store(self.ctx, self.new_exclusions)

    def _write_nodes(self, tables: list[Records]) -> None:
        nodes_by_area: dict[str, dict[str, NodeIn]] = {}
        area_cache: dict[str, Area | None] = {}
        for location, row in self._valid_rows(tables, NodeRow, lambda row: (row.area, row.node)):
            if self._look_up(area_cache, location, "area", row.area, self._find_locked_area):
                body = row.model_copy(update={"reason": self.options.reason})
                nodes_by_area.setdefault(row.area, {})[row.node] = body
        for area_code, bodies in nodes_by_area.items():
            changed_count = nodes.put_many(self.ctx, areas.find(self.ctx, area_code), bodies)
            self.rows_stored += changed_count
            self.rows_unchanged += len(bodies) - changed_count

    def _write_units(self, tables: list[Records]) -> None:
        area_cache: dict[str, Area | None] = {}
        participant_cache: dict[str, object | None] = {}
        for location, row in self._valid_rows(tables, UnitRow, lambda row: row.unit):
            if not self._look_up(area_cache, location, "area", row.area, self._find_area):
                continue
            if not self._look_up(participant_cache, location, "participant", row.participant, self._find_participant):
                continue
            body = row.model_copy(update={"reason": self.options.reason})
            try:
                unit, is_changed = units.put_and_compare(self.ctx, row.unit, body)
            except (InvalidInputError, ConflictError) as error:
                self._add_row_faults(error, location)
                continue
            if is_changed:
                self.rows_stored += 1
            else:
                self.rows_unchanged += 1
            for warning in unit.warnings:
                self.findings.warn(warning)

    def _check_exclusions(self, tables: list[Records]) -> None:
        """Sort the rows into `new_exclusions` and `repeated_exclusions`, locking the unit or area of each."""
        area_cache: dict[str, Area | None] = {}
        unit_cache: dict[str, Unit | None] = {}
        existing_by_owner: dict[Area | Unit, dict[ExclusionKey, Exclusion]] = {}
        for location, row in self._valid_rows(tables, ExclusionIn, lambda row: row.model_dump_json()):
            owner: Area | Unit | None
            if row.unit:
                owner = self._look_up(unit_cache, location, "unit", row.unit, self._find_locked_unit)
            else:
                owner = self._look_up(area_cache, location, "area", row.area or "", self._find_locked_area)
            if owner is None:
                continue
            try:
                draft = exclusions.build_unsaved(self.ctx, owner, row)
            except InvalidInputError as error:
                self._add_row_faults(error, location)
                continue
            if owner not in existing_by_owner:
                existing_by_owner[owner] = self._approved_exclusions(owner)
            exclusion = existing_by_owner[owner].setdefault(_exclusion_key(draft), draft)
            if exclusion is draft:
                self.new_exclusions.append(exclusion)
                self.rows_stored += 1
            else:
                self.repeated_exclusions.append(exclusion)
                self.rows_unchanged += 1

    def _approved_exclusions(self, owner: Area | Unit) -> dict[ExclusionKey, Exclusion]:
        owner_column = Exclusion.unit_id if isinstance(owner, Unit) else Exclusion.area_id
        statement = select(Exclusion).where(owner_column == owner.id, exclusions.approved_as_of(None))
        return {_exclusion_key(exclusion): exclusion for exclusion in self.ctx.session.scalars(statement)}

    def _find_area(self, code: str) -> Area:
        self._register_area_if_asked(code)
        return areas.find(self.ctx, code)

    def _find_locked_area(self, code: str) -> Area:
        self._register_area_if_asked(code)
        return areas.find_locked(self.ctx, code)

    def _find_locked_unit(self, code: str) -> Unit:
        return units.find(self.ctx, code, locked=True)

    def _register_area_if_asked(self, code: str) -> None:
        """Register a new area, if the import has `unknown=register` and the code is a region with a known time zone."""
        if self.options.unknown != "register" or code not in KNOWN_AREA_TIMEZONES:
            return
        try:
            areas.find(self.ctx, code)
        except NotFoundError:
            areas.put(self.ctx, code, AreaIn(timezone=KNOWN_AREA_TIMEZONES[code], reason=REGISTRATION_REASON))
            self.registered_codes.append(code)

    def _find_participant(self, code: str) -> object:
        """Return the participant, after registering it if it is new and the import has `unknown=register`."""
        if self.options.unknown == "register" and not participants.is_registered(self.ctx, code):
            participants.put(self.ctx, code, ParticipantIn(name=code, reason=REGISTRATION_REASON))
            self.registered_codes.append(code)
        return participants.read(self.ctx, code)

    def _valid_rows(
        self, tables: list[Records], model: type[Row], key_of: Callable[[Row], object]
    ) -> Iterator[tuple[str, Row]]:
        """Yield the location and content of each valid row. A later row with the same key is a duplicate or a fault."""
        first_by_key: dict[object, tuple[str, Row]] = {}
        for table in tables:
            for location, item in zip(table.locations, table.items, strict=True):
                try:
                    row = model.model_validate(item)
                except ValidationError as invalid:
                    for error in invalid.errors():
                        self.findings.add_fault(fault_from_validation(error).in_file(location))
                    continue
                first_location, first_row = first_by_key.setdefault(key_of(row), (location, row))
                if first_row is row:
                    yield location, row
                elif first_row == row:
                    self.findings.count_skipped("duplicate", 1)
                else:
                    cause = f"{first_location} and {location} describe {key_of(row)} differently."
                    self.findings.add_fault(Fault(cause, "Keep one.", "duplicate"))

    def _look_up(
        self,
        cache: dict[str, Registered | None],
        location: str,
        role: str,
        code: str,
        find: Callable[[str], Registered],
    ) -> Registered | None:
        """Return what a row's code names, calling `find` once for each code. If it is unknown, skip the row.

        An unknown code is also a fault at its first row, unless the import has `unknown=skip`.
        """
        if code not in cache:
            try:
                cache[code] = find(code)
            except NotFoundError:
                cache[code] = None
                if self.options.unknown != "skip":
                    can_register = role == "participant" or (role == "area" and code in KNOWN_AREA_TIMEZONES)
                    fault = unknown_code_fault(self.ctx.caller, location, role, code, [], can_register=can_register)
                    self.findings.add_fault(fault)
        if cache[code] is None:
            self.findings.count_skipped(f"unknown_{role}", 1)
        return cache[code]

    def _add_row_faults(self, error: NodecastError, location: str) -> None:
        for fault in error.faults:
            self.findings.add_fault(fault.in_file(location))


def _exclusion_key(exclusion: Exclusion) -> ExclusionKey:
    return exclusion.starts_at, exclusion.ends_at, exclusion.reason
