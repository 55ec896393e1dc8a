import pytest

from statecast import catalog
from tests.service.api.support import MODEL, SIMULATION, refusal


def pages(api, path, **query):
    """The ids on each page, which is fetched only when it is asked for."""
    while True:
        page = api.http.get(path, params=query).raise_for_status().json()
        yield [item["id"] for item in page["items"]]
        if page["next_cursor"] is None:
            return
        query["cursor"] = page["next_cursor"]


def test_pages_run_newest_first_with_no_empty_last_one(api):
    a, b, c, d = (api.upload() for _ in range(4))
    assert list(pages(api, "/v1/datasets", limit=2)) == [[d, c], [b, a]]


def test_changes_between_pages_skip_and_repeat_nothing(api):
    a, b, c, d, e = (api.start() for _ in range(5))
    walk = pages(api, "/v1/jobs", limit=2)
    assert next(walk) == [e, d]
    api.http.delete(f"/v1/jobs/{d}")
    api.start()
    assert list(walk) == [[c, b], [a]]


def test_one_cursor_runs_through_the_catalog_and_the_stored_models(api):
    stored = [api.created("/v1/models", json=MODEL) for _ in range(3)][::-1]
    for source, expected in (("catalog", list(catalog.names())), ("stored", stored)):
        assert [
            its_id for page in pages(api, "/v1/models", limit=2, source=source) for its_id in page
        ] == expected
    assert [its_id for page in pages(api, "/v1/models", limit=3) for its_id in page] == [
        *catalog.names(),
        *stored,
    ]


def test_jobs_are_filtered_by_status_and_kind(api):
    done, canceled, simulation = api.run(), api.start(), api.start(SIMULATION, "simulations")
    api.http.post(f"/v1/jobs/{canceled}/cancel")
    assert api.ids("/v1/jobs", status="succeeded") == [done]
    assert api.ids("/v1/jobs", status=["queued", "canceled"]) == [simulation, canceled]
    assert api.ids("/v1/jobs", status=["queued", "canceled"], kind="estimation") == [canceled]
    assert list(pages(api, "/v1/jobs", kind="estimation", limit=1)) == [[canceled], [done]]


def test_jobs_are_filtered_by_time_in_any_zone(api):
    job_id = api.start()
    clock = api.store.jobs.get(job_id).created_at.replace(tzinfo=None).isoformat()
    earlier, later = f"{clock}+01:00", f"{clock}-01:00"
    assert api.ids("/v1/jobs", created_after=earlier, created_before=later) == [job_id]
    assert api.ids("/v1/jobs", created_after=later) == api.ids("/v1/jobs", created_before=earlier) == []
    assert api.ids("/v1/jobs", created_after="0001-01-01") == [job_id]
    assert len(api.http.get(f"/v1/jobs?created_after={earlier}").json()["items"]) == 1


def test_datasets_are_filtered_by_name(api):
    june, _, july = (api.upload(name=name) for name in ("us", "u%", "us"))
    assert api.ids("/v1/datasets", name="us") == [july, june]


@pytest.mark.parametrize(
    ("query", "naming"),
    [
        ("limit=0", "`limit`"),
        ("limit=501", "`limit`"),
        ("status=cancelled", "Did you mean 'canceled'?"),
        ("kind=nowcasts", "Did you mean 'nowcast'?"),
        ("stauts=queued", "Did you mean 'status'?"),
        ("cursor=%C3%A9", "`cursor`"),
        ("cursor=abcde", "`cursor`"),
        ("created_after=noon", "`created_after`"),
        ("created_after=0001-01-01T00:00:00%2B05:00", "`created_after`"),
    ],
)
def test_a_bad_query_is_refused_by_name(sqlite_api, query, naming):
    assert naming in refusal(sqlite_api.http.get(f"/v1/jobs?{query}"), "invalid-input")


def test_a_cursor_of_another_list_is_refused(sqlite_api):
    cursor = sqlite_api.http.get("/v1/models?limit=1").json()["next_cursor"]
    assert "`cursor`" in refusal(sqlite_api.http.get(f"/v1/jobs?cursor={cursor}"), "invalid-input")
