"""Shards are queued by message and not by rank, workers have versions, and jobs have a brief."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("brief", sa.Text))
    # SQLite ignores a length, and rebuilding the table there would delete what refers to it.
    if op.get_bind().dialect.name != "sqlite":
        op.alter_column("jobs", "kind", type_=sa.String(32))

    op.drop_index("shards_in_order", "shards")
    op.add_column("shards", sa.Column("family", sa.String(36)))
    op.add_column("shards", sa.Column("queued_at", sa.Double))
    # Leases end here, so that a worker of the old version can store nothing more.
    op.execute(
        "UPDATE shards SET family = (SELECT family FROM jobs WHERE jobs.number = shards.job),"
        " leased = false, token = NULL, lease_until = NULL, progress = 0"
    )
    op.execute(
        "UPDATE shards SET queued_at = (SELECT created_at FROM jobs WHERE jobs.number = shards.job)"
        " WHERE number IN (SELECT min(number) FROM shards GROUP BY family)"
    )
    with op.batch_alter_table("shards", table_kwargs={"sqlite_autoincrement": True}) as shards:
        shards.drop_column("rank")
        shards.alter_column("family", nullable=False)
    op.create_index("shards_by_turn", "shards", ["leased", "queued_at"])
    op.create_index("shards_by_family", "shards", ["family", "number"])

    op.drop_table("workers")
    op.create_table(
        "workers",
        sa.Column("id", sa.String(32), primary_key=True),
        sa.Column("seen_at", sa.Double, nullable=False),
        sa.Column("engine_version", sa.String(64), nullable=False),
    )
