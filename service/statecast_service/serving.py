"""Starting and stopping: the API, a worker, or both in one process."""

import gc
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from statecast_service import logs
from statecast_service.listening import answering, bind, url_of
from statecast_service.settings import Settings
from statecast_service.sizing import resources, size_pool
from statecast_service.storage.errors import Unavailable
from statecast_service.storage.store import Store
from statecast_service.webhooks.sender import Sender
from statecast_service.worker.pool import Pool
from statecast_service.worker.process import stop_helper_at_exit
from statecast_service.worker.recovery import this_worker
from statecast_service.worker.worker import Worker

log = logging.getLogger(__name__)

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SHUTDOWN_SECONDS = 8
"""Under the ten seconds after which Docker kills."""


def serve(
    settings: Settings,
    host: str = "127.0.0.1",
    port: int = 8000,
    worker: bool = True,
    processes: int | None = None,
) -> None:
    """Run the API, and by default a worker, until Ctrl-C or SIGTERM."""
    logs.configure(settings.log_level, settings.log_format)
    with _Service(settings, _stop_at_signal(), worker, processes) as service:
        url = service.start_api(host, port)
        print(f"statecast is listening on {url}", flush=True)
        service.finish_starting()
        service.idle()


def work(
    settings: Settings, processes: int | None = None, host: str = "127.0.0.1", port: int | None = None
) -> None:
    """Run a worker until Ctrl-C or SIGTERM. With a port, it answers probes there."""
    logs.configure(settings.log_level, settings.log_format)
    with _Service(settings, _stop_at_signal(), True, processes) as service:
        if port is not None:
            print(f"statecast answers probes on {service.start_probes(host, port)}", flush=True)
        service.start_pool_and_store()
        service.finish_starting()
        service.idle()


@contextmanager
def running(
    settings: Settings,
    host: str = "127.0.0.1",
    port: int = 0,
    worker: bool = True,
    processes: int | None = None,
) -> Iterator[str]:
    """Run the service in this process for the length of a block, which gets its URL once jobs can run."""
    with _Service(settings, threading.Event(), worker, processes) as service:
        url = service.start_api(host, port)
        service.finish_starting()
        yield url


class _Service(ExitStack):
    """What has been started so far. Leaving it stops each part, last first."""

    def __init__(
        self, settings: Settings, stopping: threading.Event, worker: bool, processes: int | None
    ) -> None:
        super().__init__()
        self._settings, self._processes = (
            size_pool(settings, processes, resources()) if worker else (settings, 0)
        )
        self._stopping = stopping
        self._store = Store(settings)
        self._pool: Pool | None = None
        self._preload: Callable[[], None] = lambda: None
        self._started = False

    def start_pool_and_store(self) -> None:
        """The pool comes first, as it takes longest to warm up. With no processes there is no worker."""
        if self._processes:
            self._pool = self.enter_context(Pool(self._settings, self._processes))
        self.enter_context(self._store)
        if self._settings.webhook_addresses:
            self.enter_context(Sender(self._settings, self._store))

    def start_api(self, host: str, port: int) -> str:
        """Returns its URL. It answers, and accepts jobs, while the pool is still warming up."""
        listener = self.enter_context(bind(self._settings, host, port))
        self.start_pool_and_store()
        from statecast_service.api import create_app  # Slow to load, and of no use to a worker.

        app = create_app(self._settings, self._store, ready=self._can_run_jobs if self._pool else None)
        self._preload = app.state.service.preloader.load
        self.enter_context(answering(app, listener))
        return url_of(listener) + self._settings.path_prefix

    def start_probes(self, host: str, port: int) -> str:
        """Returns their URL. They give away nothing, so they need no key."""
        from statecast_service.api.worker_probes import create_probes

        listener = self.enter_context(bind(self._settings, host, port, guarded=False))
        self.enter_context(answering(create_probes(self._settings, self._why_not_ready), listener))
        return url_of(listener)

    def finish_starting(self) -> None:
        """Returns when jobs can run, or when told to stop."""
        self._preload()
        self._wait_until(lambda: self._pool is None or self._pool.is_warm)
        if self._stopping.is_set():
            return
        if self._pool:
            self.enter_context(Worker(self._settings, self._store, self._pool, self._stopping))
        self._started = True
        log.info("statecast is ready")

    def idle(self) -> None:
        gc.freeze()  # What start-up made stays for good, and collections that walk it would stall requests.
        self._wait_until(lambda: False)

    def _can_run_jobs(self) -> bool:
        return self._started and not self._stopping.is_set() and self._pool is not None and self._pool.ready

    def _why_not_ready(self) -> str | None:
        if not self._can_run_jobs():
            return "The worker has no process ready: it is starting or stopping."
        try:
            alive = {(worker.machine, worker.pid) for worker in self._store.workers.alive()}
        except Unavailable as error:
            return str(error)
        me = this_worker(self._processes)
        return None if (me.machine, me.pid) in alive else "The worker's heartbeat is overdue."

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        """It sleeps, as a signal handler that set the event within `Event.wait` could deadlock."""
        while not (self._stopping.is_set() or condition()):
            if self._pool:
                self._pool.check()
            time.sleep(0.05)


def _stop_at_signal() -> threading.Event:
    """An event that Ctrl-C or SIGTERM sets.

    Jobs are safe at every moment, so a second signal, or a shutdown that hangs on a database that is down,
    simply ends the process. The pool's processes follow their parent.
    """
    stopping = threading.Event()

    def stop(*_: object) -> None:
        for number in _SIGNALS:
            signal.signal(number, lambda *_: os._exit(1))
        stopping.set()
        deadline = threading.Timer(_SHUTDOWN_SECONDS, os._exit, (0,))
        deadline.daemon = True
        deadline.start()

    for number in _SIGNALS:
        signal.signal(number, stop)
    stop_helper_at_exit()
    return stopping
