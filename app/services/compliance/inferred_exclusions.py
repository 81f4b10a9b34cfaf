"""Keep a unit's inferred exclusions in step with all that the market's reports have said of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sqlalchemy import select

from app.calc.base.clock import DAY_US, MarketClock, to_us, to_utc
from app.calc.compliance import inferred_windows
from app.calc.compliance.formulas import ExclusionReason
from app.calc.compliance.inferred_windows import InferredWindow, InstructionRow, OutageListing
from app.db.models import DispatchInstruction, Exclusion, ScheduledOutage, Unit
from app.db.models.market_reports import is_not_withdrawn
from app.schemas.base.common import Explained
from app.services.base.context import Context
from app.services.compliance import exclusions
from app.services.registry.owners import Span

INSTRUCTION_SEARCH_US = 400 * DAY_US
"""How far from a report the instructions of one window are looked for."""
MAX_NOTE_CHARACTERS = 4000
ENDING_NOTES = {
    "stated": "",
    "report_ends": "It is never closed, so it ends with the report's last day.",
    "no_longer_listed": "It ends before its scheduled time, at the first run that no longer lists it.",
}


@dataclass
class ExclusionInference:
    """For one import, or for its withdrawal. The units are locked."""

    ctx: Context
    import_id: int
    is_withdrawal: bool = False
    created: list[Exclusion] = field(default_factory=list)
    superseded: list[Exclusion] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def infer_from_instructions(self, unit: Unit, span: Span) -> None:
        row = DispatchInstruction
        around = row.given_at.between(
            to_utc(span.start_us - INSTRUCTION_SEARCH_US), to_utc(span.end_us + INSTRUCTION_SEARCH_US)
        )
        stored = select(
            row.given_at, row.instruction, row.category, row.details, row.report_starts_at, row.report_ends_at
        )
        rows = [
            InstructionRow(to_us(at), instruction, category, details, to_us(start), to_us(end))
            for at, instruction, category, details, start, end in self.ctx.session.execute(
                stored.where(row.unit_id == unit.id, around, is_not_withdrawn(row.import_id))
            )
        ]
        found = list(inferred_windows.windows_from_instructions(rows))
        nearby = Span(span.start_us - INSTRUCTION_SEARCH_US // 2, span.end_us + INSTRUCTION_SEARCH_US // 2)
        for reason in inferred_windows.OPENING_CATEGORY_PATTERNS:
            self._reconcile(unit, reason, [ground for ground in found if ground.reason == reason], nearby, span)

    def infer_from_outages(self, units: Sequence[Unit], span: Span) -> None:
        row, session = ScheduledOutage, self.ctx.session
        runs = select(row.first_run_at, row.last_run_at).where(is_not_withdrawn(row.import_id)).distinct()
        schedules = [(to_us(first), to_us(last)) for first, last in session.execute(runs)]
        for unit in units:
            stored = select(row.starts_at, row.ends_at, row.last_listed_at).filter_by(resource=unit.code)
            listings = [
                OutageListing(*map(to_us, times))
                for times in session.execute(stored.where(is_not_withdrawn(row.import_id)))
            ]
            self._reconcile(
                unit, "outage", list(inferred_windows.windows_from_outages(listings, schedules)), None, span
            )

    def _reconcile(
        self, unit: Unit, reason: ExclusionReason, found: list[InferredWindow], nearby: Span | None, reported: Span
    ) -> None:
        """What has been decided stands. The pending windows become the rest of what the reports give."""
        statement = select(Exclusion).filter_by(unit_id=unit.id, reason=reason, superseded=False)
        if nearby:
            statement = statement.where(Exclusion.ends_at > to_utc(nearby.start_us - INSTRUCTION_SEARCH_US))
        windows = list(
            self.ctx.session.scalars(
                statement.with_for_update(of=Exclusion, key_share=True).execution_options(populate_existing=True)
            )
        )
        near = [w for w in windows if w.inferred and not w.withdrawn_at and (not nearby or nearby.overlaps(*_span(w)))]
        for window in (window for window in near if window.decision == "approved"):
            self._check_approved(window, found, reported)

        standing = [window for window in windows if not window.withdrawn_at]
        decided = [_span(w) for w in standing if w.decision == "approved" or (w.inferred and w.decision)]
        declined = {_span(w) for w in windows if w.inferred and w.withdrawn_at and not w.superseded}
        wanted = {
            part: ground
            for ground in found
            for part in inferred_windows.uncovered_spans(ground.start_us, ground.end_us, decided)
            if part not in declined and (not nearby or nearby.overlaps(*part))
        }
        for window in (window for window in near if window.decision is None):
            if wanted.pop(_span(window), None) is None:
                self._supersede(window)
        self._make(unit, wanted)

    def _check_approved(self, window: Exclusion, found: list[InferredWindow], reported: Span) -> None:
        beyond = list(
            inferred_windows.uncovered_spans(*_span(window), [(ground.start_us, ground.end_us) for ground in found])
        )
        if self.is_withdrawal and beyond == [_span(window)]:
            self._supersede(window)
        elif beyond and reported.overlaps(*_span(window)):
            self.warnings.append(
                f"Exclusion {window.id} of {window.owner.code} is approved, but the reports no longer support it from "
                f"{_moment(window.owner.clock, beyond[0][0])}. Withdraw it, and import this file again for what they "
                "do."
            )

    def _supersede(self, window: Exclusion) -> None:
        why = "was withdrawn" if self.is_withdrawal else "revised it"
        exclusions.withdraw(self.ctx, window.id, Explained(reason=f"Import {self.import_id} {why}"))
        window.superseded = True
        self.superseded.append(window)

    def _make(self, unit: Unit, wanted: dict[tuple[int, int], InferredWindow]) -> None:
        drafts = [
            Exclusion(
                unit=unit,
                starts_at=to_utc(start_us),
                ends_at=to_utc(end_us),
                reason=ground.reason,
                note=_note(unit.clock, ground),
                evidence=[],
                repeated_by=[],
                import_id=None if self.is_withdrawal else self.import_id,
                created_by=self.ctx.caller.name,
                inferred=True,
            )
            for (start_us, end_us), ground in wanted.items()
        ]
        for stored, ground in zip(exclusions.store(self.ctx, drafts), wanted.values(), strict=True):
            if ending := ENDING_NOTES[ground.end_reason]:
                self.warnings.append(
                    f"Exclusion {stored.id} of {unit.code} runs to {stored.end:%Y-%m-%d %H:%M}. {ending}"
                )
            elif ground.reason != "outage" and ground.end_us - ground.start_us > DAY_US:
                self.warnings.append(
                    f"Exclusion {stored.id} of {unit.code} runs for more than a day, to {stored.end:%Y-%m-%d %H:%M}. "
                    "Check that no instruction to end it is lacking."
                )
        self.created += drafts


def _span(window: Exclusion) -> tuple[int, int]:
    return to_us(window.starts_at), to_us(window.ends_at)


def _moment(clock: MarketClock, instant_us: int) -> str:
    return f"{clock.to_local(instant_us):%Y-%m-%d %H:%M}"


def _note(clock: MarketClock, ground: InferredWindow) -> str:
    source = "outage schedule" if ground.reason == "outage" else "dispatch instruction report"
    lines = [
        f"{_moment(clock, row.at_us)} {row.instruction} ({row.category}) {row.details}"[:600].strip()
        if isinstance(row, InstructionRow)
        else f"Out from {_moment(clock, row.start_us)} to {_moment(clock, row.end_us)}, "
        f"by the run of {_moment(clock, row.last_listed_us)}"
        for row in ground.source_rows
    ]
    heading, left_out = f"Inferred from the {source}. {ENDING_NOTES[ground.end_reason]}".strip(), 0
    while len(heading) + sum(len(line) + 1 for line in lines) > MAX_NOTE_CHARACTERS - 40:
        del lines[-2]
        left_out += 1
    return "\n".join([heading, *lines[:-1], *[f"({left_out} more rows)"] * bool(left_out), lines[-1]])
