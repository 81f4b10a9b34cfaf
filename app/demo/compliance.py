"""The demo's compliance process: final periods, a claim, a notice and reports."""

import io
from dataclasses import replace
from datetime import date, datetime, timedelta

from app.calc.compliance.formulas import compliance_year_dates
from app.demo.plants import current_year
from app.demo.synthetic import CLOCK, import_csv
from app.schemas.base.common import Explained
from app.schemas.compliance.exclusions import ExclusionIn
from app.schemas.compliance.notices import NoticeIn
from app.schemas.compliance.reports import ReportIn
from app.schemas.compliance.standards import BillingPeriodIn, LimitsIn
from app.services.base.context import Caller, Context
from app.services.base.uploads import Upload
from app.services.compliance import billing_periods, exclusions, notices, reports
from app.services.registry import participants

SETTLEMENT_DAYS = 20
"""How long after its end the demo treats a billing period as settled, and so ready to be marked final."""
ISSUER = "Demo Market Operator (synthetic)"
NOTE = "All data is synthetic."


def _settled_periods(ctx: Context) -> list[str]:
    """Return the settled billing periods of last year and this year, oldest first, as in "2025-06"."""
    this_year = current_year(ctx)
    cutoff = CLOCK.to_local(ctx.now()).date() - timedelta(days=SETTLEMENT_DAYS)
    periods = []
    for year in (this_year - 1, this_year):
        for month in range(1, 13):
            _, end_day = compliance_year_dates(year, month)
            if end_day <= cutoff:
                periods.append(f"{year}-{month:02}")
    return periods


def load_later_reports(ctx: Context) -> None:
    """Mark the settled billing periods final, and issue last year's review and a monthly report.

    Last year's periods are also locked, bar the latest settled one. Marking the latest final queues a draft report.
    """
    year = current_year(ctx)
    *earlier_periods, latest_period = _settled_periods(ctx)
    for period in earlier_periods:
        is_last_year = int(period[:4]) < year
        billing_periods.put(ctx, period, BillingPeriodIn(final=True, locked=is_last_year), queue_report_draft=False)
    proposed = LimitsIn(mape_limit_pct=12, perc95_limit_pct=25)
    review = ReportIn(
        year=year - 1, kind="review", proposed_limits={"solar": proposed, "wind": proposed}, note=NOTE, issuer=ISSUER
    )
    reports.issue(ctx, review)
    through = earlier_periods[-1]
    reports.issue(ctx, ReportIn(year=int(through[:4]), through=through, note=NOTE, issuer=ISSUER))
    billing_periods.put(ctx, latest_period, BillingPeriodIn(final=True))


def load_compliance_cases(ctx: Context) -> None:
    """Issue and publish last year's annual report, and file some recent exclusions, a claim and a notice."""
    year = current_year(ctx)
    now = CLOCK.to_local(ctx.now()).replace(minute=0, second=0, microsecond=0)
    last_december = f"{year - 1}-12"
    if last_december in _settled_periods(ctx):
        billing_periods.put(ctx, last_december, BillingPeriodIn(final=True), queue_report_draft=False)
    annual = reports.issue(ctx, ReportIn(year=year - 1, note=NOTE, issuer=ISSUER))
    reports.publish(ctx, annual.id, Explained())
    _file_restriction(ctx, now)
    _import_instructions(ctx, now.date() - timedelta(days=3))
    _file_claim_and_notice(ctx, now)


def _file_restriction(ctx: Context, now: datetime) -> None:
    """File a four-hour restriction of WIND_1, as the system operator."""
    as_system_operator = replace(ctx, caller=Caller("Demo system operator", "system_operator"))
    restriction = ExclusionIn(
        unit="WIND_1",
        start=now - timedelta(hours=30),
        end=now - timedelta(hours=26),
        reason="operator_restricted",
        note="Line limit (synthetic)",
    )
    exclusions.create(as_system_operator, restriction)


def _file_claim_and_notice(ctx: Context, now: datetime) -> None:
    """File an outage claim with its evidence, and a notice of a storm, as the wind units' owner."""
    owner = Caller("Demo participant", "participant", participant_id=participants.find_referenced(ctx, "WINDCO").id)
    as_owner = replace(ctx, caller=owner)
    start = now - timedelta(days=60)
    outage = ExclusionIn(
        unit="WIND_3", start=start, end=start + timedelta(days=6), reason="outage", note="Gearbox failure (synthetic)"
    )
    claim = exclusions.create(as_owner, outage)
    maintenance_log = b"Synthetic maintenance log: turbines 3 to 9 stopped for a gearbox inspection.\n"
    exclusions.attach_evidence(as_owner, claim.id, Upload(io.BytesIO(maintenance_log), "log.txt"))
    notice = NoticeIn(unit="WIND_4", start=now - timedelta(hours=3), description="Storm warning (synthetic)")
    notices.create(as_owner, notice)


def _import_instructions(ctx: Context, day: date) -> None:
    """Import a dispatch instruction report, which leaves exclusion windows for the operator to approve."""
    rows = [
        f"{unit},{instruction},{day} {time},VRE OUTPUT RESTRICTION,Line maintenance (synthetic)"
        for unit in ("SOLAR_1", "SOLAR_2", "WIND_2")
        for instruction, time in (
            ("PPC CONTROLLER ON", "09:10"),
            ("SETPOINT", "11:30"),
            ("PPC CONTROLLER OFF", "15:45"),
        )
    ]
    content = "\n".join(["UNIT,INSTRUCTION,INSTRUCTION_TIME,CATEGORY,REMARKS", *rows, "EOF\n"]).encode()
    import_csv(ctx, "instructions", content)
