"""Loads the slow modules behind planning and file reading once the service is already listening."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from pkgutil import resolve_name

from statecast.errors import InvalidInput
from statecast.jobs.local import MemorySources
from statecast.jobs.registry import KINDS, JobKind
from statecast.limits import Limits
from statecast.specs.validation import validate
from statecast_service.api.examples import examples_of

logger = logging.getLogger(__name__)


class Preloader:
    """Work that needs these modules waits here first.

    Two threads that import one large package by different roads can each be handed a half-built module.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.done = False

    def load(self) -> None:
        """Returns when everything is loaded, by this thread or another."""
        with self._lock:
            if not self.done:
                _rehearse(_read_a_file)
                import_module("scipy.optimize")  # Only some models need it, so no example is sure to.
                for kind in KINDS.values():
                    _rehearse(partial(_plan_an_example, kind))
                self.done = True


PRELOADER = Preloader()
"""There is one to a process, as there is of each module."""


def _rehearse(step: Callable[[], None]) -> None:
    """Doing a small piece of the real work also reaches the imports that sit inside functions."""
    try:
        step()
    except Exception:  # One broken kind must not keep the others from being served.
        logger.exception("preloading failed")


def _read_a_file() -> None:
    resolve_name("statecast.data.readers:read_dataset")(b"period,x\n2020Q1,1\n2020Q2,2\n")


def _plan_an_example(kind: JobKind) -> None:
    request = validate(kind.request_type, examples_of(kind.request_type)[0])
    with suppress(InvalidInput):  # It may name an earlier job.
        kind.plan(request, MemorySources(), Limits())
