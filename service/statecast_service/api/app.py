"""Puts the routes, the gateway and the failure handler together."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from statecast_service.api.failures import answer_failure
from statecast_service.api.middleware import Gateway
from statecast_service.api.openapi import describe_api
from statecast_service.api.routes import all_routers
from statecast_service.api.service import Service
from statecast_service.settings import Settings
from statecast_service.storage.store import Store


def create_app(settings: Settings, store: Store, *, ready: Callable[[], bool] | None = None) -> FastAPI:
    """The API over an open store. `ready` tells whether the worker in this process, if any, can run jobs."""
    service = Service(settings, store, ready)
    app = FastAPI(openapi_url=None, redirect_slashes=False, lifespan=_lifespan)
    app.state.settings, app.state.service = settings, service
    app.openapi = describe_api  # type: ignore[method-assign]
    for router in all_routers():
        app.include_router(router)
    for raised_by_fastapi in (HTTPException, RequestValidationError):
        app.add_exception_handler(raised_by_fastapi, answer_failure)
    app.add_middleware(Gateway, service=service)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    service: Service = app.state.service
    await service.keys.refresh()  # Until they are known, it cannot tell whether requests need a key.
    refreshing = asyncio.create_task(service.keys.keep_fresh())
    preloading = asyncio.create_task(asyncio.to_thread(service.preloader.load))
    stop_listening = service.store.jobs.ended.listen(service.waiters.announce)
    try:
        yield
    finally:
        refreshing.cancel()
        stop_listening()
        await preloading
