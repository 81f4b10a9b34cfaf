"""Let any job be a dry run, and make the imports that are already queued keep their order."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

# Only one task with a lock may be under way. Every worker has stopped, so any that was goes back to waiting.
LOCK_QUEUED_IMPORTS = """
UPDATE procrastinate_jobs SET lock = 'imports', status = 'todo'
WHERE task_name = 'run_job' AND status IN ('todo', 'doing')
AND (args ->> 'job_id')::bigint IN (SELECT id FROM jobs WHERE kind = 'import')
"""


def upgrade() -> None:
    op.add_column("jobs", sa.Column("dry_run", sa.Boolean(), server_default="false", nullable=False))
    op.execute("UPDATE jobs SET dry_run = true WHERE kind = 'import' AND body ->> 'dry_run' = 'true'")
    op.execute(LOCK_QUEUED_IMPORTS)
