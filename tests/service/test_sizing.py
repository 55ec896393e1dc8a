"""The pool within a container's limits, which are laid out here as the kernel shows them."""

import os

import pytest

from statecast_service.settings import Settings
from statecast_service.sizing import Resources, resources, size_pool

MIB, GIB = 2**20, 2**30


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000", "memory.max": GIB}, (2, GIB)),
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, (64, None)),
        ("0::/pod/box", {"pod/memory.max": GIB, "pod/box/memory.max": 2 * GIB}, (64, GIB)),
        (
            "4:memory:/docker/f00\n2:cpu,cpuacct:/docker/f00",
            {
                "memory/memory.limit_in_bytes": GIB,
                "cpu,cpuacct/cpu.cfs_quota_us": 50000,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
            },
            (1, GIB),
        ),
        (
            "4:memory:/\n1:cpu:/",
            {
                "memory/memory.limit_in_bytes": 9223372036854771712,
                "cpu/cpu.cfs_quota_us": -1,
                "cpu/cpu.cfs_period_us": 100000,
            },
            (64, None),
        ),
        (None, {}, (64, None)),
    ],
    ids=["v2", "v2 unlimited", "v2 nested", "v1", "v1 unlimited", "none"],
)
def test_the_limits_are_the_containers(tmp_path, monkeypatch, groups, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    written = {f"sys/fs/cgroup/{name}": value for name, value in files.items()}
    for name, value in (written | {"proc/self/cgroup": groups} if groups else {}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value}\n")
    assert resources(tmp_path) == Resources(*expected)


@pytest.mark.parametrize(
    ("cores", "memory", "chosen", "processes", "job_mib", "warns"),
    [
        (64, None, {}, 4, 4096, False),
        (1, 64 * GIB, {}, 1, 4096, False),
        (64, 6 * GIB, {}, 4, 868, False),
        (64, 2 * GIB, {}, 2, 282, False),
        (64, 2 * GIB, {"processes": 1}, 1, 574, False),
        (64, 6 * GIB, {"max_job_bytes": 2 * GIB}, 1, 2048, False),
        (64, 2 * GIB, {"max_job_bytes": 2 * GIB}, 1, 2048, True),
        (64, 512 * MIB, {}, 1, 64, True),
    ],
)
def test_the_pool_fits_or_says_that_it_does_not(caplog, cores, memory, chosen, processes, job_mib, warns):
    chosen = dict(chosen)
    asked = chosen.pop("processes", None)
    settings, count = size_pool(Settings(**chosen), asked, Resources(cores, memory))
    assert (count, settings.limits.max_job_bytes // MIB) == (processes, job_mib)
    assert ("too low" in caplog.text) == warns
