"""The peak memory of a fit, taken in a fresh process that loads only the library under test."""

import resource
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.panels import Panel


def peak_megabytes(work: Callable[[Panel], None], panel: Panel) -> float:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_peak_after, work, panel).result()


def our_fit(panel: Panel) -> None:
    from statecast.factors.fitting import fit
    from statecast.factors.posterior import Posterior

    posterior = Posterior(fit(panel.standardised, panel.design).parameters, panel.standardised)
    _ = posterior.expected, posterior.factor_sds


def statsmodels_fit(panel: Panel) -> None:
    """Cut short to save minutes. More iterations could only raise its peak."""
    from benchmarks.factor_peers import statsmodels_model

    with warnings.catch_warnings(action="ignore"):
        statsmodels_model(panel).fit(maxiter=2, disp=False)


def _peak_after(work: Callable[[Panel], None], panel: Panel) -> float:
    work(panel)
    if sys.platform == "linux":  # There, `ru_maxrss` starts from the parent's size.
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
