"""Results in pieces. The pieces are made tiny here, so that ordinary jobs have many."""

import json
import tracemalloc
import weakref
import zlib

import httpx
import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import workload
from statecast.data.dataset import Dataset, Series
from statecast.data.export import to_csv
from statecast.data.periods import Frequency, label
from statecast.jobs.contract import ignore_progress
from statecast.limits import Limits
from statecast_service.api.results import parse_job
from statecast_service.reports.document import Table
from statecast_service.reports.lazy_columns import LazyColumns
from statecast_service.reports.render import render_report
from statecast_service.storage import results, tables
from statecast_service.storage.errors import NotFound
from statecast_service.storage.formats import PackedOutcome
from statecast_service.storage.records import Task
from statecast_service.storage.results import StoredResult, pack_result
from statecast_service.worker.failures import JobFailed
from statecast_service.worker.runner import work_for
from tests.service.api.support import ESTIMATION, refusal

CELLS = st.none() | st.booleans() | st.integers(-9, 9) | st.floats(-1e300, 1e300) | st.text('a"],\\é\0')
PATHS = {"model": "keynes", "periods": 12, "paths": 20, "impulse_periods": 4, "seed": 1}


@pytest.fixture
def tiny_pieces(monkeypatch):
    monkeypatch.setattr(results, "PIECE_BYTES", 300)


def text_of(tables):
    return orjson.dumps(
        {"summary": {"a": "é" * 40}, "tables": tables, "warnings": [{"code": "c", "message": "m"}]}
    )


def opened(packed, read=None):
    def fetch(numbers, at_once=1):
        if read is not None:
            read.extend(numbers)
        return [packed.pieces[number] for number in numbers]

    return StoredResult(json.loads(json.dumps(packed.outline)), fetch)


def store_result(api, tables):
    job_id = api.start()
    api.store.attempts.succeed(job_id, PackedOutcome(pack_result(text_of(tables)), {}))
    return job_id


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(CELLS, st.none() | st.floats(-9, 9), st.sampled_from("abc"))), st.integers(1, 200))
def test_any_table_comes_back_whole_and_reads_as_a_dict_does(rows, piece_bytes):
    columns = {name: [row[place] for row in rows] for place, name in enumerate(['"any', "x", "name"])}
    text = text_of({"t": columns, "none": {}})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(results, "PIECE_BYTES", piece_bytes)
        result = opened(pack_result(text))

    assert b"".join(result.json()) == text
    assert [cell for block in result.tables["t"].blocks() for cell in block["x"]] == columns["x"]

    def readings(table):
        chosen = table.present("x").sorted_by("x", abs)
        parts = [table, table.tail(3), chosen.head(4), *chosen.split("name", 2).values()]
        return repr(
            [[[*row.items()] for row in part.rows()] for part in parts] + [table.has("x"), table["no"]]
        )

    assert readings(Table(LazyColumns(result.tables["t"]))) == readings(Table(columns))


def test_pieces_are_bounded_though_rows_differ_in_size(tiny_pieces):
    names = ["a"] * 2000 + ["b" * 100] * 50
    packed = pack_result(text_of({"t": {"name": names}}), fit=bytes(5000))

    assert max(len(zlib.decompress(piece)) for piece in packed.pieces) <= 300 + 103


def test_choosing_rows_reads_one_column_and_then_only_their_blocks(tiny_pieces):
    read = []
    columns = {"path": sorted([*range(100)] * 10), "value": [0.5] * 1000, "unused": [0] * 1000}
    stored = opened(pack_result(text_of({"t": columns, "other": columns})), read).tables["t"]
    table = Table(LazyColumns(stored))
    assert (len(table), list(table.columns), read) == (1000, list(columns), [])

    assert table.only("path", 0)["value"] == [0.5] * 10
    assert len(read) == (len(stored.edges) - 1) + 1


@pytest.mark.parametrize(
    ("collection", "job"),
    [("simulations", PATHS), ("estimations", workload.small_estimation() | {"horizon": 3, "draws": 20})],
)
def test_streamed_answers_and_reports_are_those_of_the_whole_result(api, tiny_pieces, collection, job):
    job_id = api.run(job, collection)
    answer = api.http.get(f"/v1/jobs/{job_id}")
    whole = answer.json()

    assert answer.headers["transfer-encoding"] == "chunked"
    assert api.http.get(whole["links"]["tables"]).json() == whole["result"]["tables"]
    for name, table in whole["result"]["tables"].items():
        path = f"{whole['links']['tables']}/{name}"
        assert api.http.get(path).json() == table
        assert api.http.get(path, params={"format": "csv"}).content == to_csv(table)
    assert render_report(parse_job(api.store.jobs.full(job_id))) == render_report(whole)


