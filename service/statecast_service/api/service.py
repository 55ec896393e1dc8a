"""What the routes share, and the threads that keep their blocking work off the event loop."""

from collections.abc import Callable
from typing import TypeVar

from anyio import CapacityLimiter, to_thread
from starlette.requests import Request

from statecast_service.api.bodies import HeldBodies
from statecast_service.api.callers import KeyRing
from statecast_service.api.metrics import Metrics
from statecast_service.api.preloading import PRELOADER
from statecast_service.api.waiting import Waiters
from statecast_service.settings import Settings
from statecast_service.storage.store import Store

_Value = TypeVar("_Value")
_PLANNING_THREADS = 8
_FILE_THREADS = 2


class Service:
    """One API process. Planning and files have threads of their own, so that neither can starve the rest."""

    def __init__(self, settings: Settings, store: Store, ready: Callable[[], bool] | None) -> None:
        self.settings = settings
        self.limits = settings.limits
        self.store = store
        self.ready = ready
        self.keys = KeyRing([key.get_secret_value() for key in settings.api_keys], store.keys)
        self.bodies = HeldBodies(settings.max_held_body_bytes)
        self.metrics = Metrics(store)
        self.preloader = PRELOADER
        self.waiters = Waiters(store.jobs.finished_among, hears_endings=ready is not None)
        self._planning = CapacityLimiter(_PLANNING_THREADS)
        self._files = CapacityLimiter(_FILE_THREADS)

    def release_waiters(self) -> None:
        """Answer every held request now, and hold no more. Any thread may call it, as shutdown begins."""
        self.waiters.release()

    async def query(self, work: Callable[[], _Value]) -> _Value:
        """Do something quick with the store."""
        return await to_thread.run_sync(work)

    async def plan(self, work: Callable[[], _Value]) -> _Value:
        """Parse and check a request."""
        return await to_thread.run_sync(self._once_loaded, work, limiter=self._planning)

    async def convert(self, work: Callable[[], _Value]) -> _Value:
        """Read or write tables. Few run at once, which bounds the memory that they take."""
        return await to_thread.run_sync(self._once_loaded, work, limiter=self._files)

    def _once_loaded(self, work: Callable[[], _Value]) -> _Value:
        self.preloader.load()
        return work()


def service_of(request: Request) -> Service:
    """The service that a request came to."""
    return request.app.state.service
