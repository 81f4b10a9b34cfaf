"""Nodecast's own work that has failed."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta

from sqlalchemy import func, select

from app.db.models import Delivery, Job, JobOutcome, Subscription
from app.errors import join_names
from app.services.alerts.alerts import Condition
from app.services.base.context import Context

FAILURES_SHOWN_FOR = timedelta(days=1)
MIN_FAILED_ATTEMPTS_TO_ALERT = 4


def failed_jobs(ctx: Context) -> Iterator[Condition]:
    """For a day, or until the same work succeeds."""
    ended = (
        select(Job, JobOutcome.status).join(JobOutcome).where(JobOutcome.finished_at > ctx.now() - FAILURES_SHOWN_FOR)
    )
    failed = defaultdict[tuple[object, ...], list[Job]](list)
    for job, status in ctx.session.execute(ended.order_by(JobOutcome.finished_at)):
        work = job.kind, job.subject
        if status == "failed":
            failed[work].append(job)
        elif status == "succeeded":
            failed.pop(work, None)
    by_kind = defaultdict[str, list[int]](list)
    for job in (job for jobs in failed.values() for job in jobs):
        by_kind[job.kind].append(job.id)
    for kind, ids in by_kind.items():
        detail = f"Job {join_names(sorted(ids, reverse=True))} failed. GET /v1/jobs/{max(ids)} says why."
        yield Condition(kind, f"A job has failed: {kind.replace('_', ' ')}", detail)


def failing_deliveries(ctx: Context) -> Iterator[Condition]:
    """One for each webhook, and one for all email, since that has one server."""
    failing = defaultdict[str, int](int)
    for to in ctx.session.scalars(select(Subscription).filter_by(revoked_at=None)).all():
        own = select(func.max(Delivery.id)).filter_by(subscription_id=to.id)
        last_taken_id = ctx.session.scalar(own.filter_by(status="delivered")) or 0
        is_stuck = (Delivery.status == "pending") | (Delivery.id > last_taken_id)
        stuck = own.with_only_columns(func.count(Delivery.id)).where(is_stuck)
        if count := ctx.session.scalar(
            stuck.where(func.json_array_length(Delivery.attempts) >= MIN_FAILED_ATTEMPTS_TO_ALERT)
        ):
            failing["Email" if to.channel == "email" else f"Webhook {to.id}"] += count
    for name, count in failing.items():
        detail = f"{count:,} deliveries have failed {MIN_FAILED_ATTEMPTS_TO_ALERT} times or more. GET /v1/deliveries has their log."
        yield Condition(name, f"{name} is not getting through", detail)
