"""Calculate the parts of a compliance report. They are stored when it is issued, and never calculated again.

A report has two parallel lists: `units`, with each unit's verdict, and `details`, with its analysis. The other parts
are derived from those two. `restrict_to_own_units` cuts a stored report down for a participant.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from sqlalchemy import func, select

from app.calc.base.clock import to_us
from app.calc.compliance.formulas import MANUAL_LIMITS, AccuracyLimits, Technology, meets_limits, nist_percentile
from app.calc.compliance.intervals import assess_intervals
from app.db.models import Exclusion, Participant
from app.schemas.compliance.reports import (
    Cause,
    InputChange,
    Proposal,
    ReportContent,
    ReportWindow,
    Spread,
    Tally,
    TechnologySummary,
    UnitChange,
    UnitDetail,
)
from app.schemas.compliance.standards import LimitsIn, LimitsOut
from app.schemas.compliance.verdicts import ComplianceOut, Figures, MissingRange
from app.services.base.context import Context
from app.services.compliance import exclusions, verdicts
from app.services.compliance.analysis import MissingRanges, analyse, error_bins
from app.services.compliance.inputs import load
from app.services.compliance.scopes import AssessmentScope
from app.services.compliance.year_to_date import YearToDate
from app.services.registry.owners import ALL_TIME, Span

MAX_MISSING_RANGES_LISTED = 20
"""How many of a unit's longest runs of missing intervals a report lists."""
ProposedLimits = Mapping[Technology, LimitsIn | LimitsOut]
"""Limits that are not in force, under which a report counts the units that would pass."""


def assess_units(ctx: Context, scopes: Sequence[AssessmentScope]) -> tuple[list[ComplianceOut], list[UnitDetail]]:
    """Return each scope's verdict and its details, in order, calculated from the readings without any cache."""
    units = []
    details = []
    for loaded in load(ctx, scopes):
        assessment = assess_intervals(loaded.inputs)
        missing_ranges = MissingRanges(loaded, assessment)
        units.append(verdicts.describe(YearToDate.from_whole_period(loaded, assessment)))
        details.append(
            UnitDetail(
                **dict(analyse(loaded, assessment)),
                missing_ranges=missing_ranges.longest(MAX_MISSING_RANGES_LISTED),
                missing_range_count=len(missing_ranges),
                exclusion_ids=sorted(window.exclusion_id for window in loaded.windows),
            )
        )
    return units, details


def participant_names(ctx: Context, units: Sequence[ComplianceOut]) -> dict[str, str]:
    """Return the name, by code, of every participant who owned one of these units during the report's period."""
    codes = _owner_codes(units)
    statement = select(Participant.code, Participant.name).where(Participant.code.in_(codes)).order_by(Participant.code)
    return dict(ctx.session.execute(statement).all())


def exclusion_windows(ctx: Context, details: Sequence[UnitDetail]) -> list[ReportWindow]:
    """Return every exclusion that the details refer to, once, in order of start, with who filed and approved it."""
    ids = list(_exclusion_ids(details))
    statement = select(Exclusion).where(Exclusion.id == func.any(ids)).order_by(Exclusion.starts_at, Exclusion.id)
    windows = []
    for exclusion in ctx.session.scalars(statement):
        described = exclusions.describe(exclusion)
        windows.append(
            ReportWindow(
                **dict(described),
                filed_by=described.created_by,
                approved_by=described.decided_by,
                approved_at=described.decided_at,
            )
        )
    return windows


def count_verdicts(units: Sequence[ComplianceOut]) -> Tally:
    """Count how many of these units are compliant, non-compliant, and without data."""
    counts = Counter(unit.status for unit in units)
    return Tally(
        units=len(units),
        compliant=counts["compliant"],
        non_compliant=counts["non_compliant"],
        no_data=counts["no_data"],
    )


def technology_summaries(
    units: Sequence[ComplianceOut], details: Sequence[UnitDetail], proposals: ProposedLimits
) -> list[TechnologySummary]:
    """Summarise each technology that has units: their verdicts, the spread of their figures, and all their errors.

    `units` and `details` must be in the same order.
    """
    summaries = []
    for technology in MANUAL_LIMITS:
        indexes = [index for index, unit in enumerate(units) if unit.technology == technology]
        if not indexes:
            continue
        group = [units[index] for index in indexes]
        scores_pct = [
            (unit.mape_pct, unit.perc95_pct)
            for unit in group
            if unit.mape_pct is not None and unit.perc95_pct is not None
        ]
        bin_counts_by_unit = [[error_bin.intervals for error_bin in details[index].distribution] for index in indexes]
        summaries.append(
            TechnologySummary(
                **dict(count_verdicts(group)),
                technology=technology,
                mape_limit_pct=group[0].mape_limit_pct,
                perc95_limit_pct=group[0].perc95_limit_pct,
                mape=_spread([mape_pct for mape_pct, _ in scores_pct]),
                perc95=_spread([perc95_pct for _, perc95_pct in scores_pct]),
                distribution=error_bins(np.sum(bin_counts_by_unit, axis=0)),
                proposal=_try_limits(scores_pct, proposals[technology]) if technology in proposals else None,
            )
        )
    return summaries


