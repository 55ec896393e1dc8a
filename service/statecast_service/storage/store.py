"""The way into storage. Its methods block, and may be called from any thread."""

from typing import Self

from statecast_service.settings import Settings
from statecast_service.storage import totals
from statecast_service.storage.attempts import Attempts
from statecast_service.storage.database import Database
from statecast_service.storage.datasets import Datasets
from statecast_service.storage.deliveries import Deliveries
from statecast_service.storage.jobs import Jobs
from statecast_service.storage.keys import Keys
from statecast_service.storage.migrate import migrate
from statecast_service.storage.models import Models
from statecast_service.storage.queue import Queue
from statecast_service.storage.sources import StoredSources
from statecast_service.storage.workers import Workers, shown_status


class Store:
    """One database. Making it connects to nothing; entering it brings the schema up to date."""

    def __init__(self, settings: Settings) -> None:
        self.database = Database(settings.database_url, settings.database_connections)
        self.datasets = Datasets(self.database)
        self.models = Models(self.database)
        self.queue = Queue(self.database)
        self.jobs = Jobs(self.database, self.queue, settings.max_queue_depth)
        self.attempts = Attempts(self.database, self.queue, self.jobs.ended)
        self.keys = Keys(self.database)
        self.deliveries = Deliveries(self.database)
        self.workers = Workers(self.database)

    def __enter__(self) -> Self:
        migrate(self.database)
        return self

    def __exit__(self, *_: object) -> None:
        self.database.engine.dispose()

    def sources(self) -> StoredSources:
        """For one plan, and then for `jobs.submit`."""
        return StoredSources(self.datasets, self.models, self.jobs)

    def figures(self) -> totals.Figures:
        """For metrics."""
        workers = self.workers.alive()
        with self.database.reading() as connection:
            unfinished = totals.unfinished(connection, shown_status(self.database))
            ended = totals.ended(connection)
        return totals.Figures(unfinished, ended, len(workers), sum(worker.processes for worker in workers))
