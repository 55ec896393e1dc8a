"""All that a worker with a port answers over HTTP: whether it lives, and whether it can run jobs."""

from collections.abc import Callable

from anyio import to_thread
from fastapi import FastAPI, Response

from statecast_service.api.problems import MEDIA_TYPE, problem
from statecast_service.api.routes.operations import check_health
from statecast_service.settings import Settings


def create_probes(settings: Settings, why_not_ready: Callable[[], str | None]) -> FastAPI:
    """`why_not_ready` may block."""
    app = FastAPI(openapi_url=None)
    app.state.settings = settings
    app.add_api_route("/healthz", check_health)

    @app.get("/readyz")
    async def check_readiness() -> Response:
        if cause := await to_thread.run_sync(why_not_ready):
            return Response(problem("unavailable", cause).model_dump_json(), 503, media_type=MEDIA_TYPE)
        return await check_health()

    return app
