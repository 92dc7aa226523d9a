"""A job keeps its forecast, and a worker gives its threads and says when it is compiling."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("work_seconds", sa.Double))
    op.add_column("jobs", sa.Column("remedies", sa.Text))
    op.add_column("workers", sa.Column("threads", sa.Integer))
    op.add_column("workers", sa.Column("compiling_until", sa.Double))
