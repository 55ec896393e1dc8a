import gzip
import json
import urllib.error
import urllib.request

import pytest
from hypothesis import given
from hypothesis import strategies as st

from statecast.errors import InvalidInput, TooLarge
from statecast.limits import Limits
from statecast_service.api.json_text import parse_json
from tests.service.api.support import CSV, ESTIMATION, refusal, running_api

TEXT = st.text(st.characters(min_codepoint=1, exclude_categories=["Cs"]))
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers(-(10**16), 10**16) | st.floats(-1e308, 1e308) | TEXT,
    lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner),
    max_leaves=10,
)
FAULTY = {
    "empty": (b" ", "empty"),
    "cut short": (b'{"model":\n', "line 2, column 1"),
    "not utf-8": (b'{"model": "\xe9t\xe9"}', "UTF-8"),
    "not an object": (b"[]", "should be an object"),
    "repeated key": (b'{"data": {"y": [1], "y": [2]}}', "'y' appears more than once"),
    "nan": (b'{"data": {"y": [1, NaN]}}', "`data.y[1]` is not a finite number"),
    "infinity": (b'{"overrides": {"a": -Infinity}}', "`overrides.a`"),
    "overflow": (b'{"level": 1e999}', "`level`"),
    "endless integer": (b'{"seed": ' + b"9" * 5000 + b"}", "`seed`"),
    "nul": (rb'{"model": "a\u0000"}', "U+0000"),
    "half a pair in a key": (rb'{"series": {"\ud83d": {}}}', "U+D83D"),
    "half a pair in bytes": (b'{"model": "\xed\xa0\xbd"}', "U+D83D"),
    "half a pair twice": (rb'{"\ud83d": 1, "\ud83d": 2}', "more than once"),
}


@pytest.fixture(scope="module")
def small(shared_api):
    with running_api(shared_api("sqlite").service.settings.database_url, max_body_bytes=len(CSV)) as api:
        yield api


@given(DOCUMENTS, st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]), st.booleans())
def test_ordinary_json_is_read_as_written(document, encoding, escaped):
    assert parse_json(json.dumps(document, ensure_ascii=escaped).encode(encoding), Limits()) == document


@given(st.binary(max_size=20) | st.text('[]{}",:\\u0d8eE-.19N', max_size=30).map(str.encode))
def test_any_bytes_give_a_storable_document_or_a_refusal(content):
    try:
        document = parse_json(content, Limits())
    except InvalidInput as error:
        assert str(error).endswith(".")
    else:
        assert "\\u0000" not in json.dumps(document, allow_nan=False).replace("\\\\", "")


def test_an_integer_past_64_bits_is_read_as_a_double():
    assert parse_json(b"[100000000000000000000, 9007199254740993]", Limits()) == [1e20, 2**53 + 1]


def test_values_are_counted_before_they_are_parsed():
    with pytest.raises(TooLarge, match="max_cells"):
        parse_json(b"[" + b"0," * 11, Limits(max_cells=10))


@pytest.mark.parametrize("fault", FAULTY)
def test_faulty_json_is_refused_with_its_place(sqlite_api, fault):
    content, naming = FAULTY[fault]
    assert naming in refusal(sqlite_api.http.post("/v1/estimations", content=content), "invalid-input")


@pytest.mark.parametrize(
    ("depth", "code"), [(32, "invalid-input"), (33, "limit-exceeded"), (10**5, "limit-exceeded")]
)
@pytest.mark.parametrize("path", ["/v1/estimations", "/v1/models"])
def test_nesting_stops_at_its_limit(sqlite_api, path, depth, code):
    detail = refusal(sqlite_api.http.post(path, content=b"[" * depth + b"]" * depth), code)
    assert ("max_json_depth" in detail) == (code == "limit-exceeded")


@pytest.mark.parametrize("content_type", ["application/x-www-form-urlencoded", "text/plain", "text/csv"])
def test_json_is_read_whatever_it_is_called(sqlite_api, content_type):
    assert sqlite_api.created("/v1/estimations", json=ESTIMATION, headers={"Content-Type": content_type})


def test_another_format_on_a_json_route_is_unsupported(sqlite_api):
    def detail(**options):
        return refusal(sqlite_api.http.post("/v1/estimations", **options), "unsupported-media-type")

    assert "multipart/form-data" in detail(files={"file": CSV})
    assert "text/csv" in detail(content=CSV, headers={"Content-Type": "text/csv; charset=utf-8"})
    assert "gzip" in detail(content=gzip.compress(b"{}", mtime=0), headers={"Content-Encoding": "gzip"})


@pytest.mark.parametrize("path", ["/v1/datasets", "/v1/models", "/v1/nowcasts"])
def test_a_body_past_the_limit_is_refused_with_or_without_a_length(small, path):
    for content in (CSV + b"\n", iter([CSV, b"\n"])):
        assert "max_body_bytes" in refusal(small.http.post(path, content=content), "too-large")


def test_a_body_at_the_limit_is_read(small):
    assert small.upload(CSV)


def test_a_declared_length_is_refused_before_the_body_is_sent(small):
    with small.connect() as client:
        client.sendall(b"POST /v1/datasets HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999999\r\n\r\n")
        assert client.recv(12) == b"HTTP/1.1 413"


def test_a_client_that_sends_everything_first_still_reads_its_refusal(small, monkeypatch):
    monkeypatch.setattr("statecast_service.api.middleware._LINGER_SECONDS", 600)
    closes_after_one_request = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError) as refused:
        closes_after_one_request.open(f"{small.url}/v1/datasets", bytes(20 * 2**20))
    assert json.load(refused.value)["status"] == 413
