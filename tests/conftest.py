import os
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers
from threadpoolctl import threadpool_limits

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis also draws constants from whichever of our modules are loaded, which varies from run to run.
providers._get_local_constants = lambda: providers._local_constants

# A run started in the background inherits an ignored Ctrl-C, and would hand it on to the services it starts.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_make_parametrize_id(val, argname):
    """Name bytes by their argument: archives hold the time, and parallel runners must agree on every id."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session", autouse=True)
def fixed_seed():
    """A request with no seed gets the same one in every run."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("statecast.jobs.contract.secrets", SimpleNamespace(randbelow=lambda _: 20_260_101))
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of publishers' files, which the project may not redistribute."""
    folder = os.environ.get("STATECAST_REAL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set STATECAST_REAL_DATA to a folder of the publishers' files")
    return Path(folder)
