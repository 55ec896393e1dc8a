"""The API on a loopback port in this process. With no worker, a job stays queued until a test ends it."""

import socket
from contextlib import contextmanager
from dataclasses import dataclass

import httpx

from statecast_service.api import create_app
from statecast_service.api.problems import PROBLEM_TYPES
from statecast_service.api.service import Service
from statecast_service.listening import answering, bind, url_of
from statecast_service.settings import Settings
from statecast_service.storage.store import Store
from tests.service.support import run_queued

CSV = b"date,y\n2020Q1,1.5\n2020Q2,\n2020Q3,2.5\n2020Q4,2.0\n"
MODEL = {
    "equations": ["level = level[-1] + w"],
    "observations": ["y = level + v"],
    "shocks": {"w": {"variance": 0.1}, "v": {"variance": 1}},
    "initial": {"level": {"mean": 0, "variance": 10}},
}
ESTIMATION = {"model": MODEL, "data": {"y": [0.9, None, 1.2, 1.1]}}
SIMULATION = {"model": MODEL, "periods": 3}


@dataclass
class Api:
    url: str
    http: httpx.Client
    service: Service

    @property
    def store(self):
        return self.service.store

    def created(self, path, **options):
        answer = self.http.post(path, **options)
        assert answer.status_code in (201, 202), answer.text
        return answer.json()["id"]

    def upload(self, content=CSV, **query):
        return self.created("/v1/datasets", content=content, params=query)

    def start(self, request=ESTIMATION, collection="estimations"):
        return self.created(f"/v1/{collection}", json=request)

    def run(self, request=ESTIMATION, collection="estimations"):
        job = run_queued(self.store, self.start(request, collection))
        assert job.status == "succeeded", job.error
        return job.id

    def ids(self, path, **query):
        return [item["id"] for item in self.http.get(path, params=query).json()["items"]]

    def connect(self):
        """For what httpx will not send."""
        address = httpx.URL(self.url)
        return socket.create_connection((address.host, address.port), timeout=120)


@contextmanager
def running_api(database_url, ready=None, **settings):
    """Over a database that is migrated already."""
    settings = Settings(database_url=database_url, **{"api_keys": [], "allowed_hosts": [], **settings})
    store = Store(settings)
    app = create_app(settings, store, ready=ready)
    with bind(settings, "127.0.0.1", 0) as listener:
        url = url_of(listener)
        with answering(app, listener), httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
            yield Api(url, http, app.state.service)
    store.database.engine.dispose()


def refusal(answer, code):
    """The `detail` of an answer, which has to be a well-formed problem of this type."""
    assert answer.headers["content-type"] == "application/problem+json", answer.text
    document = answer.json()
    assert document["type"] == f"urn:statecast:problem:{code}", document
    assert answer.status_code == document["status"] == PROBLEM_TYPES[code].status
    assert document["title"]
    return document["detail"]
