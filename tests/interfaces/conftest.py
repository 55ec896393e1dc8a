import sys
from dataclasses import dataclass

import pytest

from statecast_client import Client
from statecast_service.cli import main
from tests.service.support import Service, fresh_database


@pytest.fixture(scope="session")
def url(tmp_path_factory):
    with (
        fresh_database("sqlite", tmp_path_factory.mktemp("interfaces")) as database,
        Service(database) as service,
    ):
        yield service.url


@pytest.fixture
def client(url):
    with Client(url) as connected:
        yield connected


@dataclass
class Ended:
    code: int
    out: str
    err: str


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `statecast` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("STATECAST_URL", raising=False)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["statecast", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return Ended(ending.value.code or 0, *capsys.readouterr())

    return run
