"""Jobs, their tags and shards, result arrays, and workers."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _job(*, primary_key: bool) -> sa.Column[int]:
    job = sa.ForeignKey("jobs.number", ondelete="CASCADE")
    return sa.Column("job", SERIAL, job, primary_key=primary_key, nullable=False)


def upgrade() -> None:
    op.create_table(
        "jobs",
        sa.Column("number", SERIAL, primary_key=True),
        sa.Column("id", sa.String(36), nullable=False),
        sa.Column("family", sa.String(36), nullable=False),
        sa.Column("kind", sa.String(8), nullable=False),
        sa.Column("status", sa.String(16), nullable=False),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Column("spec", sa.Text, nullable=False),
        sa.Column("outcome", sa.Text),
        sa.Column("error", sa.Text),
        sa.Column("shard_count", sa.Integer, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("started_at", sa.Double),
        sa.Column("finished_at", sa.Double),
        sa.Column("engine_version", sa.String(64), nullable=False),
        sa.Column("format_version", sa.Integer, nullable=False),
        sa.Column("idempotency_key", sa.String(255)),
        sa.Column("request_hash", sa.String(64)),
        sa.Index("jobs_by_id", "id", unique=True),
        sa.Index("jobs_by_idempotency_key", "idempotency_key", "kind", unique=True),
        sa.Index("jobs_by_family", "family", "status"),
        sa.Index("jobs_by_kind", "kind", "number"),
        sa.Index("jobs_by_status", "status", "kind", "number"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "tags",
        sa.Column("tag", sa.String(64), primary_key=True),
        _job(primary_key=True),
        sa.Index("tags_by_job", "job"),
    )
    op.create_table(
        "shards",
        sa.Column("number", SERIAL, primary_key=True),
        _job(primary_key=False),
        sa.Column("rank", sa.BigInteger, nullable=False),
        sa.Column("role", sa.String(16), nullable=False),
        sa.Column("first_replica", sa.BigInteger, nullable=False),
        sa.Column("end_replica", sa.BigInteger, nullable=False),
        sa.Column("leased", sa.Boolean, nullable=False),
        sa.Column("token", sa.String(32)),
        sa.Column("lease_until", sa.Double),
        sa.Column("losses", sa.Integer, nullable=False),
        sa.Column("progress", sa.Double, nullable=False),
        sa.Index("shards_in_order", "leased", "rank", "number"),
        sa.Index("shards_by_job", "job"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "arrays",
        _job(primary_key=True),
        sa.Column("name", sa.String(64), primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "workers",
        sa.Column("id", sa.String(32), primary_key=True),
        sa.Column("seen_at", sa.Double, nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":
        # The arrays arrive compressed, so Postgres need not try again.
        op.execute("ALTER TABLE arrays ALTER COLUMN data SET STORAGE EXTERNAL")
