"""Everything that an operator can set.

Each field is read from the variable `STATECAST_<NAME>`, or from the file that `STATECAST_<NAME>_FILE` names.
"""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, SecretStr, ValidationError, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from statecast.errors import InvalidInput, quote
from statecast.limits import Limits
from statecast_service.webhooks.addresses import parse_address
from statecast_service.webhooks.messages import signing_key

_FIRST_SEGMENTS = {"v1", "update", "static", "docs", "openapi.json", "healthz", "readyz", "metrics"}
"""Of the routes. A prefix that began with one could not be told from a path that has none."""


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
        default=[], description="Admins' keys, separated by commas. With any set, requests need one."
    )
    allowed_hosts: Annotated[list[str], NoDecode] = Field(
        default=[],
        description="With no keys, the names besides loopback that `Host` may give, separated by commas.",
    )
    allow_unauthenticated: bool = Field(
        default=False, description="Listen beyond loopback although there are no keys."
    )
    path_prefix: str = Field(default="", description="The path that a proxy serves it under: `/statecast`.")
    webhook_addresses: Annotated[list[str], NoDecode] = Field(
        default=[], description="The addresses that a `webhook` may be, or be under, separated by commas."
    )
    webhook_secrets: Annotated[list[SecretStr], NoDecode] = Field(
        default=[], description="What webhooks are signed with, as `whsec_BASE64`, separated by commas."
    )
    max_header_bytes: int = Field(default=64 * 1024, ge=1024, description="A request's address and headers.")
    max_held_body_bytes: int = Field(
        default=256 * 2**20, gt=0, description="Bytes in all the bodies that one API holds at once."
    )
    max_stall_seconds: float = Field(
        default=30, gt=0, description="Seconds that a client may stall, in sending or in reading."
    )
    max_connections: int = Field(default=10_000, gt=0, description="Clients' connections to one API.")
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

    @field_validator("api_keys", "allowed_hosts", "webhook_addresses", "webhook_secrets", mode="before")
    @classmethod
    def _split_list(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return [item.strip() for item in re.split("[,\n]", value) if item.strip()]

    @field_validator("path_prefix")
    @classmethod
    def _check_prefix(cls, given: str) -> str:
        segments = [segment for segment in given.split("/") if segment]
        if not all(re.fullmatch(r"[\w~-][\w.~-]*", segment, re.ASCII) for segment in segments):
            raise ValueError("write a path such as /statecast, of letters, digits and . _ ~ -")
        if segments and segments[0] in _FIRST_SEGMENTS:
            raise ValueError(f"/{segments[0]} is one of the service's own paths, so begin with another")
        return "".join(f"/{segment}" for segment in segments)

    @field_validator("webhook_addresses")
    @classmethod
    def _check_addresses(cls, addresses: list[str]) -> list[str]:
        for number, address in enumerate(addresses, 1):
            try:
                if "*" in address:
                    raise ValueError("has a *, but each host has to be named in full")
                parse_address(address)
            except ValueError as fault:
                raise ValueError(f"entry {number} {fault}") from None
        return addresses

    @field_validator("webhook_secrets")
    @classmethod
    def _check_secrets(cls, secrets: list[SecretStr], info: ValidationInfo) -> list[SecretStr]:
        if info.data.get("webhook_addresses") and not secrets:
            raise ValueError("webhooks are signed, so set it too: whsec_$(openssl rand -base64 32)")
        for secret in secrets:
            signing_key(secret.get_secret_value())
        return secrets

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
    paths = {name: os.environ.get(f"STATECAST_{name.upper()}_FILE") for name in Settings.model_fields}
    from_files: dict[str, Any] = {name: _read_setting(name, path) for name, path in paths.items() if path}
    try:
        return Settings(**from_files)
    except ValidationError as error:
        faults = (f"STATECAST_{str(fault['loc'][0]).upper()}: {fault['msg']}." for fault in error.errors())
        raise InvalidInput(" ".join(faults).replace("Value error, ", "")) from None


def _read_setting(name: str, path: str) -> str:
    """An empty file is refused, as a secret that failed to mount would otherwise leave the service open."""
    try:
        if (text := Path(path).read_text("utf-8-sig").strip()).strip(",\n "):
            return text
        cause = "it is empty"
    except OSError as error:
        cause = str(error.strerror).lower()
    except UnicodeError:
        cause = "it is not UTF-8"
    raise InvalidInput(f"STATECAST_{name.upper()}_FILE is {quote(path)}, which cannot be used: {cause}.")
