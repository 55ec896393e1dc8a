"""What goes on beside the drill's jobs: a receiver of their webhooks, and backups of their database."""

import secrets
import tempfile
import threading
from base64 import b64encode
from collections import Counter
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import Self

import psycopg
from standardwebhooks import Webhook, WebhookVerificationError

from benchmarks.postgres import OwnPostgres
from statecast.errors import StatecastError
from statecast_service.storage import backups
from statecast_service.storage.database import Database


class Receiver(HTTPServer):
    """On loopback. It checks each message with the standard's own library, and counts them by job."""

    request_queue_size = 256

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        secret = f"whsec_{b64encode(secrets.token_bytes(32)).decode()}"
        self.url = f"http://127.0.0.1:{self.server_port}/jobs"
        self.settings = {"webhook_addresses": self.url, "webhook_secrets": secret}
        self.told: Counter[str] = Counter()
        self.failures: list[str] = []
        self._verifier = Webhook(secret)

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def take(self, body: bytes, headers: dict[str, str]) -> None:
        try:
            message = self._verifier.verify(body, headers)
        except WebhookVerificationError as error:
            self.failures.append(f"a webhook is wrongly signed: {error}")
            return
        self.told[message["data"]["id"]] += 1
        if message["type"] != "job.succeeded":
            self.failures.append(f"a webhook was told {message}")

    def handle_error(self, *_: object) -> None:
        """A sender that is killed leaves its connection broken."""


class _Handler(BaseHTTPRequestHandler):
    server: Receiver
    timeout = 1
    """Or a frozen sender would hold up the rest."""

    def do_POST(self) -> None:
        length = int(self.headers["content-length"])
        if len(body := self.rfile.read(length)) == length:
            self.server.take(body, dict(self.headers))
            self.send_response(204)
            self.end_headers()

    def log_message(self, *_: object) -> None:
        """The drill reports for itself."""


class Backups:
    """One every so many seconds, each replacing the last. Only a crash of Postgres excuses a failure."""

    def __init__(self, postgres: OwnPostgres, seconds: float) -> None:
        self.outcomes: Counter[str] = Counter()
        self.failures: list[str] = []
        self._postgres = postgres
        self._seconds = seconds
        self._folder = tempfile.TemporaryDirectory(prefix="statecast-backups-")
        self._file = Path(self._folder.name, "backup")
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._repeat, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._folder.cleanup()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def restore_last(self) -> str:
        """Into a new database, whose URL it returns."""
        with psycopg.connect(self._postgres.url, autocommit=True) as connection:
            connection.execute("CREATE DATABASE restored")
        database = Database(f"{self._postgres.url.rpartition('/')[0]}/restored", 1)
        backups.restore(database, self._file)
        database.engine.dispose()
        return database.full_url

    def _repeat(self) -> None:
        while not self._stopping.wait(self._seconds):
            self.take()

    def take(self) -> None:
        database, before = Database(self._postgres.url, 1), self._postgres.changes
        try:
            backups.back_up(database, self._file)
            self.outcomes["whole"] += 1
        except StatecastError as error:
            if before % 2 and before == self._postgres.changes:
                self.failures.append(f"a backup failed: {error}")
            else:
                self.outcomes["stopped by a crash"] += 1
        finally:
            database.engine.dispose()
