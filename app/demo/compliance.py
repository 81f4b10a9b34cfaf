"""The demo's compliance process: final periods, a claim, a notice and reports."""

import io
from dataclasses import replace
from datetime import date, timedelta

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
ISSUER = "Demo Market Operator (synthetic)"
NOTE = "All data is synthetic."


def _settled(ctx: Context) -> list[str]:
    year, day = current_year(ctx), CLOCK.to_local(ctx.now()).date() - timedelta(days=SETTLEMENT_DAYS)
    return [
        f"{each}-{month:02}"
        for each in (year - 1, year)
        for month in range(1, 13)
        if compliance_year_dates(each, month)[1] <= day
    ]


def load_later_reports(ctx: Context) -> None:
    year, (*earlier, latest) = current_year(ctx), _settled(ctx)
    for period in earlier:
        billing_periods.put(ctx, period, BillingPeriodIn(final=True, locked=int(period[:4]) < year), drafts=False)
    proposed = LimitsIn(mape_limit_pct=12, perc95_limit_pct=25)
    review = ReportIn(
        year=year - 1, kind="review", proposed_limits={"solar": proposed, "wind": proposed}, note=NOTE, issuer=ISSUER
    )
    reports.issue(ctx, review)
    reports.issue(ctx, ReportIn(year=int(earlier[-1][:4]), through=earlier[-1], note=NOTE, issuer=ISSUER))
    billing_periods.put(ctx, latest, BillingPeriodIn(final=True))


def load_compliance_cases(ctx: Context) -> None:
    year, now = current_year(ctx), CLOCK.to_local(ctx.now()).replace(minute=0, second=0, microsecond=0)
    if (december := f"{year - 1}-12") in _settled(ctx):
        billing_periods.put(ctx, december, BillingPeriodIn(final=True), drafts=False)
    annual = reports.issue(ctx, ReportIn(year=year - 1, note=NOTE, issuer=ISSUER))
    reports.publish(ctx, annual.id, Explained())

    grid_operator = replace(ctx, caller=Caller("Demo system operator", "system_operator"))
    restriction = {
        "start": now - timedelta(hours=30),
        "end": now - timedelta(hours=26),
        "note": "Line limit (synthetic)",
    }
    exclusions.create(grid_operator, ExclusionIn(unit="WIND_1", reason="operator_restricted", **restriction))

    _import_instructions(ctx, now.date() - timedelta(days=3))

    owner = Caller("Demo participant", "participant", participant_id=participants.find_referenced(ctx, "WINDCO").id)
    as_owner, start = replace(ctx, caller=owner), now - timedelta(days=60)
    claim = ExclusionIn(
        unit="WIND_3", start=start, end=start + timedelta(days=6), reason="outage", note="Gearbox failure (synthetic)"
    )
    log = Upload(
        io.BytesIO(b"Synthetic maintenance log: turbines 3 to 9 stopped for a gearbox inspection.\n"), "log.txt"
    )
    exclusions.attach_evidence(as_owner, exclusions.create(as_owner, claim).id, log)
    notices.create(
        as_owner, NoticeIn(unit="WIND_4", start=now - timedelta(hours=3), description="Storm warning (synthetic)")
    )


def _import_instructions(ctx: Context, day: date) -> None:
    """A dispatch instruction report, which leaves windows for the operator to approve."""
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
