"""A job's duration outlives the job."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "past_durations",
        sa.Column("kind", sa.String(32), nullable=False),
        sa.Column("seconds", sa.Double, nullable=False),
    )
