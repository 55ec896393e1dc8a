import pytest

from statecast_service.settings import Settings
from statecast_service.storage.store import Store
from tests.service.support import DATABASES, Service, fresh_database


@pytest.fixture(params=DATABASES)
def database_url(request, tmp_path):
    """An empty database of each kind."""
    with fresh_database(request.param, tmp_path) as url:
        yield url


@pytest.fixture
def store(database_url):
    with Store(Settings(database_url=database_url)) as opened:
        yield opened


@pytest.fixture(scope="session")
def sqlite_service(tmp_path_factory):
    """A running `statecast serve` that many tests share: leave no job running, and expect others' rows."""
    with fresh_database("sqlite", tmp_path_factory.mktemp("service")) as url, Service(url) as running:
        yield running


@pytest.fixture(scope="session")
def postgres_service():
    with fresh_database("postgres", None) as url, Service(url) as running:
        yield running


@pytest.fixture(params=DATABASES)
def service(request):
    """The shared service on each database in turn."""
    return request.getfixturevalue(f"{request.param}_service")
