"""Everything that an operator can set. Each field is read from `STATECAST_<NAME>` in the environment."""

from typing import Annotated, Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from statecast.errors import InvalidInput
from statecast.limits import Limits


class Settings(BaseSettings, Limits):
    """The limits on a request, and how the service runs."""

    model_config = SettingsConfigDict(env_prefix="STATECAST_", env_ignore_empty=True, allow_inf_nan=False)

    database_url: str = Field(
        default="sqlite:///statecast.db",
        repr=False,
        description="`sqlite:///PATH`, or `postgresql://USER:PASSWORD@HOST/DATABASE`.",
    )
    database_connections: int = Field(
        default=10, ge=4, description="The most connections that one API or worker holds."
    )
    api_keys: Annotated[list[SecretStr], NoDecode] = Field(
        default=[], description="Keys, separated by commas. With any set, requests need one."
    )
    allowed_hosts: Annotated[list[str], NoDecode] = Field(
        default=[],
        description="With no keys, the names besides loopback that `Host` may give, separated by commas.",
    )
    allow_unauthenticated: bool = Field(
        default=False, description="Listen beyond loopback although there are no keys."
    )
    max_queue_depth: int = Field(default=10_000, gt=0, description="Jobs waiting to start.")
    max_job_seconds: float = Field(
        default=3600, gt=0, description="Seconds that one job may compute for, summed over its processes."
    )
    retention_days: float | None = Field(
        default=None,
        gt=0,
        le=100_000,
        description="Delete a job this long after it ends. Unset, jobs are kept.",
    )
    worker_timeout_seconds: float = Field(
        default=20, ge=1, le=3600, description="The silence after which a worker's jobs go to the others."
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        default="info", description="`debug`, `info`, `warning` or `error`."
    )
    log_format: Literal["auto", "json", "text"] = Field(
        default="auto", description="`json`, `text`, or `auto`: text on a terminal and JSON elsewhere."
    )

    @field_validator("api_keys", "allowed_hosts", mode="before")
    @classmethod
    def _split_at_commas(cls, value: Any) -> Any:
        return (
            [item.strip() for item in value.split(",") if item.strip()] if isinstance(value, str) else value
        )

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _ignore_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @property
    def limits(self) -> Limits:
        """The limits alone, with no secret among them."""
        return Limits.model_construct(**{name: getattr(self, name) for name in Limits.model_fields})


def load_settings() -> Settings:
    """Read the environment. A refusal names the variable but never its value, which may be a secret."""
    try:
        return Settings()
    except ValidationError as error:
        faults = (f"STATECAST_{str(fault['loc'][0]).upper()}: {fault['msg']}." for fault in error.errors())
        raise InvalidInput(" ".join(faults)) from None
