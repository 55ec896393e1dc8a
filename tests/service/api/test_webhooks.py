"""Webhooks. Refused addresses are judged by the answer alone, on an API that runs no sender."""

import threading
from base64 import b64encode
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from statecast_service.storage.records import Task
from statecast_service.webhooks import sender
from statecast_service.webhooks.sender import Sender
from tests.service.api.support import ESTIMATION, refusal
from tests.service.support import Service, fresh_database, wait_until

OLD, NEW, WRONG = (f"whsec_{b64encode(letter * 32).decode()}" for letter in (b"o", b"n", b"w"))
HANG = None


class Receiver(ThreadingHTTPServer):
    """Answers with each of `statuses` in turn, and with the last from then on."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.statuses, self.received, self.closing = [204], [], threading.Event()

    def messages(self, secret=NEW):
        return [Webhook(secret).verify(body, headers) for _, headers, body in self.received]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body, statuses = self.rfile.read(int(self.headers["content-length"])), self.server.statuses
        status = statuses.pop(0) if statuses[1:] else statuses[0]
        self.server.received.append((self.path, dict(self.headers), body))
        if status is HANG:
            self.server.closing.wait()
            return
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass


def serve_receiver():
    with Receiver() as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()


receiver = pytest.fixture(serve_receiver, name="receiver")
second_receiver = pytest.fixture(serve_receiver, name="second_receiver")


@pytest.fixture
def hooked(api, api_beside, receiver, second_receiver, monkeypatch):
    monkeypatch.setattr(sender, "RETRY_SECONDS", (0.01, 0.01))
    addresses = [receiver.url, second_receiver.url]
    yield api_beside(api, webhook_addresses=addresses, webhook_secrets=[OLD, NEW])
    for claim in api.store.deliveries.claim(1000, 0):
        api.store.deliveries.settle(claim, {"status": "failed", "attempts": 1, "detail": None}, None)


def canceled(api, webhook):
    job_id = api.start(ESTIMATION | {"webhook": webhook})
    api.store.jobs.cancel(job_id)
    return job_id


def outcome(api, job_id):
    def settled():
        delivery = api.http.get(f"/v1/jobs/{job_id}").json()["delivery"]
        return delivery["status"] != "pending" and delivery

    return wait_until(settled)


def test_webhooks_are_off_until_addresses_are_listed(sqlite_api):
    answer = sqlite_api.http.post("/v1/estimations", json=ESTIMATION | {"webhook": "https://hooks.example/a"})
    assert "STATECAST_WEBHOOK_ADDRESSES" in refusal(answer, "invalid-input")
    assert sqlite_api.ids("/v1/jobs") == []


def test_a_report_leaves_the_address_out(sqlite_api, api_beside):
    api = api_beside(sqlite_api, webhook_addresses=["https://hooks.example"], webhook_secrets=[NEW])
    job_id = api.run(ESTIMATION | {"webhook": "https://hooks.example/s3cret-token"})
    for claim in api.store.deliveries.claim(1, 0):
        api.store.deliveries.settle(claim, {"status": "failed", "attempts": 1, "detail": None}, None)

    report = api.http.get(f"/v1/jobs/{job_id}/report?download=true").raise_for_status()
    assert "s3cret-token" not in report.text


def test_any_other_address_is_refused_at_submission(sqlite_api, api_beside):
    allowed = ["https://hooks.example/desk", "https://chat.example/post?room=1"]
    api = api_beside(sqlite_api, webhook_addresses=allowed, webhook_secrets=[NEW])
    for address in (
        "http://hooks.example/desk",
        "https://hooks.example:8443/desk",
        "https://hooks.example.other.example/desk",
        "https://hooks.example@other.example/desk",
        "https://user:password@hooks.example/desk",
        "https://other.example/https://hooks.example/desk",
        "https://hooks.example",
        "https://hooks.example/desktop",
        "https://hooks.example/desk/../admin",
        "https://hooks.example/desk/%2e%2e/admin",
        "https://hooks.example/desk/%252e%252e/admin",
        "https://hooks.example/desk/..;/admin",
        "https://hooks.example/desk/.%09./admin",
        "https://hooks.example/desk/%20../admin",
        "https://hooks.example/desk/a\\..\\..\\admin",
        "https://hooks.example/desk#part",
        "https://hooks.example/desk\r\nX: y",
        "https://hooks.example/desk/" + "x" * 1974,
        "https://chat.example/post?room=2",
        "https://chat.example/post",
        "https://xn--/",
        "ftp://hooks.example/desk",
        "hooks.example/desk",
        "",
    ):
        answer = api.http.post("/v1/estimations", json=ESTIMATION | {"webhook": address})
        assert "`webhook`" in refusal(answer, "invalid-input"), address
    assert api.ids("/v1/jobs") == []


def test_each_ending_is_told_once_and_signed_with_every_secret(hooked, receiver):
    request = ESTIMATION | {"webhook": f"{receiver.url.upper()}/done?desk=ü", "label": "büro"}
    with Sender(hooked.service.settings, hooked.store), Sender(hooked.service.settings, hooked.store):
        succeeded, failed, deleted, waiting = hooked.run(request), *(hooked.start(request) for _ in range(3))
        hooked.store.attempts.start(Task(failed), "worker_in_test")
        hooked.store.attempts.fail(failed, {"code": "time-limit", "detail": "Too slow."})
        hooked.http.delete(f"/v1/jobs/{deleted}")
        wait_until(lambda: hooked.store.deliveries.count() == 0)

    told = [(message["type"], message["data"]["id"]) for message in receiver.messages()]
    assert sorted(told) == [("job.canceled", deleted), ("job.failed", failed), ("job.succeeded", succeeded)]
    assert {message["data"]["label"] for message in receiver.messages(OLD)} == {"büro"}
    assert {path for path, *_ in receiver.received} == {"/done?desk=%C3%BC"}
    with pytest.raises(WebhookVerificationError):
        receiver.messages(WRONG)
    assert outcome(hooked, succeeded)["status"] == "delivered"
    assert hooked.store.jobs.get(waiting).delivery == {"status": "pending", "attempts": 0, "detail": None}
    hooked.store.jobs.cancel(waiting)


@pytest.mark.parametrize(
    ("statuses", "status", "attempts", "detail"),
    [
        ([500, 404, 200], "delivered", 3, "answered 200"),
        ([307], "failed", 3, "Redirects are not followed"),
        ([410], "failed", 1, "answered 410"),
    ],
)
def test_a_failure_is_tried_again_as_the_same_message(hooked, receiver, statuses, status, attempts, detail):
    receiver.statuses = list(statuses)
    with Sender(hooked.service.settings, hooked.store):
        delivery = outcome(hooked, canceled(hooked, receiver.url))
    assert (delivery["status"], delivery["attempts"], len(receiver.messages())) == (
        status,
        attempts,
        attempts,
    )
    assert detail in delivery["detail"]
    assert len({(path, headers["webhook-id"], body) for path, headers, body in receiver.received}) == 1


def test_a_receiver_that_hangs_runs_out_of_time(hooked, receiver, monkeypatch):
    monkeypatch.setattr(sender, "ANSWER_SECONDS", 0.1)
    receiver.statuses = [HANG]
    with Sender(hooked.service.settings, hooked.store):
        assert "did not answer within" in outcome(hooked, canceled(hooked, receiver.url))["detail"]


def test_a_receiver_that_hangs_holds_up_no_other(hooked, receiver, second_receiver, monkeypatch):
    monkeypatch.setattr(sender, "_MOST_AT_ONCE", 4)
    monkeypatch.setattr(sender, "_SHARE", 2)
    receiver.statuses = [HANG]
    for _ in range(5):
        canceled(hooked, receiver.url)
    with Sender(hooked.service.settings, hooked.store):
        assert outcome(hooked, canceled(hooked, second_receiver.url))["status"] == "delivered"
        assert len(receiver.received) <= 3
        receiver.statuses = [204]
        receiver.closing.set()
        wait_until(lambda: hooked.store.deliveries.count() == 0)


def test_an_address_that_was_taken_off_the_list_is_not_told(hooked, receiver, second_receiver):
    job_id = canceled(hooked, receiver.url)
    narrower = hooked.service.settings.model_copy(update={"webhook_addresses": [second_receiver.url]})
    with Sender(narrower, hooked.store):
        assert "taken out" in outcome(hooked, job_id)["detail"]
    assert receiver.received == []


def test_retries_survive_a_crash_and_restart(receiver, tmp_path):
    settings = {"webhook_addresses": receiver.url, "webhook_secrets": NEW}
    receiver.statuses = [503]
    with fresh_database("sqlite", tmp_path) as url:
        with Service(url, "--no-worker", **settings) as first:
            job_id = first.submit("estimations", ESTIMATION | {"webhook": receiver.url})
            first.http.post(f"/v1/jobs/{job_id}/cancel")
            wait_until(lambda: first.job(job_id)["delivery"]["attempts"])
            first.process.kill()
        receiver.statuses = [204]
        with Service(url, "--no-worker", **settings) as second:
            assert outcome(second, job_id)["status"] == "delivered"
    assert receiver.messages()[-1]["data"]["id"] == job_id


def test_the_claim_of_a_sender_that_died_runs_out(hooked, receiver):
    job_id = canceled(hooked, receiver.url)
    assert [claim.job_id for claim in hooked.store.deliveries.claim(5, 1)] == [job_id]
    with Sender(hooked.service.settings, hooked.store):
        assert outcome(hooked, job_id)["attempts"] == 2
