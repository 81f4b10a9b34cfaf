"""Keep a unit's inferred exclusions in step with the market's dispatch instruction reports and outage schedules.

Whenever such a report is imported or withdrawn, the unit's windows are inferred again from the stored reports, by
`app.calc.compliance.inferred_windows`, and compared with its stored exclusions. A new window becomes a pending
exclusion. A pending exclusion that the reports no longer give is superseded, which withdraws it automatically.
"""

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
"""How far before and after a report to read instructions, since one window's rows can be in many reports."""
MAX_NOTE_CHARACTERS = 4000
_MAX_INSTRUCTION_LINE_CHARACTERS = 600
_OMISSION_LINE_CHARACTERS = 40
"""The room that a note reserves for its line "(N more rows)"."""
ENDING_NOTES = {
    "stated": "",
    "report_ends": "It is never closed, so it ends with the report's last day.",
    "no_longer_listed": "It ends before its scheduled time, at the first run that no longer lists it.",
}
"""What a note and a warning say of a window's end, by its `end_reason`. An end that the reports state needs nothing."""

_WindowsBySpan = dict[tuple[int, int], InferredWindow]
"""The (start_us, end_us) of each exclusion to file, with the inferred window that it is all or part of."""


@dataclass
class ExclusionInference:
    """The changes that one import of market reports, or its withdrawal, makes to inferred exclusions.

    The caller must hold the units' locks. The methods store their changes, and list them in the last three fields.
    """

    ctx: Context
    import_id: int
    is_withdrawal: bool = False
    created: list[Exclusion] = field(default_factory=list)
    superseded: list[Exclusion] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def infer_from_instructions(self, unit: Unit, span: Span) -> None:
        """Update a unit's exclusions for restrictions and interventions. `span` is the time that the import covers."""
        search_start = to_utc(span.start_us - INSTRUCTION_SEARCH_US)
        search_end = to_utc(span.end_us + INSTRUCTION_SEARCH_US)
        statement = select(
            DispatchInstruction.given_at,
            DispatchInstruction.instruction,
            DispatchInstruction.category,
            DispatchInstruction.details,
            DispatchInstruction.report_starts_at,
            DispatchInstruction.report_ends_at,
        ).where(
            DispatchInstruction.unit_id == unit.id,
            DispatchInstruction.given_at.between(search_start, search_end),
            is_not_withdrawn(DispatchInstruction.import_id),
        )
        rows = [
            InstructionRow(to_us(given_at), instruction, category, details, to_us(report_start), to_us(report_end))
            for given_at, instruction, category, details, report_start, report_end in self.ctx.session.execute(
                statement
            )
        ]
        windows = list(inferred_windows.windows_from_instructions(rows))
        # A window near the edge of the search may lack some of its rows, so only the inner half is reconciled.
        limited_to = Span(span.start_us - INSTRUCTION_SEARCH_US // 2, span.end_us + INSTRUCTION_SEARCH_US // 2)
        for reason in inferred_windows.OPENING_CATEGORY_PATTERNS:
            windows_of_reason = [window for window in windows if window.reason == reason]
            self._reconcile(unit, reason, windows_of_reason, limited_to=limited_to, import_span=span)

    def infer_from_outages(self, units: Sequence[Unit], span: Span) -> None:
        """Update these units' exclusions for outages, over all time. `span` is the time that the import covers."""
        session = self.ctx.session
        is_in_force = is_not_withdrawn(ScheduledOutage.import_id)
        runs = select(ScheduledOutage.first_run_at, ScheduledOutage.last_run_at).where(is_in_force).distinct()
        schedules = [(to_us(first_run_at), to_us(last_run_at)) for first_run_at, last_run_at in session.execute(runs)]
        outages = select(ScheduledOutage.starts_at, ScheduledOutage.ends_at, ScheduledOutage.last_listed_at)
        for unit in units:
            rows = session.execute(outages.filter_by(resource=unit.code).where(is_in_force))
            listings = [
                OutageListing(to_us(starts_at), to_us(ends_at), to_us(last_listed_at))
                for starts_at, ends_at, last_listed_at in rows
            ]
            windows = list(inferred_windows.windows_from_outages(listings, schedules))
            self._reconcile(unit, "outage", windows, limited_to=None, import_span=span)

    def _reconcile(
        self,
        unit: Unit,
        reason: ExclusionReason,
        windows: list[InferredWindow],
        *,
        limited_to: Span | None,
        import_span: Span,
    ) -> None:
        """Make the unit's pending exclusions for one reason equal to the parts of `windows` that no one has decided.

        Decisions stand, except as `_check_approved` says. Nothing outside `limited_to` changes, if that is given.
        """
        stored = self._lock_exclusions(unit, reason, limited_to)
        active_inferred = [
            exclusion
            for exclusion in stored
            if exclusion.inferred and not exclusion.withdrawn_at and _is_in_reach(_span_us(exclusion), limited_to)
        ]
        for exclusion in active_inferred:
            if exclusion.decision == "approved":
                self._check_approved(exclusion, windows, import_span)

        to_file = _undecided_parts(windows, stored, limited_to)
        for exclusion in active_inferred:
            if exclusion.decision is not None:
                continue
            span_us = _span_us(exclusion)
            if span_us in to_file:
                del to_file[span_us]  # This span is pending already.
            else:
                self._supersede(exclusion)
        self._file_pending(unit, to_file)

    def _lock_exclusions(self, unit: Unit, reason: ExclusionReason, limited_to: Span | None) -> list[Exclusion]:
        """Lock and read afresh the unit's exclusions for this reason, inferred or not, except the superseded ones."""
        statement = select(Exclusion).filter_by(unit_id=unit.id, reason=reason, superseded=False)
        if limited_to:
            statement = statement.where(Exclusion.ends_at > to_utc(limited_to.start_us - INSTRUCTION_SEARCH_US))
        statement = statement.with_for_update(of=Exclusion, key_share=True)
        return list(self.ctx.session.scalars(statement.execution_options(populate_existing=True)))

    def _check_approved(self, exclusion: Exclusion, windows: list[InferredWindow], import_span: Span) -> None:
        """Warn if the reports no longer support all of an approved exclusion that overlaps the import's time.

        If withdrawing the import leaves the exclusion with no support at all, supersede it instead.
        """
        start_us, end_us = _span_us(exclusion)
        supported = [(window.start_us, window.end_us) for window in windows]
        unsupported = list(inferred_windows.uncovered_spans(start_us, end_us, supported))
        if self.is_withdrawal and unsupported == [(start_us, end_us)]:
            self._supersede(exclusion)
        elif unsupported and import_span.overlaps(start_us, end_us):
            unsupported_from_us, _ = unsupported[0]
            # Importing the file again files the parts that the reports do still support.
            self.warnings.append(
                f"Exclusion {exclusion.id} of {exclusion.owner.code} is approved, but the reports no longer support it "
                f"from {_format_local(exclusion.owner.clock, unsupported_from_us)}. Withdraw it, and import this file "
                "again for what they do."
            )

    def _supersede(self, exclusion: Exclusion) -> None:
        """Withdraw an exclusion, and mark that the reports did so and not a person."""
        what_happened = "was withdrawn" if self.is_withdrawal else "revised it"
        exclusions.withdraw(self.ctx, exclusion.id, Explained(reason=f"Import {self.import_id} {what_happened}"))
        exclusion.superseded = True
        self.superseded.append(exclusion)

    def _file_pending(self, unit: Unit, to_file: _WindowsBySpan) -> None:
        """Store a pending exclusion for each span, and warn of any whose end is not stated or is suspiciously late."""
        drafts = [
            Exclusion(
                unit=unit,
                starts_at=to_utc(start_us),
                ends_at=to_utc(end_us),
                reason=window.reason,
                note=_note(unit.clock, window),
                evidence=[],
                repeated_by=[],
                import_id=None if self.is_withdrawal else self.import_id,
                created_by=self.ctx.caller.name,
                inferred=True,
            )
            for (start_us, end_us), window in to_file.items()
        ]
        for stored, window in zip(exclusions.store(self.ctx, drafts), to_file.values(), strict=True):
            ending_note = ENDING_NOTES[window.end_reason]
            if ending_note:
                self.warnings.append(
                    f"Exclusion {stored.id} of {unit.code} runs to {stored.end:%Y-%m-%d %H:%M}. {ending_note}"
                )
            elif window.reason != "outage" and window.end_us - window.start_us > DAY_US:
                self.warnings.append(
                    f"Exclusion {stored.id} of {unit.code} runs for more than a day, to {stored.end:%Y-%m-%d %H:%M}. "
                    "Check that no instruction to end it is lacking."
                )
        self.created += drafts


def _undecided_parts(windows: list[InferredWindow], stored: list[Exclusion], limited_to: Span | None) -> _WindowsBySpan:
    """Return the parts of the inferred windows that should be pending.

    Time is cut out if any approved exclusion, or a rejected inferred one, covers it. A part is dropped if a person has
    withdrawn an inferred exclusion of exactly that span.
    """
    decided_spans = []
    withdrawn_spans = set()
    for exclusion in stored:
        if exclusion.withdrawn_at:
            if exclusion.inferred and not exclusion.superseded:
                withdrawn_spans.add(_span_us(exclusion))
        elif exclusion.decision == "approved" or (exclusion.inferred and exclusion.decision):
            decided_spans.append(_span_us(exclusion))

    parts: _WindowsBySpan = {}
    for window in windows:
        for span_us in inferred_windows.uncovered_spans(window.start_us, window.end_us, decided_spans):
            if span_us not in withdrawn_spans and _is_in_reach(span_us, limited_to):
                parts[span_us] = window
    return parts


def _is_in_reach(span_us: tuple[int, int], limited_to: Span | None) -> bool:
    """Tell whether a span overlaps the time being reconciled. None stands for all time."""
    return limited_to is None or limited_to.overlaps(*span_us)


def _span_us(exclusion: Exclusion) -> tuple[int, int]:
    return to_us(exclusion.starts_at), to_us(exclusion.ends_at)


def _format_local(clock: MarketClock, instant_us: int) -> str:
    return f"{clock.to_local(instant_us):%Y-%m-%d %H:%M}"


def _note(clock: MarketClock, window: InferredWindow) -> str:
    """Return an inferred exclusion's note: a heading, and a line for each report row that the window rests on.

    If the note would be too long, rows are dropped from the end. The very last row stays, since it ends the window.
    """
    source = "outage schedule" if window.reason == "outage" else "dispatch instruction report"
    heading = f"Inferred from the {source}. {ENDING_NOTES[window.end_reason]}".strip()
    lines = [_note_line(clock, row) for row in window.source_rows]
    omitted_count = 0
    while len(heading) + sum(len(line) + 1 for line in lines) > MAX_NOTE_CHARACTERS - _OMISSION_LINE_CHARACTERS:
        del lines[-2]
        omitted_count += 1
    if omitted_count:
        lines.insert(-1, f"({omitted_count} more rows)")
    return "\n".join([heading, *lines])


def _note_line(clock: MarketClock, row: InstructionRow | OutageListing) -> str:
    if isinstance(row, InstructionRow):
        line = f"{_format_local(clock, row.at_us)} {row.instruction} ({row.category}) {row.details}"
        return line[:_MAX_INSTRUCTION_LINE_CHARACTERS].strip()
    return (
        f"Out from {_format_local(clock, row.start_us)} to {_format_local(clock, row.end_us)}, "
        f"by the run of {_format_local(clock, row.last_listed_us)}"
    )
