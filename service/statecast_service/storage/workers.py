"""Which workers are alive. Each promises its next heartbeat by a time on the database's clock."""

from dataclasses import asdict, dataclass

import sqlalchemy as sa

from statecast_service.storage.database import Database
from statecast_service.storage.tables import jobs, workers


@dataclass(frozen=True)
class WorkerRecord:
    """A worker, and where it runs."""

    id: str
    machine: str
    pid: int
    processes: int


def shown_status(database: Database) -> sa.ColumnElement[str]:
    """A job's status. One whose worker is silent is waiting, even if no worker is left to record that."""
    silent = sa.select(workers.c.id).where(workers.c.alive_until < database.clock)
    abandoned = sa.and_(jobs.c.status == "running", jobs.c.worker_id.in_(silent))
    return sa.case((abandoned, "queued"), else_=jobs.c.status)


class Workers:
    """A worker is listed only once it can run jobs."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def beat(self, worker: WorkerRecord, timeout: float) -> None:
        """List a worker as alive for `timeout` seconds more, even if it had been given up."""
        alive_until = self._database.clock + timeout
        with self._database.writing() as connection:
            renewal = workers.update().where(workers.c.id == worker.id).values(alive_until=alive_until)
            if not connection.execute(renewal).rowcount:
                connection.execute(workers.insert().values(**asdict(worker), alive_until=alive_until))

    def alive(self) -> list[WorkerRecord]:
        return self._where(workers.c.alive_until >= self._database.clock)

    def silent(self) -> list[WorkerRecord]:
        return self._where(workers.c.alive_until < self._database.clock)

    def remove(self, worker_id: str) -> None:
        """Forget a worker, and show the jobs that it was running as waiting again."""
        running = sa.and_(jobs.c.status == "running", jobs.c.worker_id == worker_id)
        with self._database.writing() as connection:
            connection.execute(jobs.update().where(running).values(status="queued"))
            connection.execute(workers.delete().where(workers.c.id == worker_id))

    def ids(self) -> set[str]:
        return {worker.id for worker in self._where(sa.true())}

    def _where(self, condition: sa.ColumnElement[bool]) -> list[WorkerRecord]:
        query = sa.select(workers.c.id, workers.c.machine, workers.c.pid, workers.c.processes).where(
            condition
        )
        with self._database.reading() as connection:
            return [WorkerRecord(*row) for row in connection.execute(query)]
