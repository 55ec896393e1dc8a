"""How many jobs a worker computes at once, and with how much memory, within its container's limits.

The system reports the host's cores and memory to a container. Its own limits are in its control group.
"""

import logging
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from statecast.errors import InvalidInput
from statecast_service.settings import Settings

log = logging.getLogger(__name__)

_MIB = 2**20
_MOST_DEFAULT_PROCESSES = 4
_IDLE_BYTES = 300 * _MIB
"""For the worker and each pool process: 140 to 175 MiB measured when warm, and room for what jobs leave."""
_USEFUL_JOB_BYTES = 256 * _MIB
"""A further process is not worth leaving each job less than this, which is ample for a FRED-MD nowcast."""
_LEAST_JOB_BYTES = 64 * _MIB
_NO_LIMIT = 2**62
"""Version 1 of control groups writes "none" as a number above this."""


@dataclass(frozen=True)
class Resources:
    """What this process and its children may use."""

    cores: int
    memory: int | None
    """Bytes, if there is a limit."""


def resources(root: Path = Path("/")) -> Resources:
    """The tightest limits of this process's control group and those above it, in version 1 or 2."""
    cores = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    memory = []
    for group in _groups(root):
        match _numbers(group / "cpu.max", group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"):
            case [quota, period]:
                cores.append(math.ceil(quota / period))
        memory += _numbers(group / "memory.max", group / "memory.limit_in_bytes")
    return Resources(min(cores), min(memory, default=None))


def size_pool(settings: Settings, processes: int | None, available: Resources) -> tuple[Settings, int]:
    """The settings with a job's memory settled, and the processes. What the operator chose is kept."""
    if processes is not None and processes < 1:
        raise InvalidInput(f"--processes is {processes}, but a worker needs at least 1.")
    most = min(available.cores, _MOST_DEFAULT_PROCESSES)
    if (memory := available.memory) is None:
        return settings, processes or most

    def share(count: int) -> int:
        """The pool has one process more than its count, for quick jobs."""
        return (memory - _IDLE_BYTES) // (count + 1) - _IDLE_BYTES

    is_chosen = "max_job_bytes" in settings.model_fields_set
    wanted = settings.max_job_bytes if is_chosen else _USEFUL_JOB_BYTES
    processes = processes or max((n for n in range(1, most + 1) if share(n) >= wanted), default=1)
    job_bytes = min(settings.max_job_bytes, max(share(processes), _LEAST_JOB_BYTES))
    if not is_chosen:
        settings = settings.model_copy(update={"max_job_bytes": job_bytes})
    facts = {"memory_limit": memory, "processes": processes, "max_job_bytes": settings.max_job_bytes}
    if share(processes) < settings.max_job_bytes:
        log.warning("the memory limit is too low for the pool, so the system may kill jobs", extra=facts)
    else:
        log.info("pool sized to the memory limit", extra=facts)
    return settings, processes


def _groups(root: Path) -> Iterator[Path]:
    """In a container the group's own path may not be there, and the top of the mount stands for it."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            group = Path(path.lstrip("/"))
            yield from (root / "sys/fs/cgroup" / controllers / each for each in (group, *group.parents))


def _numbers(*files: Path) -> list[int]:
    """Those in the files that exist, less the ways of writing "no limit"."""
    words = []
    for file in files:
        with suppress(OSError):
            words += file.read_text().split()
    return [int(word) for word in words if word.isdecimal() and 0 < int(word) < _NO_LIMIT]
