import pytest

from statecast.errors import InvalidInput
from statecast.limits import Limits
from statecast_service.listening import bind, require_consent
from statecast_service.settings import Settings, load_settings
from statecast_service.storage.store import Store


def test_settings_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("STATECAST_API_KEYS", "first-key, second-key,")
    monkeypatch.setenv("STATECAST_MAX_STATES", "7")
    monkeypatch.setenv("STATECAST_LOG_LEVEL", "DEBUG")
    monkeypatch.setenv("STATECAST_RETENTION_DAYS", "")

    settings = load_settings()

    assert [key.get_secret_value() for key in settings.api_keys] == ["first-key", "second-key"]
    assert (settings.log_level, settings.retention_days) == ("debug", None)
    assert settings.limits.model_dump() == Limits(max_states=7).model_dump()
    assert "first-key" not in repr(settings)


def test_a_bad_setting_is_named(monkeypatch):
    monkeypatch.setenv("STATECAST_MAX_JOB_SECONDS", "an hour")
    with pytest.raises(InvalidInput, match="STATECAST_MAX_JOB_SECONDS: .*number"):
        load_settings()


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "192.0.2.1"])
def test_listening_beyond_loopback_needs_keys_or_consent(address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InvalidInput, match="STATECAST_API_KEYS.*STATECAST_ALLOW_UNAUTHENTICATED"):
        require_consent(Settings(api_keys=""), address)
    require_consent(Settings(api_keys="k"), address)
    require_consent(Settings(api_keys="", allow_unauthenticated=True), address)
    with Store(Settings()) as store:
        store.keys.add("ada", "writer")
    require_consent(Settings(api_keys=""), address)


def test_a_secret_comes_from_a_file_before_a_variable(tmp_path, monkeypatch):
    (tmp_path / "keys").write_text("first-key\r\nsecond-key\n")
    (tmp_path / "url").write_text("postgresql://user:s3cret@db/statecast\n")
    monkeypatch.setenv("STATECAST_API_KEYS_FILE", str(tmp_path / "keys"))
    monkeypatch.setenv("STATECAST_DATABASE_URL_FILE", str(tmp_path / "url"))
    monkeypatch.setenv("STATECAST_DATABASE_URL", "sqlite:///the-images-default.db")

    settings = load_settings()

    assert [key.get_secret_value() for key in settings.api_keys] == ["first-key", "second-key"]
    assert settings.database_url == "postgresql://user:s3cret@db/statecast"


@pytest.mark.parametrize(("name", "cause"), [("empty", "it is empty"), ("missing", "no such file")])
def test_a_file_with_no_keys_does_not_leave_the_service_open(tmp_path, monkeypatch, name, cause):
    (tmp_path / "empty").write_text("\n")
    monkeypatch.setenv("STATECAST_API_KEYS_FILE", str(tmp_path / name))
    with pytest.raises(InvalidInput, match=f"STATECAST_API_KEYS_FILE.*{cause}"):
        load_settings()


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("PATH_PREFIX", "/v1", "PATH_PREFIX: /v1 is one of the service's own"),
        ("PATH_PREFIX", "https://bank.example/x", "PATH_PREFIX: write a path"),
        ("PATH_PREFIX", "/a/../b", "PATH_PREFIX: write a path"),
        ("WEBHOOK_ADDRESSES", "hooks.example", "WEBHOOK_ADDRESSES: entry 1 is not an address"),
        ("WEBHOOK_ADDRESSES", "https://*.example", "WEBHOOK_ADDRESSES: entry 1 has a \\*"),
        ("WEBHOOK_ADDRESSES", "https://hooks.example", "WEBHOOK_SECRETS: webhooks are signed"),
        ("WEBHOOK_SECRETS", "whsec_c2hvcnQ=", "WEBHOOK_SECRETS: a secret is whsec_"),
    ],
)
def test_a_setting_that_cannot_work_stops_the_start(monkeypatch, name, value, cause):
    monkeypatch.setenv(f"STATECAST_{name}", value)
    with pytest.raises(InvalidInput, match=cause) as refusal:
        load_settings()
    assert "c2hvcnQ" not in str(refusal.value)


def test_a_port_in_use_is_refused_in_plain_words():
    with bind(Settings(), "127.0.0.1", 0) as taken, pytest.raises(InvalidInput, match="the port is in use"):
        bind(Settings(), "localhost", taken.getsockname()[1])
