"""Forget the replay checkpoints of areas that have had an excepted node, since screening now counts its load."""

from alembic import op

revision = "0011"
down_revision = "0010"

AREAS = """
SELECT id FROM areas WHERE code IN (
    SELECT split_part(subject, '/', 1) FROM audit_log
    WHERE subject_type = 'node' AND strpos(after::text, '"excepted"') > 0
)
"""


def upgrade() -> None:
    op.execute(f"DELETE FROM ldf_checkpoint_cells WHERE area_id IN ({AREAS})")
    op.execute(f"DELETE FROM ldf_checkpoints WHERE area_id IN ({AREAS})")
    op.execute(f"UPDATE ldf_states SET progress = NULL WHERE area_id IN ({AREAS})")