def proposed_limits(content: ReportContent) -> dict[Technology, LimitsOut]:
    """Return the limits that a stored report proposed, for each technology that had a proposal."""
    return {summary.technology: summary.proposal for summary in content.technologies if summary.proposal}


def unit_changes(
    old_units: Sequence[ComplianceOut], new_units: Sequence[ComplianceOut], input_changes: Sequence[InputChange]
) -> list[UnitChange]:
    """List the units whose figures or inputs differ between two editions of a report, each with the causes."""
    old_figures = _figures_by_unit(old_units)
    new_figures = _figures_by_unit(new_units)
    causes_by_unit = {change.unit: list(change.causes) for change in input_changes}
    changes = []
    for unit_code in sorted(old_figures.keys() | new_figures.keys()):
        before = old_figures.get(unit_code)
        after = new_figures.get(unit_code)
        causes: list[Cause] = causes_by_unit.get(unit_code, [])
        if before is None:
            causes = ["unit_added"]
        elif after and after.intervals.expected != before.intervals.expected and "registration" not in causes:
            causes.append("time_passed")
        if causes or before != after:
            changes.append(UnitChange(unit=unit_code, causes=causes, before=before, after=after))
    return changes


def restrict_to_own_units(content: ReportContent, owned_spans: Mapping[str, Sequence[Span]]) -> ReportContent:
    """Return the report as it would be for one participant's units alone, without the issuer's note.

    `owned_spans` has the participant's time of ownership, by unit code. The totals are calculated again, so that none
    gives away another participant's figures.
    """
    units = [unit for unit in content.units if unit.unit in owned_spans]
    details = [
        _restrict_detail(content, detail, owned_spans[detail.unit])
        for detail in content.details
        if detail.unit in owned_spans
    ]
    exclusion_ids = _exclusion_ids(details)
    owner_codes = _owner_codes(units)
    return content.model_copy(
        update={
            "units": units,
            "details": details,
            "changes": [change for change in content.changes if change.unit in owned_spans],
            "fleet": count_verdicts(units),
            "technologies": technology_summaries(units, details, proposed_limits(content)),
            "provisional": any(unit.provisional for unit in units),
            "input_revision": max((unit.input_revision for unit in units), default=0),
            "note": None,
            "participants": {code: name for code, name in content.participants.items() if code in owner_codes},
            "exclusions": [window for window in content.exclusions if window.id in exclusion_ids],
        }
    )


def _restrict_detail(content: ReportContent, detail: UnitDetail, spans: Sequence[Span]) -> UnitDetail:
    """Return a unit's details with only the missing ranges and exclusions that overlap these spans."""
    if ALL_TIME in spans:
        return detail

    def overlaps_spans(item: MissingRange | ReportWindow) -> bool:
        return any(span.overlaps(to_us(item.start), to_us(item.end)) for span in spans)

    overlapping_ids = {window.id for window in content.exclusions if overlaps_spans(window)}
    return detail.model_copy(
        update={
            "missing_ranges": [gap for gap in detail.missing_ranges if overlaps_spans(gap)],
            "exclusion_ids": sorted(overlapping_ids.intersection(detail.exclusion_ids)),
        }
    )


def _owner_codes(units: Sequence[ComplianceOut]) -> set[str]:
    return {tenure.participant for unit in units for tenure in unit.owners}


def _exclusion_ids(details: Sequence[UnitDetail]) -> set[int]:
    return {exclusion_id for detail in details for exclusion_id in detail.exclusion_ids}


def _figures_by_unit(units: Sequence[ComplianceOut]) -> dict[str, Figures]:
    return {unit.unit: Figures.model_validate(unit, from_attributes=True) for unit in units}


def _spread(values_pct: list[float]) -> Spread | None:
    """Return the lowest, the quartiles and the highest of these figures, or None if there are none."""
    if not values_pct:
        return None
    values = np.array(values_pct)
    return Spread(
        lowest_pct=nist_percentile(values, 0),
        lower_quartile_pct=nist_percentile(values, 25),
        median_pct=nist_percentile(values, 50),
        upper_quartile_pct=nist_percentile(values, 75),
        highest_pct=nist_percentile(values, 100),
    )


def _try_limits(scores_pct: list[tuple[float, float]], proposed: LimitsIn | LimitsOut) -> Proposal:
    """Count the units that would pass and fail under proposed limits. Each score is a unit's (MAPE, Perc95)."""
    limits = AccuracyLimits(proposed.mape_limit_pct, proposed.perc95_limit_pct)
    pass_count = sum(
        1 for mape_pct, perc95_pct in scores_pct if meets_limits(limits, mape_pct=mape_pct, perc95_pct=perc95_pct)
    )
    return Proposal(
        mape_limit_pct=limits.mape_pct,
        perc95_limit_pct=limits.perc95_pct,
        would_pass=pass_count,
        would_fail=len(scores_pct) - pass_count,
    )
