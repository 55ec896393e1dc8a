"""State-space estimation and nowcasting, in this process and with no server.

    job = statecast.nowcast(data=["monthly.csv", "gdp.csv"], target="GDP")
    job.tables["forecasts"]

The names in `__all__` are the public surface. The submodules are not part of it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from statecast.errors import ComputationFailed, InvalidInput, StatecastError
from statecast.version import __version__

if TYPE_CHECKING:
    from statecast.library.calls import (
        backtest,
        estimate,
        factor_analysis,
        load,
        news,
        nowcast,
        read,
        read_specification,
        run,
        simulate,
        track,
    )
    from statecast.library.handles import Dataset, Job

__all__ = [
    "ComputationFailed",
    "Dataset",
    "InvalidInput",
    "Job",
    "StatecastError",
    "__version__",
    "backtest",
    "estimate",
    "factor_analysis",
    "load",
    "news",
    "nowcast",
    "read",
    "read_specification",
    "run",
    "simulate",
    "track",
]


def __getattr__(name: str) -> Any:
    """pandas and numba load on first use, as the service and the command line import this package too."""
    if name not in __all__:
        raise AttributeError(f"module 'statecast' has no attribute {name!r}")
    return getattr(import_module("statecast.library.calls"), name)


def __dir__() -> list[str]:
    return __all__
