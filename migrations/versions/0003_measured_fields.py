"""Measured fields have a table of their own, and large values reach Postgres in pieces."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def upgrade() -> None:
    is_postgres = op.get_bind().dialect.name == "postgresql"
    job = sa.ForeignKey("jobs.number", ondelete="CASCADE")
    op.create_table(
        "fields",
        sa.Column("job", SERIAL, job, primary_key=True, nullable=False),
        sa.Column("name", sa.String(64), primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "pieces",
        sa.Column("upload", sa.String(16), primary_key=True),
        sa.Column("start", sa.BigInteger, primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
        prefixes=["UNLOGGED"] if is_postgres else [],
    )
    for table in ("fields", "pieces") if is_postgres else ():
        # What they hold arrives compressed, or does not stay.
        op.execute(f"ALTER TABLE {table} ALTER COLUMN data SET STORAGE EXTERNAL")
