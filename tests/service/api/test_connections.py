"""What one client can make the API hold, and for how long. Each limit is tried at its value and just past."""

import json
import select
import socket
import time
from contextlib import ExitStack, suppress
from http.client import HTTPResponse

import httpx
import pytest

from statecast_service.api.bodies import SMALL_BODY_BYTES
from statecast_service.api.connections import MOST_PIPELINED, PROGRESS_BYTES
from tests.service.api.support import ESTIMATION, refusal
from tests.service.support import wait_until

HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n"
STALL = 0.5


def posting(length):
    return b"POST /v1/estimations HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % length


def padded(length):
    return json.dumps(ESTIMATION).encode().ljust(length)


def answer_on(connection):
    response = HTTPResponse(connection)
    response.begin()
    return httpx.Response(response.status, headers=response.getheaders(), content=response.read())


def bytes_until_closed(connection):
    count = 0
    with suppress(ConnectionError):
        while received := connection.recv(2**20):
            count += len(received)
    return count


@pytest.fixture
def impatient(sqlite_api, api_beside):
    return api_beside(sqlite_api, max_stall_seconds=STALL)


def test_headers_are_bounded_for_each_request_of_a_connection(sqlite_api):
    most = sqlite_api.service.settings.max_header_bytes
    with sqlite_api.connect() as connection:
        for _ in range(2):
            connection.sendall((HEALTH + b"X: ").ljust(most - 4, b"x") + b"\r\n\r\n")
            assert answer_on(connection).status_code == 200
        connection.sendall((HEALTH + b"X: ").ljust(most - 3, b"x") + b"\r\n\r\n")
        assert "max_header_bytes" in refusal(answer_on(connection), "headers-too-large")
        assert bytes_until_closed(connection) == 0


@pytest.mark.parametrize(
    "request_bytes",
    [
        b"GET /" + b"x" * 200_000,
        HEALTH + b"X: y\r\n" * 40_000,
        b"POST /v1/models HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n" + b"X: y\r\n" * 40_000,
    ],
    ids=["address", "many", "trailers"],
)
def test_headers_with_no_end_are_refused(sqlite_api, request_bytes):
    with sqlite_api.connect() as connection:
        connection.sendall(request_bytes)
        refusal(answer_on(connection), "headers-too-large")


def test_bodies_share_their_room_and_give_it_back(sqlite_api, api_beside):
    def post(length):
        return api.http.post("/v1/estimations", content=padded(length))

    api = api_beside(sqlite_api, max_held_body_bytes=1_000_000)
    with api.connect() as slow:
        slow.sendall(posting(800_001) + padded(800_000))
        wait_until(lambda: api.service.bodies.held == 800_000)
        assert "max_held_body_bytes" in refusal(answer := post(200_001), "unavailable")
        assert answer.headers["retry-after"]
        assert post(200_000).status_code == 202
    wait_until(lambda: api.service.bodies.held == 0)
    assert post(1_000_001).status_code == 202


def test_a_small_body_passes_while_the_room_is_full(sqlite_api, api_beside):
    api = api_beside(sqlite_api, max_held_body_bytes=100_000)
    with api.connect() as slow:
        slow.sendall(posting(100_001) + padded(100_000))
        wait_until(lambda: api.service.bodies.held == 100_000)
        refusal(api.http.post("/v1/estimations", content=padded(SMALL_BODY_BYTES + 1)), "unavailable")
        api.created("/v1/estimations", content=padded(SMALL_BODY_BYTES))


@pytest.mark.parametrize("opening", [HEALTH + b"X: ", posting(10**6)], ids=["headers", "body"])
@pytest.mark.parametrize("trickle", [b"", b"x"], ids=["silent", "trickling"])
def test_a_request_that_stalls_is_refused(impatient, opening, trickle):
    started = time.monotonic()
    with impatient.connect() as connection:
        connection.sendall(opening)
        while not select.select([connection], [], [], STALL / 10)[0]:
            assert time.monotonic() - started < 30
            connection.sendall(trickle)
        assert "max_stall_seconds" in refusal(answer_on(connection), "request-timeout")
        assert time.monotonic() - started > STALL


@pytest.mark.parametrize("sent", [b"", posting(9).replace(b"/v1", b"/v2") + b"x"], ids=["nothing", "refused"])
def test_a_connection_that_no_route_is_reading_is_closed_too(impatient, sent):
    with impatient.connect() as connection:
        connection.sendall(sent)
        connection.settimeout(30)
        assert bool(bytes_until_closed(connection)) == bool(sent)


def test_a_slow_steady_upload_a_wait_and_an_idle_connection_are_not_stalling(impatient):
    with impatient.connect() as connection:
        connection.sendall(posting(8 * PROGRESS_BYTES) + padded(PROGRESS_BYTES))
        for _ in range(7):
            time.sleep(STALL / 3)
            connection.sendall(b" " * PROGRESS_BYTES)
        job = answer_on(connection).json()["id"]
        time.sleep(2 * STALL)
        connection.sendall(f"GET /v1/jobs/{job} HTTP/1.1\r\nPrefer: wait={2 * STALL}\r\n\r\n".encode())
        assert answer_on(connection).json()["status"] == "queued"


@pytest.mark.parametrize("reads", [True, False])
def test_a_client_that_stops_reading_is_dropped(impatient, caplog, reads):
    """Three copies of the largest file are more than the system's buffers take."""
    path = "/static/plotly.min.js"
    whole, count = 3 * len(impatient.http.get(path).content), 0
    with impatient.connect() as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**17)
        connection.sendall(
            f"GET {path} HTTP/1.1\r\n\r\n".encode() * 3 + HEALTH + b"Connection: close\r\n\r\n"
        )
        while reads and (received := connection.recv(2**17)):
            count += len(received)
            time.sleep(0.01)
        if not reads:
            wait_until(lambda: "connection dropped" in caplog.text)
        assert (count + bytes_until_closed(connection) > whole) == reads


def test_requests_sent_ahead_are_bounded(sqlite_api):
    with sqlite_api.connect() as connection:
        connection.sendall((HEALTH + b"\r\n") * MOST_PIPELINED + HEALTH + b"Connection: close\r\n\r\n")
        assert connection.makefile("rb").read().count(b"200 OK") == MOST_PIPELINED + 1
    with sqlite_api.connect() as connection:
        connection.sendall((HEALTH + b"\r\n") * (MOST_PIPELINED + 2))
        assert bytes_until_closed(connection) == 0


def test_connections_are_bounded(sqlite_api, api_beside):
    api = api_beside(sqlite_api, max_connections=3)
    with ExitStack() as stack:
        for _ in range(3):
            connection = stack.enter_context(api.connect())
            connection.sendall(HEALTH + b"\r\n")
            assert answer_on(connection).status_code == 200
        assert "max_connections" in refusal(api.http.get("/healthz"), "unavailable")
    wait_until(lambda: api.http.get("/healthz").is_success)
