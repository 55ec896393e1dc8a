import pytest

from statecast.errors import InvalidInput
from statecast.limits import Limits
from statecast_service.listening import bind, require_consent
from statecast_service.settings import Settings, load_settings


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
def test_listening_beyond_loopback_needs_keys_or_consent(address):
    with pytest.raises(InvalidInput, match="STATECAST_API_KEYS.*STATECAST_ALLOW_UNAUTHENTICATED"):
        require_consent(Settings(api_keys=""), address)
    require_consent(Settings(api_keys="k"), address)
    require_consent(Settings(api_keys="", allow_unauthenticated=True), address)


def test_a_port_in_use_is_refused_in_plain_words():
    with bind(Settings(), "127.0.0.1", 0) as taken, pytest.raises(InvalidInput, match="the port is in use"):
        bind(Settings(), "localhost", taken.getsockname()[1])
