"""A Python client for a statecast service.

    client = Client("http://127.0.0.1:8000")
    job = client.nowcast(data=["monthly.csv", "gdp.csv"], target="GDP")
    job.tables["forecasts"]

The names in `__all__` are the public surface.
"""

from statecast_client._client import Client
from statecast_client._errors import (
    JobFailed,
    NotFinished,
    NotFound,
    Refused,
    StatecastError,
    Unauthorized,
    Unavailable,
)
from statecast_client._resources import Dataset, Job

__all__ = [
    "Client",
    "Dataset",
    "Job",
    "JobFailed",
    "NotFinished",
    "NotFound",
    "Refused",
    "StatecastError",
    "Unauthorized",
    "Unavailable",
]
