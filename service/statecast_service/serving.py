"""Starting and stopping: the API, a worker, or both in one process."""

import gc
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from statecast.errors import InvalidInput
from statecast_service import logs
from statecast_service.listening import answering, bind, url_of
from statecast_service.settings import Settings
from statecast_service.storage.store import Store
from statecast_service.worker.pool import Pool
from statecast_service.worker.process import stop_helper_at_exit
from statecast_service.worker.worker import Worker

log = logging.getLogger(__name__)

_MOST_DEFAULT_PROCESSES = 4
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
    with _until_signalled(), ExitStack() as stack:
        pool = _start_service(stack, settings, host, port, worker, processes, _say_where)
        log.info("statecast is ready")
        _idle(pool)


def work(settings: Settings, processes: int | None = None) -> None:
    """Run a worker until Ctrl-C or SIGTERM."""
    logs.configure(settings.log_level, settings.log_format)
    with (
        _until_signalled(),
        Pool(settings, _count(processes)) as pool,
        Store(settings) as store,
        Worker(settings, store, pool),
    ):
        _idle(pool)


@contextmanager
def running(
    settings: Settings,
    host: str = "127.0.0.1",
    port: int = 0,
    worker: bool = True,
    processes: int | None = None,
) -> Iterator[str]:
    """Run the service in this process for the length of a block, which gets its URL once jobs can run."""
    urls: list[str] = []
    with ExitStack() as stack:
        _start_service(stack, settings, host, port, worker, processes, urls.append)
        yield urls[0]


def _start_service(
    stack: ExitStack,
    settings: Settings,
    host: str,
    port: int,
    worker: bool,
    processes: int | None,
    on_listening: Callable[[str], None],
) -> Pool | None:
    """The API answers, and accepts jobs, while the pool is still warming up."""
    listener = stack.enter_context(bind(settings, host, port))
    pool = stack.enter_context(Pool(settings, _count(processes))) if worker else None
    store = stack.enter_context(Store(settings))
    from statecast_service.api import create_app  # Slow to load, so the pool gets a head start.

    started = threading.Event()
    app = create_app(settings, store, ready=(lambda: started.is_set() and pool.ready) if pool else None)
    stack.enter_context(answering(app, listener))
    on_listening(url_of(listener))
    app.state.service.preloader.load()
    if pool:
        stack.enter_context(Worker(settings, store, pool))
    started.set()
    return pool


def _say_where(url: str) -> None:
    print(f"statecast is listening on {url}", flush=True)


def _count(processes: int | None) -> int:
    if processes is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, _MOST_DEFAULT_PROCESSES)
    if processes < 1:
        raise InvalidInput(f"--processes is {processes}, but a worker needs at least 1.")
    return processes


def _idle(pool: Pool | None) -> None:
    gc.freeze()  # What start-up made stays for good, and collections that walk it would stall requests.
    while True:
        time.sleep(0.5)
        if pool:
            pool.check()


@contextmanager
def _until_signalled() -> Iterator[None]:
    """Leave the block at Ctrl-C or SIGTERM, start-up included.

    Jobs are safe at every moment, so a second signal, or a shutdown that hangs on a database that is down,
    simply ends the process. The pool's processes follow their parent.
    """

    def interrupt(*_: object) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: os._exit(1))
        deadline = threading.Timer(_SHUTDOWN_SECONDS, os._exit, (0,))
        deadline.daemon = True
        deadline.start()
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    stop_helper_at_exit()
    with suppress(KeyboardInterrupt):
        yield
