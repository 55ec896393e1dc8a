"""The routes. Each reads its request, hands the work to a thread, and shapes the answer."""

from fastapi import APIRouter

from statecast_service import pages
from statecast_service.api.routes import datasets, jobs, models, operations, specifications, submissions


def all_routers() -> list[APIRouter]:
    """In the order in which the API's description shows them."""
    return [
        datasets.router,
        specifications.router,
        models.router,
        submissions.router,
        jobs.router,
        pages.router,
        operations.router,
    ]
