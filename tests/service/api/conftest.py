from contextlib import ExitStack

import pytest

from statecast_service.settings import Settings
from statecast_service.storage.store import Store
from tests.service.api.support import running_api
from tests.service.support import DATABASES, fresh_database


@pytest.fixture(scope="session")
def shared_api(tmp_path_factory):
    """Gives the API on a kind of database, with nothing stored. Each is started once."""
    started = {}

    def emptied(kind):
        if kind not in started:
            url = stack.enter_context(fresh_database(kind, tmp_path_factory.mktemp("api")))
            with Store(Settings(database_url=url)):
                started[kind] = stack.enter_context(running_api(url))
        store = started[kind].store
        for rows in (store.jobs, store.datasets, store.models):
            for record in rows.list(100_000):
                rows.delete(record.id)
        return started[kind]

    with ExitStack() as stack:
        yield emptied


@pytest.fixture(params=DATABASES)
def api(request, shared_api):
    return shared_api(request.param)


@pytest.fixture
def sqlite_api(shared_api):
    """For what is settled before the database is reached."""
    return shared_api("sqlite")


@pytest.fixture
def api_beside():
    """Starts a second API, with other settings, on the database of the one given."""
    with ExitStack() as stack:
        yield lambda first, **options: stack.enter_context(
            running_api(first.service.settings.database_url, **options)
        )
