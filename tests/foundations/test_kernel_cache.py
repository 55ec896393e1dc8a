import errno
import sys
import tempfile
from importlib import import_module

import pytest

from statecast import compiled


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Runs a kernel as a new process would, with this cache folder, and says whether it was loaded."""
    (tmp_path / "doubling.py").write_text(
        "from statecast.compiled import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "installation"))

    def is_warm(folder):
        monkeypatch.setenv("STATECAST_CACHE_DIR", str(tmp_path / folder))
        double = import_module("doubling").double
        assert double(2) == 4
        del sys.modules["doubling"]
        return bool(double.stats.cache_hits)

    return is_warm


def make_read_only(monkeypatch):
    """Permissions would not stop root, so numba's own test of a folder is made to fail."""

    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)


def test_a_folder_that_cannot_be_written_is_still_read(start, monkeypatch):
    assert not start("cache")
    make_read_only(monkeypatch)
    assert start("cache")
    assert [start("empty"), start("empty")] == [False, False]


def test_the_installations_kernels_are_found_behind_an_empty_cache(start):
    assert not start("installation/share/statecast")
    assert start("volume")


def test_a_new_kernel_can_call_one_that_was_loaded(start):
    assert not start("cache")
    double = import_module("doubling").double
    del sys.modules["doubling"]
    assert compiled.kernel(lambda x: double(x) + 1)(20) == 41 and double.stats.cache_hits


def test_a_kernel_is_compiled_again_when_a_module_that_it_imports_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(compiled, "_PACKAGE", tmp_path)
    (tmp_path / "core").mkdir()
    (tmp_path / "loop.py").write_text("from statecast.core.step import (\n    advance,\n)\n")
    (tmp_path / "core/step.py").write_text("from statecast.core import codes\n")

    def fingerprint(codes, unrelated):
        (tmp_path / "core/codes.py").write_text(codes)
        (tmp_path / "core/other.py").write_text(unrelated)
        return compiled._fingerprint.__wrapped__(tmp_path / "loop.py")

    assert (
        fingerprint("ADD = 1", "x = 1") == fingerprint("ADD = 1", "x = 2") != fingerprint("ADD = 2", "x = 2")
    )


def test_a_kernel_that_has_moved_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setattr(compiled, "_PACKAGE", tmp_path)
    (tmp_path / "core").mkdir()
    paths = [tmp_path / "loop.py", tmp_path / "core/loop.py"]
    for path in paths:
        path.write_text("ADD = 1")
    assert len({compiled._fingerprint.__wrapped__(path) for path in paths}) == 2
