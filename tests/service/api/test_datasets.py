import gzip

import httpx
import pytest

from tests.service.api.support import CSV, ESTIMATION, refusal

VALUES = {"period": ["2020Q1", "2020Q3", "2020Q4"], "name": ["y"] * 3, "value": [1.5, 2.5, 2.0]}


def form(**parts):
    request = httpx.Request("POST", "http://127.0.0.1", files=parts)
    return request.read(), request.headers["content-type"]


def values_of(api, dataset_id):
    return api.http.get(f"/v1/datasets/{dataset_id}/data").json()


def test_an_upload_is_described_listed_read_back_and_deleted(api):
    answer = api.http.post("/v1/datasets?name=Ürün&vintage=2021-01-28", content=CSV)
    dataset, path = answer.json(), answer.headers["location"]
    assert answer.status_code == 201
    assert (dataset["name"], dataset["vintage"]) == ("Ürün", "2021-01-28")
    assert dataset["series"] == [
        {
            "name": "y",
            "frequency": "quarterly",
            "start": "2020Q1",
            "end": "2020Q4",
            "count": 3,
            "transform": None,
        }
    ]
    assert api.http.get(path).json() == dataset
    assert api.http.get("/v1/datasets").json() == {"items": [dataset], "next_cursor": None}
    assert values_of(api, dataset["id"]) == VALUES

    assert api.http.delete(path).status_code == 204
    for gone in (api.http.get(path), api.http.get(f"{path}/data"), api.http.delete(path)):
        assert dataset["id"] in refusal(gone, "not-found")


@pytest.mark.parametrize(
    "content_type",
    [
        "text/csv",
        "application/json",
        "application/x-www-form-urlencoded",
        "multipart/form-data; boundary=x",
        ";;",
    ],
)
def test_the_bytes_decide_and_not_the_content_type(sqlite_api, content_type):
    table = b'{"period": ["2020Q1", "2020Q2", "2020Q3", "2020Q4"], "y": [1.5, null, 2.5, 2.0]}'
    for content in (CSV, gzip.compress(CSV), table, form(file=("a.csv", CSV))[0]):
        dataset_id = sqlite_api.created(
            "/v1/datasets", content=content, headers={"Content-Type": content_type}
        )
        assert values_of(sqlite_api, dataset_id) == VALUES


def test_a_form_names_the_dataset_after_its_file(api):
    files = {"file": ("C:\\Users\\me\\Ürün.csv", CSV)}
    assert api.http.post("/v1/datasets", files=files).json()["name"] == "Ürün.csv"
    assert api.http.post("/v1/datasets?name=mine", files=files).json()["name"] == "mine"


def test_a_form_may_have_a_preamble(sqlite_api):
    content, content_type = form(file=("a.csv", CSV))
    headers = {"Content-Type": content_type}
    dataset_id = sqlite_api.created("/v1/datasets", content=b"Ignore me.\r\n" + content, headers=headers)
    assert values_of(sqlite_api, dataset_id) == VALUES


def test_a_form_that_would_be_read_in_part_is_refused(sqlite_api):
    def detail(content):
        return refusal(sqlite_api.http.post("/v1/datasets", content=content), "invalid-input")

    assert "'decimal'" in detail(form(file=("a.csv", CSV), decimal=(None, ","))[0])
    assert "'second'" in detail(form(file=("a.csv", CSV), second=("b.csv", CSV))[0])
    assert "more than 16" in detail(form(**{f"part{n}": (None, "") for n in range(20)})[0])
    assert "closing boundary" in detail(form(file=("a.csv", CSV))[0][:-50])
    assert "cannot be read" in detail(b"--x\r\nContent-Disposition\r\n\r\n")
    assert sqlite_api.ids("/v1/datasets") == []


def test_reading_options_reach_the_reader(sqlite_api):
    content = b"date;y\n2020Q1;1,234\n2020Q2;2,345\n"
    assert values_of(sqlite_api, sqlite_api.upload(content, decimal=","))["value"] == [1.234, 2.345]
    assert values_of(sqlite_api, sqlite_api.upload(content, decimal="."))["value"] == [1234, 2345]


@pytest.mark.parametrize(
    ("query", "naming"),
    [
        ("vintage=yesterday", "`vintage`"),
        ("vintage=1482451200", "`vintage`"),
        ("name=a%00b", "`name`"),
        ("name=", "`name`"),
        ("encoding=zlib", "`encoding`"),
        ("day_first=perhaps", "`day_first`"),
        ("dayfirst=true", "Did you mean 'day_first'?"),
        ("name=a&name=b", "more than once"),
    ],
)
def test_a_bad_query_is_refused_by_name(sqlite_api, query, naming):
    assert naming in refusal(sqlite_api.http.post(f"/v1/datasets?{query}", content=CSV), "invalid-input")


def test_a_refused_file_stores_nothing(api):
    bad_cell = b"date,gdp\n2020Q1,1.5\n2020Q2,1.6.2\n2020Q3,1.7\n"
    assert "1.6.2" in refusal(api.http.post("/v1/datasets", content=bad_cell), "invalid-input")
    assert refusal(api.http.post("/v1/datasets"), "invalid-input")
    assert api.ids("/v1/datasets") == []


@pytest.mark.parametrize("name", [r"a\u0000b", r"a\ud800b"], ids=["nul", "half a pair"])
def test_a_series_name_that_is_not_text_never_breaks_storage(api, name):
    answer = api.http.post("/v1/datasets", content=f'{{"{name}": [1, 2, 3]}}')
    assert answer.status_code in (201, 422)
    assert api.http.get("/v1/datasets").status_code == 200


def test_values_download_as_csv_that_a_spreadsheet_will_not_run(sqlite_api):
    dataset_id = sqlite_api.created("/v1/datasets", json={"period": ["2020", "2021"], "=1+1": [-1.5, 2]})
    answer = sqlite_api.http.get(f"/v1/datasets/{dataset_id}/data?format=csv")
    assert answer.headers["content-type"] == "text/csv; charset=utf-8"
    assert answer.headers["content-disposition"] == f'attachment; filename="{dataset_id}.csv"'
    assert answer.content.decode("utf-8-sig").split() == [
        "period,name,value",
        "2020,'=1+1,-1.5",
        "2021,'=1+1,2.0",
    ]


def test_a_dataset_stays_while_a_job_needs_it(api):
    dataset_id = api.upload()
    job_id = api.start({**ESTIMATION, "data": dataset_id})
    assert job_id in refusal(api.http.delete(f"/v1/datasets/{dataset_id}"), "conflict")
    api.http.post(f"/v1/jobs/{job_id}/cancel")
    assert api.http.delete(f"/v1/datasets/{dataset_id}").status_code == 204
    again = api.http.post("/v1/estimations", json={**ESTIMATION, "data": dataset_id})
    assert dataset_id in refusal(again, "invalid-input")
