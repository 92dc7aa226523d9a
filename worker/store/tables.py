"""The schema as the code sees it. Only migrations create or change it.

Times are seconds since 1970 and JSON is text, so that SQLite and Postgres keep the same bytes.
"""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
)

metadata = MetaData()
# SQLite numbers rows by itself only for INTEGER, which has 64 bits there.
Serial = BigInteger().with_variant(Integer, "sqlite")


def _job(*, primary_key: bool = False) -> Column[int]:
    job = ForeignKey("jobs.number", ondelete="CASCADE")
    return Column("job", Serial, job, primary_key=primary_key, nullable=False)


def _named_data(table: str) -> Table:
    name = Column("name", String(64), primary_key=True)
    data = Column("data", LargeBinary, nullable=False)
    return Table(table, metadata, _job(primary_key=True), name, data)


jobs = Table(
    "jobs",
    metadata,
    Column("number", Serial, primary_key=True),
    Column("id", String(36), nullable=False),
    # The id of its sweep, or else its own. That job's row is the lock for the whole family.
    Column("family", String(36), nullable=False),
    # SQLite ignores a length, so its column was never widened.
    Column("kind", String(32).with_variant(String(8), "sqlite"), nullable=False),
    Column("status", String(16), nullable=False),
    Column("progress", Double, nullable=False),
    Column("spec", Text, nullable=False),
    # The specification without its large arrays, if it has any. Listings show this.
    Column("brief", Text),
    # A run's summary, a fit's result, or a sweep's list of runs.
    Column("outcome", Text),
    Column("error", Text),
    Column("shard_count", Integer, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("started_at", Double),
    Column("finished_at", Double),
    Column("engine_version", String(64), nullable=False),
    Column("format_version", Integer, nullable=False),
    Column("idempotency_key", String(255)),
    Column("request_hash", String(64)),
    # Its `Wait`.
    Column("work_seconds", Double),
    Column("remedies", Text),
    Index("jobs_by_id", "id", unique=True),
    Index("jobs_by_idempotency_key", "idempotency_key", "kind", unique=True),
    Index("jobs_by_family", "family", "status"),
    Index("jobs_by_kind", "kind", "number"),
    Index("jobs_by_status", "status", "kind", "number"),
    sqlite_autoincrement=True,
)

tags = Table(
    "tags",
    metadata,
    Column("tag", String(64), primary_key=True),
    _job(primary_key=True),
    Index("tags_by_job", "job"),
)

# Work that is still to do. A shard's row goes in the transaction that stores what it computed.
shards = Table(
    "shards",
    metadata,
    Column("number", Serial, primary_key=True),
    _job(),
    Column("family", String(36), nullable=False),
    # When its message was last sent. Null until its turn comes.
    Column("queued_at", Double),
    Column("role", String(16), nullable=False),
    Column("first_replica", BigInteger, nullable=False),
    Column("end_replica", BigInteger, nullable=False),
    Column("leased", Boolean, nullable=False),
    Column("token", String(32)),
    Column("lease_until", Double),
    Column("losses", Integer, nullable=False),
    Column("progress", Double, nullable=False),
    Index("shards_by_turn", "leased", "queued_at"),
    Index("shards_by_family", "family", "number"),
    Index("shards_by_job", "job"),
    sqlite_autoincrement=True,
)

arrays = _named_data("arrays")
# Measured fields by their digests, with the job that heads the family.
fields = _named_data("fields")

# The parts of a large value on its way in. No row outlives its transaction.
pieces = Table(
    "pieces",
    metadata,
    Column("upload", String(16), primary_key=True),
    Column("start", BigInteger, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)

# How long each deleted job took to succeed, so that the counters in /metrics never fall.
past_durations = Table(
    "past_durations",
    metadata,
    Column("kind", String(32), nullable=False),
    Column("seconds", Double, nullable=False),
)

workers = Table(
    "workers",
    metadata,
    Column("id", String(32), primary_key=True),
    Column("seen_at", Double, nullable=False),
    Column("engine_version", String(64), nullable=False),
    Column("threads", Integer),
    Column("compiling_until", Double),
)
