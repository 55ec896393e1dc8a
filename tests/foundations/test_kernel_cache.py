from statecast import compiled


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
