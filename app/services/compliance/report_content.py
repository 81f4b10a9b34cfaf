"""Work out what a compliance report says, once."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from sqlalchemy import func, select

from app.calc.base.clock import to_us
from app.calc.compliance.formulas import MANUAL_LIMITS, AccuracyLimits, Technology, meets_limits, nist_percentile
from app.calc.compliance.intervals import assess_intervals
from app.db.models import Exclusion, Participant
from app.schemas.compliance.reports import (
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
ProposedLimits = Mapping[Technology, LimitsIn | LimitsOut]


def assess_units(ctx: Context, scopes: Sequence[AssessmentScope]) -> tuple[list[ComplianceOut], list[UnitDetail]]:
    units, details = [], []
    for loaded in load(ctx, scopes):
        assessment = assess_intervals(loaded.inputs)
        gaps = MissingRanges(loaded, assessment)
        units.append(verdicts.describe(YearToDate.from_whole_period(loaded, assessment)))
        details.append(
            UnitDetail(
                **dict(analyse(loaded, assessment)),
                missing_ranges=gaps.longest(MAX_MISSING_RANGES_LISTED),
                missing_range_count=len(gaps),
                exclusion_ids=sorted(window.exclusion_id for window in loaded.windows),
            )
        )
    return units, details


def participant_names(ctx: Context, units: Sequence[ComplianceOut]) -> dict[str, str]:
    codes = {tenure.participant for unit in units for tenure in unit.owners}
    named = select(Participant.code, Participant.name).where(Participant.code.in_(codes)).order_by(Participant.code)
    return dict(ctx.session.execute(named).all())


def exclusion_windows(ctx: Context, details: Sequence[UnitDetail]) -> list[ReportWindow]:
    ids = list({exclusion_id for detail in details for exclusion_id in detail.exclusion_ids})
    approved = select(Exclusion).where(Exclusion.id == func.any(ids)).order_by(Exclusion.starts_at, Exclusion.id)
    return [
        ReportWindow(**dict(e), filed_by=e.created_by, approved_by=e.decided_by, approved_at=e.decided_at)
        for e in map(exclusions.describe, ctx.session.scalars(approved))
    ]


def count_verdicts(units: Sequence[ComplianceOut]) -> Tally:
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
    summaries = []
    for technology in MANUAL_LIMITS:
        chosen = [k for k, unit in enumerate(units) if unit.technology == technology]
        if not chosen:
            continue
        own = [units[k] for k in chosen]
        scored = [(u.mape_pct, u.perc95_pct) for u in own if u.mape_pct is not None and u.perc95_pct is not None]
        summaries.append(
            TechnologySummary(
                **dict(count_verdicts(own)),
                technology=technology,
                mape_limit_pct=own[0].mape_limit_pct,
                perc95_limit_pct=own[0].perc95_limit_pct,
                mape=_spread([mape_pct for mape_pct, _ in scored]),
                perc95=_spread([perc95_pct for _, perc95_pct in scored]),
                distribution=error_bins(
                    np.sum([[bin_.intervals for bin_ in details[k].distribution] for k in chosen], axis=0)
                ),
                proposal=_proposal(scored, proposals[technology]) if technology in proposals else None,
            )
        )
    return summaries


def proposed_limits(content: ReportContent) -> dict[Technology, LimitsOut]:
    return {summary.technology: summary.proposal for summary in content.technologies if summary.proposal}


def unit_changes(
    old: Sequence[ComplianceOut], new: Sequence[ComplianceOut], inputs: Sequence[InputChange]
) -> list[UnitChange]:
    before, after = (
        {unit.unit: Figures.model_validate(unit, from_attributes=True) for unit in units} for units in (old, new)
    )
    causes = {change.unit: list(change.causes) for change in inputs}
    found = []
    for unit in sorted(before.keys() | after.keys()):
        was, now, why = before.get(unit), after.get(unit), causes.get(unit, [])
        if was is None:
            why = ["unit_added"]
        elif now and now.intervals.expected != was.intervals.expected and "registration" not in why:
            why.append("time_passed")
        if why or was != now:
            found.append(UnitChange(unit=unit, causes=why, before=was, after=now))
    return found


def restrict_to_own_units(content: ReportContent, own_time: Mapping[str, Sequence[Span]]) -> ReportContent:
    """The report as it would be of these units alone, so that no total gives another's figures away."""
    units = [unit for unit in content.units if unit.unit in own_time]
    details = [_of_own_time(content, each, own_time[each.unit]) for each in content.details if each.unit in own_time]
    window_ids = {exclusion_id for detail in details for exclusion_id in detail.exclusion_ids}
    named = {tenure.participant for unit in units for tenure in unit.owners}
    return content.model_copy(
        update={
            "units": units,
            "details": details,
            "changes": [change for change in content.changes if change.unit in own_time],
            "fleet": count_verdicts(units),
            "technologies": technology_summaries(units, details, proposed_limits(content)),
            "provisional": any(unit.provisional for unit in units),
            "input_revision": max((unit.input_revision for unit in units), default=0),
            "note": None,
            "participants": {code: name for code, name in content.participants.items() if code in named},
            "exclusions": [window for window in content.exclusions if window.id in window_ids],
        }
    )


def _of_own_time(content: ReportContent, detail: UnitDetail, spans: Sequence[Span]) -> UnitDetail:
    if ALL_TIME in spans:
        return detail

    def is_own(part: MissingRange | ReportWindow) -> bool:
        return any(span.overlaps(to_us(part.start), to_us(part.end)) for span in spans)

    own_windows = {window.id for window in content.exclusions if is_own(window)}
    own = {
        "missing_ranges": list(filter(is_own, detail.missing_ranges)),
        "exclusion_ids": sorted(own_windows.intersection(detail.exclusion_ids)),
    }
    return detail.model_copy(update=own)


def _spread(values_pct: list[float]) -> Spread | None:
    if not values_pct:
        return None
    quantiles = (nist_percentile(np.array(values_pct), percent) for percent in (0, 25, 50, 75, 100))
    return Spread(**dict(zip(Spread.model_fields, quantiles, strict=True)))


def _proposal(scored: list[tuple[float, float]], proposed: LimitsIn | LimitsOut) -> Proposal:
    limits = AccuracyLimits(proposed.mape_limit_pct, proposed.perc95_limit_pct)
    passing = sum(meets_limits(limits, mape_pct=mape_pct, perc95_pct=perc95_pct) for mape_pct, perc95_pct in scored)
    return Proposal(
        mape_limit_pct=limits.mape_pct,
        perc95_limit_pct=limits.perc95_pct,
        would_pass=passing,
        would_fail=len(scored) - passing,
    )
