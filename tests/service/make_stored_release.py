"""Keep this release's storage format as a fixture: `python -m tests.service.make_stored_release`.

Run it once for each release that changes what is stored. The archives of earlier releases are never remade.
Each holds a dump of either database, made from simulated data, and what the API said of everything in it.
"""

import json
import sqlite3
import subprocess
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path

from benchmarks import workload
from benchmarks.deployment import Service
from benchmarks.postgres import OwnPostgres, find_postgres
from statecast.version import __version__
from statecast_service.settings import Settings
from statecast_service.storage.store import Store

FOLDER = Path(__file__).with_name("stored")
_LONG_NAME = "x" * 60
IN_SEVERAL_BLOCKS = {
    "model": {
        "equations": [f"{_LONG_NAME} = 0.5*{_LONG_NAME}[-1] + w"],
        "observations": [_LONG_NAME],
        "shocks": {"w": {"sd": 0}},
    },
    "periods": 100,
    "paths": 200,
    "seed": 1,
}
"""A table of over a megabyte, which compresses to next to nothing."""


def fill(database_url):
    """Returns the answers to keep: for each path, and for the requests that later releases repeat."""
    with Store(Settings(database_url=database_url)) as store:
        key = store.keys.add("forecaster", "writer")
    with Service(database_url) as service:
        service.http.headers["Authorization"] = f"Bearer {key}"
        earlier = service.upload(workload.economy(96, series=4, published=93))
        later = service.upload(workload.economy(96, series=4))
        river, longer_river = service.upload(workload.river(12)), service.upload(workload.river(14))
        model = service.http.post("/v1/models?name=river", json=workload.local_level()).json()["id"]
        estimation = {"model": model, "data": river}
        fitted = [
            service.run("nowcasts", workload.nowcast(earlier))["id"],
            service.run("nowcasts", {"data": earlier, "target": "gdp"})["id"],
        ]
        sequels = [("news", {"job": service.run("estimations", estimation)["id"], "data": longer_river})]
        for job_id in fitted:
            sequels += [
                ("news", {"job": job_id, "data": later}),
                ("news", {"job": job_id, "data": later, "refit": True}),
                ("nowcasts", {"from_job": job_id, "data": later, "target": "gdp"}),
            ]
        tracker = service.run(
            "trackers", {"vintages": [{"data": earlier, "vintage": "2024-01-05"}], "target": "gdp"}
        )
        extension = {"from_job": tracker["id"], "vintages": [{"data": later, "vintage": "2024-04-05"}]}
        sequels.append(("trackers", extension | {"refit": "never"}))
        queued = [("estimations", estimation), ("backtests", workload.backtest(later, "2012Q2"))]
        repeats = [repeatable(service, *order) for order in sequels]
        waiting = [repeatable(service, *order) for order in queued]
        service.run("simulations", workload.simulation(seed=1, periods=8) | {"label": "a label"})
        service.run("simulations", IN_SEVERAL_BLOCKS)
        service.run("factor-analyses", {"data": later, "factors": 1})
        paths = [f"/v1/models/{model}", f"/v1/datasets/{river}/data"]
        for collection in ("datasets", "jobs"):
            paths += [
                f"/v1/{collection}/{item['id']}"
                for item in service.http.get(f"/v1/{collection}?limit=100").json()["items"]
            ]
        answers = {path: service.http.get(path).raise_for_status().json() for path in paths}
    with Service(database_url, "--no-worker") as service:
        service.http.headers["Authorization"] = f"Bearer {key}"
        for order in waiting:
            order["key"] = f"queued-{order['collection']}"
            headers = {"Idempotency-Key": order["key"]}
            order["id"] = service.http.post(
                f"/v1/{order['collection']}", json=order["request"], headers=headers
            ).json()["id"]
    return json.dumps({"answers": answers, "repeats": repeats, "queued": waiting, "key": key})


def repeatable(service, collection, request):
    return {
        "collection": collection,
        "request": request,
        "summary": service.run(collection, request)["result"]["summary"],
    }


def main():
    programs = find_postgres()
    files = {}
    with tempfile.TemporaryDirectory() as folder:
        files["sqlite.json"] = fill(f"sqlite:///{folder}/statecast.db")
        with closing(sqlite3.connect(f"{folder}/statecast.db")) as connection:
            files["sqlite.sql"] = "\n".join(connection.iterdump())
    with OwnPostgres(programs) as postgres:
        files["postgresql.json"] = fill(postgres.url)
        command = [programs / "pg_dump", "--inserts", "--no-owner", "--no-privileges", postgres.url]
        lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
        files["postgresql.sql"] = "\n".join(
            line for line in lines if not line.startswith("\\")
        )  # Only psql reads those.
    with zipfile.ZipFile(FOLDER / f"{__version__}.zip", "x", zipfile.ZIP_LZMA) as archive:
        for name, text in files.items():
            archive.writestr(name, text)


if __name__ == "__main__":
    main()
