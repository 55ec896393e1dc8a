"""Webhooks that are still to be told. `end_job` adds them, and any process may send them."""

from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa

from statecast.jobs.contract import Json
from statecast_service.storage.database import Database
from statecast_service.storage.records import Delivery
from statecast_service.storage.tables import deliveries, jobs


class Claim(NamedTuple):
    """One attempt at a delivery."""

    job_id: str
    address: str
    job: Json
    attempts: int
    """This one included."""


class Deliveries:
    """A claim only postpones a delivery, so one whose sender dies falls due again by itself."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def claim(self, limit: int, seconds: float, except_at: Collection[str] = ()) -> list[Claim]:
        """Take those longest due for this many seconds, unless their address begins as one in `except_at`."""
        now = self._database.clock
        is_due = deliveries.c.due_at <= now
        elsewhere = [~deliveries.c.address.startswith(start, autoescape=True) for start in except_at]
        due = sa.select(deliveries.c.job_id).where(is_due, *elsewhere).order_by(deliveries.c.due_at)
        with self._database.reading() as connection:  # Mostly there is none, and SQLite has but one writer.
            job_ids = connection.scalars(due.limit(limit)).all()
        if not job_ids:
            return []
        take = deliveries.update().where(deliveries.c.job_id.in_(job_ids), is_due)
        take = take.values(due_at=now + seconds, attempts=deliveries.c.attempts + 1)
        with self._database.writing() as connection:
            taken = connection.execute(take.returning(*(deliveries.c[name] for name in Claim._fields)))
            return [Claim(*row) for row in taken]

    def settle(self, claim: Claim, outcome: Delivery, retry_in: float | None) -> None:
        """Show an attempt's outcome on its job, and either plan the next attempt or forget the delivery."""
        its_own = deliveries.c.job_id == claim.job_id
        change: sa.Executable = deliveries.delete().where(its_own)
        if retry_in is not None:
            change = deliveries.update().where(its_own).values(due_at=self._database.clock + retry_in)
        with self._database.writing() as connection:
            if connection.execute(change).rowcount:
                connection.execute(jobs.update().where(jobs.c.id == claim.job_id).values(delivery=outcome))

    def count(self) -> int:
        with self._database.reading() as connection:
            return connection.execute(sa.select(sa.func.count()).select_from(deliveries)).scalar_one()
