"""Which shards have a message.

A family has one message in the broker at a time, and claiming its shard sends the next. So
families take turns, a new job waits for one shard of each, and any number of workers can join in.
"""

from typing import NamedTuple

from sqlalchemy import Connection, false, select, update

from worker.store import health
from worker.store.database import Database, Message
from worker.store.tables import jobs, shards

WAITING = shards.c.leased == false()


class Turn(NamedTuple):
    message: Message
    queued_at: float
    waited: float


def queue(database: Database, connection: Connection, message: Message) -> None:
    """The message is published once the transaction has committed."""
    its_shard = update(shards).where(shards.c.number == message.shard)
    connection.execute(its_shard.values(queued_at=database.now()))
    database.after_commit(connection, lambda: database.publish(message))


def queue_next(database: Database, connection: Connection, family: str) -> None:
    """Sees that the family's first waiting shard has a message. The caller holds its lock."""
    waiting = select(jobs.c.id, shards.c.number, shards.c.queued_at).join_from(shards, jobs)
    waiting = waiting.where(shards.c.family == family, WAITING).order_by(shards.c.number)
    if (first := connection.execute(waiting.limit(1)).first()) and first.queued_at is None:
        queue(database, connection, Message(first.id, first.number))


def oldest(database: Database) -> Turn | None:
    """The shard that has been queued longest, of those that this version of angio may claim."""
    queued_at = shards.c.queued_at
    query = select(jobs.c.id, shards.c.number, queued_at, database.now() - queued_at)
    query = query.join_from(shards, jobs).where(
        WAITING, queued_at.is_not(None), ~health.has_workers_of_another_version(database)
    )
    with database.reading() as connection:
        found = connection.execute(query.order_by(queued_at).limit(1)).first()
    return Turn(Message(found[0], found[1]), found[2], found[3]) if found else None
