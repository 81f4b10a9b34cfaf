"""Monitors of Nodecast's own work: jobs that have failed, and notifications that are not getting through."""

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
    """Yield a condition for each kind of job that has failed within FAILURES_SHOWN_FOR.

    A failure no longer counts once a later job of the same kind and subject has succeeded.
    """
    since = ctx.now() - FAILURES_SHOWN_FOR
    ended = select(Job, JobOutcome.status).join(JobOutcome).where(JobOutcome.finished_at > since)
    failed_ids_by_work = defaultdict[tuple[str, str | None], list[int]](list)
    for job, status in ctx.session.execute(ended.order_by(JobOutcome.finished_at)):
        work = (job.kind, job.subject)
        if status == "failed":
            failed_ids_by_work[work].append(job.id)
        elif status == "succeeded":
            failed_ids_by_work.pop(work, None)
    failed_ids_by_kind = defaultdict[str, list[int]](list)
    for (kind, _), job_ids in failed_ids_by_work.items():
        failed_ids_by_kind[kind].extend(job_ids)
    for kind, job_ids in failed_ids_by_kind.items():
        detail = f"Job {join_names(sorted(job_ids, reverse=True))} failed. The console's Jobs page says why."
        yield Condition(kind, f"A job has failed: {kind.replace('_', ' ')}", detail)


def failing_deliveries(ctx: Context) -> Iterator[Condition]:
    """Yield a condition for each webhook whose deliveries keep failing, and one for all email, which has one server."""
    stuck_count_by_receiver = defaultdict[str, int](int)
    for subscription in ctx.session.scalars(select(Subscription).filter_by(revoked_at=None)).all():
        stuck_count = _count_stuck_deliveries(ctx, subscription)
        if stuck_count:
            receiver = "Email" if subscription.channel == "email" else f"Webhook {subscription.id}"
            stuck_count_by_receiver[receiver] += stuck_count
    for receiver, stuck_count in stuck_count_by_receiver.items():
        detail = (
            f"{stuck_count:,} deliveries have failed {MIN_FAILED_ATTEMPTS_TO_ALERT} times or more. "
            "The console has their log, under Setup > Notifications."
        )
        yield Condition(receiver, f"{receiver} is not getting through", detail)


def _count_stuck_deliveries(ctx: Context, subscription: Subscription) -> int:
    """Count the deliveries with many attempts that are still pending, or are newer than the last that got through."""
    last_id = select(func.max(Delivery.id)).filter_by(subscription_id=subscription.id)
    last_delivered_id = ctx.session.scalar(last_id.filter_by(status="delivered")) or 0
    stuck = (
        select(func.count(Delivery.id))
        .filter_by(subscription_id=subscription.id)
        .where((Delivery.status == "pending") | (Delivery.id > last_delivered_id))
        .where(func.json_array_length(Delivery.attempts) >= MIN_FAILED_ATTEMPTS_TO_ALERT)
    )
    return ctx.session.scalar(stuck) or 0