def test_a_fit_and_a_dataset_in_many_pieces_can_be_built_on(api, tiny_pieces):
    first = api.run(workload.small_estimation(api.created("/v1/datasets", json=workload.river(40))))
    news = api.run({"job": first, "data": workload.river(41)}, "news")

    assert len(api.store.jobs.full(news).result.tables["releases"]) == 1


def test_streaming_holds_a_small_part_of_a_large_result(sqlite_api):
    job_id = store_result(sqlite_api, {"large": {"name": ["n" * 400] * 100_000}})
    tracemalloc.start()
    try:
        for path in ("", "/tables/large?format=csv"):
            with sqlite_api.http.stream("GET", f"/v1/jobs/{job_id}{path}") as answer:
                assert sum(map(len, answer.iter_raw())) > 40e6
        assert sqlite_api.http.get(f"/v1/jobs/{job_id}/workbook").headers["transfer-encoding"] == "chunked"
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20e6


def test_a_large_dataset_is_streamed_from_one_copy(sqlite_api):
    values = np.arange(70_000.0)
    values[::7] = np.nan
    dataset = Dataset(tuple(Series(name, Frequency.DAILY, np.arange(70_000), values) for name in "ab"))
    dataset_id, datasets = sqlite_api.store.datasets.add(dataset).id, sqlite_api.store.datasets
    answer = sqlite_api.http.get(f"/v1/datasets/{dataset_id}/data")
    table = answer.json()

    assert answer.headers["transfer-encoding"] == "chunked"
    assert table["value"] == [value for value in range(70_000) if value % 7] * 2
    assert table["name"] == ["a"] * 60_000 + ["b"] * 60_000
    assert table["period"] == [label(Frequency.DAILY, int(value)) for value in table["value"]]
    assert sqlite_api.http.get(answer.url, params={"format": "csv"}).content == to_csv(table)
    assert datasets.load(dataset_id) is datasets.load(dataset_id)


def test_clients_share_one_copy_of_a_large_request_for_as_long_as_they_read_it(api):
    request = ESTIMATION | {"data": {"y": [1 / 3] * 60_000}}
    job_id = api.start(request)
    first, second = (api.store.jobs.full(job_id).request for _ in range(2))
    assert first is second

    copy = weakref.ref(first)
    del first, second
    assert copy() is None
    assert api.http.get(f"/v1/jobs/{job_id}").json()["request"] == request


def test_a_job_deleted_while_it_is_sent_breaks_the_answer_off(sqlite_api):
    job_id = store_result(sqlite_api, {"large": {"name": ["n" * 400] * 100_000}})
    result = sqlite_api.store.jobs.full(job_id).result

    with sqlite_api.http.stream("GET", f"/v1/jobs/{job_id}") as answer:
        sqlite_api.store.jobs.delete(job_id)
        with pytest.raises(httpx.TransportError):
            answer.read()
    with pytest.raises(NotFound):
        result.summary()


def test_a_result_one_byte_past_its_limit_fails_the_job(sqlite_api):
    task = Task(sqlite_api.start(PATHS, "simulations"))
    work = work_for(sqlite_api.store, task, sqlite_api.store.attempts.start(task, "worker"))
    size = work.do(Limits(), ignore_progress).result.outline["bytes"]

    assert work.do(Limits(max_result_bytes=size), ignore_progress)
    with pytest.raises(JobFailed, match="limit-exceeded.*STATECAST_MAX_RESULT_BYTES"):
        work.do(Limits(max_result_bytes=size - 1), ignore_progress)


def test_a_value_that_would_break_a_backup_is_refused(api, monkeypatch):
    request = ESTIMATION | {"data": {"y": [1.5] * 1000}}
    monkeypatch.setattr(tables, "MOST_VALUE_BYTES", len(orjson.dumps(request)))
    kept = api.start(request)

    monkeypatch.setattr(tables, "MOST_VALUE_BYTES", len(orjson.dumps(request)) - 1)
    assert "as one value" in refusal(api.http.post("/v1/estimations", json=request), "too-large")
    refusal(api.http.post("/v1/datasets", json={f"y{n}": [1, 2] for n in range(100)}), "too-large")
    assert (api.ids("/v1/jobs"), api.ids("/v1/datasets")) == ([kept], [])
    api.upload(
        b"y\n" + b"1\n" * 1000
    )  # Its values are 16,000 bytes, but are stored compressed and in pieces.
